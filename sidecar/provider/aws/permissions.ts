// Whether the credentials may do all that a pool needs, found out by reads and dry runs. Nothing is changed.
import { setTimeout as sleep } from "node:timers/promises";
import { type PoolConfig, readsCatalog } from "../../config/config.ts";
import type { AsgConfig, Ec2Config } from "../../config/provider-schema.ts";
import { messageOf } from "../../text/errors.ts";
import { type CatalogQuery, catalogReads } from "./catalog.ts";
import type { AwsOptions, Call, Send } from "./connection.ts";
import { describePool } from "./ec2.ts";
import { connectGroups, describeGroup, type GroupCall, isRefreshing } from "./group.ts";
import { groupVersion, templateOf } from "./group-version.ts";
import { describeByIds, endingOf, poolTag, toInstance } from "./instances.ts";
import { launchableIn, launchableOf, queryOf } from "./market.ts";
import { describeVpcs } from "./network.ts";
import { noticeLosses, readEvents, readReclaims } from "./notices.ts";
import { offerParameters, offersOf } from "./offers.ts";
import { launchParameters, readTemplate, type Template, unreadTemplate } from "./template.ts";

export interface Permission {
  /** Its name in IAM. */
  readonly action: string;
  /** Undefined when there is no way to tell without changing something. */
  readonly ok: boolean | undefined;
  readonly message: string;
  /** What is lost without it, for a permission that a pool can run without. */
  readonly loss?: string;
}

/** RunInstances allows five calls at once, and then two a second. */
const [dryRunBurst, dryRunPauseMs] = [4, 500];

/** One entry for each request that the pool's mode makes, and none for a pool that is not on AWS. Never throws. */
export async function checkPermissions(pool: PoolConfig, options: AwsOptions = {}): Promise<Permission[]> {
  const { provider, name, mode } = pool;
  if (provider.type !== "ec2" && provider.type !== "asg") return [];
  const aws = connectGroups(provider.region, options);
  try {
    const needed = await aws.run((call) =>
      provider.type === "ec2"
        ? checkEc2(call, name, provider, mode === "full")
        : checkGroup(call, provider, mode === "full"),
    );
    // Why the pool cannot be listed has been said.
    const query = await aws.run((call) => describeMarket(call, name, provider, mode === "full")).catch(() => undefined);
    return query ? [...needed, ...(await aws.run((call) => checkMarket(call, pool, query, options)))] : needed;
  } catch (error) {
    // Without credentials no request was made, and the first stands for them all.
    return [{ action: "ec2:DescribeInstances", ok: false, message: messageOf(error) }];
  } finally {
    aws.close();
  }
}

async function checkEc2(call: Call, pool: string, config: Ec2Config, resizes: boolean): Promise<Permission[]> {
  const listing = describePool(call, pool);
  const list = await verdict("ec2:DescribeInstances", listing);
  if (!resizes && !config.subnets) return [list];
  const loss = "The pool's VPC is then known only while it has an instance in one of its subnets";
  const subnets = { ...(await verdict("ec2:DescribeSubnets", describeVpcs(call, config.subnets ?? []))), loss };
  if (!resizes) return [list, subnets];

  const reading = readTemplate(call, config.launchTemplate, config.launchTemplateVersion);
  const usable = await verdict(
    "ec2:DescribeLaunchTemplateVersions",
    reading.then((read) => launchParameters(read, {}, {})),
  );
  const template = usable.ok && !(await reading).data ? { ...usable, ok: false, message: unreadTemplate } : usable;
  const launch = usable.ok
    ? await verdict("ec2:RunInstances", tryLaunches(call, pool, config, await reading))
    : untried("ec2:RunInstances", "A dry run needs a usable launch template. Check again once there is one");

  // The policy allows it only on a tagged instance, so the dry run must name one.
  const server = list.ok ? (await listing).find((instance) => !endingOf(instance)) : undefined;
  const terminate = server
    ? await verdict(
        "ec2:TerminateInstances",
        dryRun(call, "ec2:TerminateInstances", (sending) =>
          call.ec2.terminateInstances({ InstanceIds: [server.InstanceId], DryRun: true }, sending),
        ),
      )
    : untried(
        "ec2:TerminateInstances",
        `A dry run needs a running instance tagged ${poolTag}=${pool}. Check again once there is one`,
      );
  return [list, subnets, template, launch, terminate];
}

/** The first offer in each subnet, and each other offer in the first subnet. */
async function tryLaunches(call: Call, pool: string, config: Ec2Config, template: Template): Promise<void> {
  const zones = config.subnets ?? [undefined];
  const [first, ...others] = offersOf(config, template) ?? [];
  const places = [
    ...zones.map((zone) => ({ zone, offer: first })),
    ...others.map((offer) => ({ zone: zones[0], offer })),
  ];
  for (const [index, place] of places.entries()) {
    if (index >= dryRunBurst) await sleep(dryRunPauseMs);
    const parameters = offerParameters(pool, config, template, place);
    const request = { ...parameters, MinCount: 1, MaxCount: 1, DryRun: true };
    await dryRun(call, "ec2:RunInstances", (sending) => call.ec2.runInstances(request, sending));
  }
}

async function checkGroup(call: GroupCall, config: AsgConfig, resizes: boolean): Promise<Permission[]> {
  const { ec2, scaling } = call;
  const read = (action: string, send: Send<unknown>): Promise<Permission> => verdict(action, call.read(action, send));
  const reading = describeGroup(call, config);
  const listing = await Promise.all([
    verdict("autoscaling:DescribeAutoScalingGroups", reading),
    read("ec2:DescribeInstances", (sending) => ec2.describeInstances({ MaxResults: 5 }, sending)),
  ]);
  if (!resizes) return listing;

  const group = { AutoScalingGroupName: config.group, MaxRecords: 1 };
  const details = listing[0].ok ? (await reading).details : undefined;
  const unversioned = details && templateOf(details) && ((await groupVersion(call, details)).warnings ?? []);
  const noDryRun = "Auto Scaling has no dry run. Compare the credentials' policy with docs/iam/asg.json";
  return Promise.all([
    ...listing,
    read("autoscaling:DescribePolicies", (sending) => scaling.describePolicies(group, sending)),
    read("autoscaling:DescribeScheduledActions", (sending) => scaling.describeScheduledActions(group, sending)),
    read("autoscaling:DescribeScalingActivities", (sending) => scaling.describeScalingActivities(group, sending)),
    verdict("autoscaling:DescribeInstanceRefreshes", isRefreshing(call, config.group)).then((permission) => ({
      ...permission,
      loss: "The pool may then shrink during an instance refresh",
    })),
    ...(unversioned ? [versionVerdict(unversioned)] : []),
    untried("autoscaling:SetDesiredCapacity", noDryRun),
    untried("autoscaling:TerminateInstanceInAutoScalingGroup", noDryRun),
  ]);
}

async function describeMarket(
  call: GroupCall,
  pool: string,
  config: Ec2Config | AsgConfig,
  resizes: boolean,
): Promise<CatalogQuery> {
  if (config.type === "asg") {
    const { members, details } = await describeGroup(call, config);
    const ids = members.map(({ InstanceId }) => InstanceId);
    const described = [...(await describeByIds(call, ids)).values()];
    const { template } = resizes ? await groupVersion(call, details) : {};
    const instances = ids.map((id) => ({ id }));
    return queryOf(config.region, instances, described, launchableIn(details, template));
  }
  const running = (await describePool(call, pool)).filter((instance) => !endingOf(instance));
  const template = resizes
    ? await readTemplate(call, config.launchTemplate, config.launchTemplateVersion).catch(() => undefined)
    : undefined;
  const instances = running.map((instance) => toInstance(instance, config.port));
  return queryOf(config.region, instances, running, launchableOf(config, template));
}

/** The reads that a sidecar makes in the background, for a pool like this one. */
function checkMarket(call: Call, pool: PoolConfig, query: CatalogQuery, options: AwsOptions): Promise<Permission[]> {
  const reads = [
    { action: "ec2:DescribeInstanceStatus", loss: noticeLosses.events, read: readEvents },
    ...(query.hasSpot
      ? [{ action: "ec2:DescribeSpotInstanceRequests", loss: noticeLosses.reclaims, read: readReclaims }]
      : []),
    ...(readsCatalog(pool) && query.types.length > 0 ? catalogReads(query, options) : []),
  ];
  return Promise.all(
    reads.map(async ({ action, loss, read }) => ({ ...(await verdict(action, read(call, {}))), loss })),
  );
}

function versionVerdict([warning]: readonly string[]): Permission {
  const loss = "Resizing works without it";
  return { action: "ec2:DescribeLaunchTemplateVersions", ok: !warning, message: warning ?? "allowed", loss };
}

/** EC2 says "allowed" with an error of this name. */
function dryRun(call: Call, action: string, send: Send<unknown>): Promise<unknown> {
  return call.change(action, (sending) =>
    send(sending).catch((error: Error) => {
      if (error.name !== "DryRunOperation") throw error;
    }),
  );
}

function verdict(action: string, attempt: Promise<unknown>): Promise<Permission> {
  return attempt.then(
    () => ({ action, ok: true, message: "allowed" }),
    (error: unknown) => ({ action, ok: false, message: messageOf(error) }),
  );
}

function untried(action: string, message: string): Permission {
  return { action, ok: undefined, message };
}
