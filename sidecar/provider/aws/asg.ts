// A pool that is an Auto Scaling group. The group launches; Squeeze sets how many, and picks who leaves.
import type { AsgConfig } from "../../config/provider-schema.ts";
import type { LaunchRequest } from "../../control/fleet/state.ts";
import type { Instance, Listing } from "../../control/observation.ts";
import { type Permit, type Provider, ProviderError } from "../provider.ts";
import { isForbidden } from "./connection.ts";
import { DesiredWatch } from "./desired-watch.ts";
import {
  connectGroups,
  countsServers,
  describeGroup,
  type Group,
  type GroupCall,
  isProtected,
  isRefreshing,
} from "./group.ts";
import { groupVersion } from "./group-version.ts";
import { launchFailureOf, rivalWarnings, settingWarnings, unchecked } from "./group-warnings.ts";
import { crashedAmong, describeByIds, lagSeconds } from "./instances.ts";
import { launchableIn, type MarketOptions, watchMarket } from "./market.ts";
import { Membership } from "./membership.ts";
import { volumeWarnings } from "./setup-warnings.ts";

/** Policies and schedules rarely change, and Auto Scaling throttles sooner than EC2. */
const rivalsKeptSeconds = 600;
const refreshKeptSeconds = { answered: 4, failed: 30 };
/** How long a description of the group may predate our own change to it. */
const staleSeconds = 30;

/** A group that Squeeze only watches is meant to resize itself, so `resizes` decides whether that earns a warning. */
export function asgProvider(config: AsgConfig, resizes: boolean, options: MarketOptions = {}): Provider {
  const aws = connectGroups(config.region, options);
  const name = config.group;
  const membership = new Membership(config.port);
  const withMarket = watchMarket(aws, config.region, options);
  const desiredWatch = new DesiredWatch(name);
  let rivals: { at: number; warnings: string[] } | undefined;
  let refresh = { at: 0, keptSeconds: 0, isActive: false };
  let growth: { token: string; desired: number } | undefined;
  let raised = { at: 0, from: 0 };
  let lastChange: Promise<unknown> = Promise.resolve();

  async function readGroup(call: GroupCall): Promise<Group> {
    const group = await describeGroup(call, config);
    if (!resizes || countsServers(group)) return group;
    throw new ProviderError(
      "refused",
      `The group ${name} counts its capacity in weights, vCPUs or memory, and Squeeze resizes by servers. Remove the weights, or use protect mode`,
    );
  }

  async function list(call: GroupCall): Promise<Listing> {
    const askedAt = Date.now() / 1000;
    const group = await readGroup(call);
    // Only EC2 can tell why a leaver stopped.
    const ids = [...group.members, ...group.leavers].map(({ InstanceId }) => InstanceId);
    const described = await describeByIds(call, ids);
    const { instances, ended } = membership.update(group, described, Date.now() / 1000);
    // Rebalancing and maintenance launch a replacement first, so the group then has more members than it wants.
    const hasExtra = instances.filter(({ id }) => !membership.hasEnded(id)).length > group.desired;
    const listing = { instances, ended, crashed: crashedAmong(described.values()), lagSeconds, isReplacing: hasExtra };
    if (!resizes) return withMarket(listing, [...described.values()], launchableIn(group.details));

    const { min, max, desired, details } = group;
    const coming = Math.max(0, desired - instances.length);
    const [{ warnings: unversioned = [], template, ...version }, refreshes, others, launching] = await Promise.all([
      groupVersion(call, details),
      watchRefresh(call),
      warnings(call, group),
      watchLaunches(call, coming),
    ]);
    const held = refreshes
      ? [`The group ${name} has an instance refresh under way. The pool may grow, but not shrink`]
      : [];
    const all = [
      ...others,
      ...desiredWatch.see(desired, askedAt),
      ...(launching.warnings ?? []),
      ...held,
      ...unversioned,
      ...volumeWarnings([...described.values()]),
    ];
    const whole = {
      ...listing,
      ...version,
      ...launching,
      coming,
      min,
      max,
      isReplacing: hasExtra || refreshes,
      warnings: all,
    };
    return withMarket(whole, [...described.values()], launchableIn(details, template));
  }

  async function watchLaunches(call: GroupCall, coming: number): Promise<Pick<Listing, "launchFailure" | "warnings">> {
    if (coming === 0) return {};
    return launchFailureOf(call, name).then(
      (launchFailure) => (launchFailure ? { launchFailure, warnings: [launchFailure] } : {}),
      (error) => ({ warnings: unchecked(error) }),
    );
  }

  /** Release 1's policy does not allow the question. A refresh that launches first is still seen by its extra members. */
  async function watchRefresh(call: GroupCall): Promise<boolean> {
    const now = Date.now() / 1000;
    if (Math.abs(now - refresh.at) < refresh.keptSeconds) return refresh.isActive;
    refresh = await isRefreshing(call, name).then(
      (isActive) => ({ at: now, keptSeconds: refreshKeptSeconds.answered, isActive }),
      (error) => ({
        at: now,
        keptSeconds: refreshKeptSeconds.failed,
        isActive: refresh.isActive && !isForbidden(error),
      }),
    );
    return refresh.isActive;
  }

  async function warnings(call: GroupCall, group: Group): Promise<string[]> {
    const now = Date.now() / 1000;
    if (!rivals || Math.abs(now - rivals.at) > rivalsKeptSeconds) {
      rivals = { at: now, warnings: await rivalWarnings(call, name) };
    }
    return [...settingWarnings(name, group), ...rivals.warnings];
  }

  async function launch(call: GroupCall, { token, count, total }: LaunchRequest): Promise<Instance[]> {
    const group = await readGroup(call);
    // A rise from an old figure could be a fall from the true one.
    if (group.desired <= raised.from && Math.abs(Date.now() / 1000 - raised.at) < staleSeconds)
      throw new ProviderError("refused", `The group ${name} does not show its new size yet. Squeeze tries again`);
    // `total` makes a repeat harmless. It may include servers that are leaving, so `count` bounds the rise too.
    if (growth?.token !== token) growth = { token, desired: Math.min(total, group.desired + count) };
    // Never downwards: the group would pick whom to remove, and not drain them.
    if (growth.desired <= group.desired) return [];
    if (group.desired >= group.max) {
      throw new ProviderError("refused", `The group ${name} is at its maximum size of ${group.max}. Raise it`);
    }
    const request = { AutoScalingGroupName: name, DesiredCapacity: Math.min(growth.desired, group.max) };
    desiredWatch.expect(group.desired, request.DesiredCapacity, Date.now() / 1000);
    await call.change("autoscaling:SetDesiredCapacity", (sending) => call.scaling.setDesiredCapacity(request, sending));
    raised = { at: Date.now() / 1000, from: group.desired };
    return [];
  }

  async function terminate(call: GroupCall, id: string): Promise<void> {
    const group = await readGroup(call);
    if (membership.hasEnded(id) || group.leavers.some(({ InstanceId }) => InstanceId === id)) return;
    const member = group.members.find(({ InstanceId }) => InstanceId === id);
    if (!member) throw new ProviderError("refused", `${id} is not in the group ${name}, so it is left alone`);
    if (isProtected(member))
      throw new ProviderError("protected", `${id} stays, as the group protects it from scale-in`);
    // At its minimum the group refuses a decrement, and without one it replaces the server. With more members than it
    // wants, the decrement has been made already, and another would cost a second server, undrained.
    const decrements = group.desired > group.min && group.members.length <= group.desired;
    if (decrements) desiredWatch.expect(group.desired, group.desired - 1, Date.now() / 1000);
    await call.change("autoscaling:TerminateInstanceInAutoScalingGroup", (sending) =>
      call.scaling.terminateInstanceInAutoScalingGroup(
        { InstanceId: id, ShouldDecrementDesiredCapacity: decrements },
        sending,
      ),
    );
    membership.markTerminated(id, Date.now() / 1000);
    if (decrements) raised = { ...raised, from: raised.from - 1 };
  }

  /** Each change reads the desired capacity and then moves it, so they take turns. The wait counts against the deadline. */
  function inTurn<Result>(change: (call: GroupCall) => Promise<Result>, permit?: Permit): Promise<Result> {
    const before = lastChange;
    const result = aws.run((call) => before.then(() => change(call)), permit);
    lastChange = Promise.allSettled([before, result]).then(() => {});
    return result;
  }

  return {
    list: () => aws.run(list),
    launch: (request, permit) => inTurn((call) => launch(call, request), permit),
    terminate: (id, permit) => inTurn((call) => terminate(call, id), permit),
    close: async () => aws.close(),
  };
}
