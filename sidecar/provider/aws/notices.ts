// EC2's word that it will take a server away. Both reads filter by status, so their cost does not grow with the pool.
import type { Instance, Notice } from "../../control/observation.ts";
import { type Call, type Connection, present } from "./connection.ts";
import { allPages } from "./pages.ts";
import { Poll } from "./poll.ts";

/** By instance id, for the whole region. */
type Notices = ReadonlyMap<string, Notice>;

const reclaimNoticeSeconds = 120;
/** A quiet pool is listed every five seconds, and each such listing should find the first of these due. */
const periodSeconds = { reclaims: 4, events: 300 };

/** A reclaim for want of capacity is never "marked": its request reads as ended while the instance runs its last minutes. */
const markedPrefix = "marked-for-";
const endedCodes = [
  "instance-stopped-by-price",
  "instance-stopped-no-capacity",
  "instance-terminated-by-price",
  "instance-terminated-by-service",
  "instance-terminated-capacity-oversubscribed",
  "instance-terminated-launch-group-constraint",
  "instance-terminated-no-capacity",
];
const eventCodes = ["instance-reboot", "instance-retirement", "instance-stop", "system-maintenance", "system-reboot"];

export const noticeLosses = {
  reclaims: "A Spot server may be reclaimed without being drained",
  events: "A server may be retired or rebooted by AWS without being drained",
};

export async function readReclaims(call: Call): Promise<Notices> {
  const Filters = [{ Name: "status-code", Values: [`${markedPrefix}*`, ...endedCodes] }];
  const requests = await allPages((NextToken) =>
    call.readOptional("ec2:DescribeSpotInstanceRequests", async (sending) => {
      const reply = await call.ec2.describeSpotInstanceRequests({ Filters, MaxResults: 1000, NextToken }, sending);
      return { items: present(reply.SpotInstanceRequests), next: reply.NextToken };
    }),
  );
  const notices = new Map<string, Notice>();
  for (const { InstanceId, Status } of requests) {
    const { Code: code = "", UpdateTime = new Date() } = Status ?? {};
    // The filter is only a request.
    if (!InstanceId || !(code.startsWith(markedPrefix) || endedCodes.includes(code))) continue;
    notices.set(InstanceId, { kind: "reclaim", deadline: UpdateTime.getTime() / 1000 + reclaimNoticeSeconds, code });
  }
  return notices;
}

export async function readEvents(call: Call): Promise<Notices> {
  const Filters = [{ Name: "event.code", Values: eventCodes }];
  const statuses = await allPages((NextToken) =>
    call.readOptional("ec2:DescribeInstanceStatus", async (sending) => {
      const reply = await call.ec2.describeInstanceStatus({ Filters, MaxResults: 1000, NextToken }, sending);
      return { items: present(reply.InstanceStatuses), next: reply.NextToken };
    }),
  );
  const notices = new Map<string, Notice>();
  for (const { InstanceId = "", Events = [] } of statuses) {
    for (const { Code: code, Description = "", NotBefore } of Events) {
      // Those that are over stay listed for a week, and only their description tells.
      if (!code || !NotBefore || /^\[(Completed|Cancell?ed)\]/i.test(Description)) continue;
      const deadline = NotBefore.getTime() / 1000;
      const isFirst = deadline < (notices.get(InstanceId)?.deadline ?? Number.POSITIVE_INFINITY);
      if (isFirst) notices.set(InstanceId, { kind: "event", deadline, code });
    }
  }
  return notices;
}

export class NoticeWatch {
  readonly #aws: Connection<object>;
  readonly #reclaimPoll = new Poll(periodSeconds.reclaims);
  readonly #eventPoll = new Poll(periodSeconds.events, 60);
  #reclaims: Notices = new Map();
  #events: Notices = new Map();

  constructor(aws: Connection<object>) {
    this.#aws = aws;
  }

  /** The instances with the notices that are known by now. Asks for more in the background. */
  update(instances: readonly Instance[]): { instances: Instance[]; warnings: string[] } {
    const spotIds = new Set(instances.filter(({ spot }) => spot).map(({ id }) => id));
    const warnings: string[] = [];
    if (spotIds.size > 0) {
      this.#reclaimPoll.startIfDue(async () => {
        const read = await this.#aws.run(readReclaims);
        // The first word holds: a reclaim is never called off, and a later status has a later time.
        this.#reclaims = new Map([...read, ...this.#reclaims].filter(([id]) => spotIds.has(id)));
      });
      if (this.#reclaimPoll.problem) warnings.push(`${noticeLosses.reclaims}. ${this.#reclaimPoll.problem}`);
    }
    if (instances.length > 0) {
      this.#eventPoll.startIfDue(async () => {
        this.#events = await this.#aws.run(readEvents);
      });
      if (this.#eventPoll.problem) warnings.push(`${noticeLosses.events}. ${this.#eventPoll.problem}`);
    }
    const withNotice = (instance: Instance): Instance => {
      const notice = this.#reclaims.get(instance.id) ?? this.#events.get(instance.id);
      return notice ? { ...instance, notice } : instance;
    };
    return { instances: instances.map(withNotice), warnings };
  }
}
