// An EC2 and Auto Scaling endpoint that can misbehave. Its instances are HTTP servers on loopback addresses.
import { randomBytes, randomInt, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { freePort } from "../../sidecar/process/ports.ts";
import { ec2Actions } from "./fake-ec2-actions.ts";
import { groupActions, newGroup, settleGroup } from "./fake-ec2-group.ts";
import { machine } from "./fake-ec2-machine.ts";
import { answerPricing, marketActions, newTypes } from "./fake-ec2-market.ts";
import { AwsError, parseQuery, xml } from "./fake-ec2-xml.ts";

export async function startFakeEc2(scratch) {
  const network = `127.${randomInt(20, 250)}.${randomInt(250)}`;
  const cloud = {
    /** On which the instances listen. */
    port: await freePort(),
    instances: [],
    /** Every request, as `{ action, query, at, key }`, and the RunInstances that took effect. */
    calls: [],
    launches: [],
    mostRunning: 0,
    group: newGroup(),
    templateId: "lt-0123456789abcdef0",
    templateVersion: 3,
    template: { imageId: "ami-12345678" },
    /** By version number: `{ template, instance }`, what its template adds and what its instances are like. */
    versions: {},
    vpc: "vpc-0000pool",
    account: "123456789012",
    /** Whether `{ subnet, type, market }` has no capacity, and why an instance dies as soon as it is launched. */
    isOut: () => false,
    diesOf: () => undefined,
    /** What is on sale, by name. A type may have a `behaviour` for its machines. */
    types: newTypes(),
    pageSizes: [],
    fullSubnets: [],
    room: Number.POSITIVE_INFINITY,
    /** Properties for the next instances that are launched, one each, and then for all the rest. */
    upcoming: [],
    defaults: {},
    /**
     * By action, a function of the query that may wait, and may return a fault:
     * `{ code, message, status }`, `{ body, status }`, "lost" (acts, then hangs up), "silent" or "stalled" (mid-reply).
     */
    faults: {},

    /** With `closed`, the instance's port stays shut until `machine.open()`. */
    async add(given = {}) {
      const { closed = false, behaviour, ...properties } = { ...cloud.versions[given.version]?.instance, ...given };
      const host = `${network}.${cloud.instances.length + 1}`;
      const id = `i-0${randomBytes(8).toString("hex")}`;
      const { vpc, templateId } = cloud;
      const instance = { id, host, vpc, templateId, state: "running", tags: {}, launchedMs: Date.now(), ...properties };
      instance.machine = scratch.keep(
        Object.assign(machine(host, cloud.port), cloud.types[instance.type]?.behaviour, behaviour),
      );
      cloud.instances.push(instance);
      cloud.mostRunning = Math.max(cloud.mostRunning, cloud.running().length);
      if (!closed) await instance.machine.open();
      return instance;
    },
    launch: (count, properties) =>
      Promise.all(
        Array.from({ length: count }, () => cloud.add({ ...properties, ...cloud.defaults, ...cloud.upcoming.shift() })),
      ),
    end(instance, reason) {
      if (instance.state === "terminated") return;
      Object.assign(instance, { state: "terminated", reason, endedMs: Date.now() });
      instance.machine.stop();
    },
    /** Gives Spot's notice, dated so that its two minutes are over in `seconds`, and then ends the instances. */
    reclaim(instances, { seconds = 120, code = "instance-terminated-no-capacity" } = {}) {
      const deadlineMs = Math.ceil(Date.now() / 1000 + seconds) * 1000;
      for (const instance of instances) instance.spotStatus = { code, updatedMs: deadlineMs - 120_000 };
      const timer = setTimeout(() => {
        for (const instance of instances) {
          cloud.end(instance, "Server.SpotInstanceTermination: Spot instance termination");
          instance.lifecycle &&= "Terminating";
        }
        void settleGroup(cloud);
      }, deadlineMs - Date.now());
      scratch.atEnd(() => clearTimeout(timer));
      return deadlineMs / 1000;
    },
    running: () => cloud.instances.filter(({ state }) => state === "running"),
    callsOf: (action) => cloud.calls.filter((call) => call.action === action),
    changes: () =>
      cloud.calls.filter(({ action, query }) => !/^(Describe|Get)/.test(action) && query.DryRun !== "true"),
    /** The next calls of an action meet these faults, one each. */
    failNext(action, ...faults) {
      cloud.faults[action] = () => faults.shift();
    },
  };

  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    const sent = await text(request).catch(() => "");
    // The Price List service speaks JSON, and names the action in a header.
    const target = request.headers["x-amz-target"]?.split(".")[1];
    const {
      Action: action,
      Version,
      ...query
    } = target && sent ? { Action: target, ...JSON.parse(sent) } : parseQuery(sent);
    if (!action) return;
    cloud.calls.push({
      action,
      query,
      at: Date.now(),
      key: request.headers.authorization?.match(/Credential=(\w+)/)?.[1],
    });
    const fault = await cloud.faults[action]?.(query, cloud.calls.at(-1));
    if (fault === "silent") return;
    const { status = 200, body } = fault?.body === undefined ? await answer(cloud, action, query, fault) : fault;
    if (fault === "lost") request.socket.destroy();
    else if (fault === "stalled") response.writeHead(status).write(body.slice(0, 20));
    else response.writeHead(status, { "content-type": "text/xml" }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  scratch.atEnd(() => server.close().closeAllConnections());
  return Object.assign(cloud, { endpoint: `http://127.0.0.1:${server.address().port}` });
}

async function answer(cloud, action, query, fault) {
  if (action === "GetProducts") return answerPricing(cloud, query, fault);
  const isGroup = action in groupActions;
  try {
    if (fault?.code) throw new AwsError(fault.code, fault.message ?? "It failed.", fault.status);
    if (query.DryRun === "true") throw new AwsError("DryRunOperation", "Request would have succeeded.", 412);
    const result = await (groupActions[action] ?? marketActions[action] ?? ec2Actions[action])(cloud, query);
    const reply = { [`${action}Response`]: isGroup ? { [`${action}Result`]: result } : result };
    return { body: xml(reply, isGroup ? "member" : "item") };
  } catch (error) {
    if (!(error instanceof AwsError)) throw error;
    const described = { Error: { Code: error.code, Message: error.message } };
    const reply = isGroup
      ? { ErrorResponse: { ...described, RequestId: randomUUID() } }
      : { Response: { Errors: described, RequestID: randomUUID() } };
    return { status: error.status, body: xml(reply) };
  }
}
