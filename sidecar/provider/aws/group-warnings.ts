// What an Auto Scaling group does, or fails to do, behind Squeeze's back.
import { messageOf } from "../../text/errors.ts";
import { scrub } from "./errors.ts";
import { findInPages, type Group, type GroupCall } from "./group.ts";

const whenSuspended: Readonly<Record<string, string>> = {
  Launch: "the pool cannot grow",
  Terminate: "the pool may not shrink",
  HealthCheck: "a stopped or reclaimed server is not replaced",
  ReplaceUnhealthy: "a stopped or reclaimed server is not replaced",
};

export function settingWarnings(name: string, { details }: Group): string[] {
  const suspended = (details.SuspendedProcesses ?? []).map(({ ProcessName }) => ProcessName);
  const warnings = Object.entries(whenSuspended)
    .filter(([process]) => suspended.includes(process))
    .map(([process, effect]) => `The group ${name} has ${process} suspended, so ${effect}. Resume that process`);
  if (!suspended.includes("AZRebalance") && (details.AvailabilityZones ?? []).length > 1) {
    warnings.push(
      `The group ${name} has AZRebalance on, which terminates servers undrained. Suspend that process, or add a termination lifecycle hook`,
    );
  }
  if (details.NewInstancesProtectedFromScaleIn) {
    warnings.push(`The group ${name} protects new instances from scale-in, so none is ever released. Turn that off`);
  }
  return warnings;
}

/** Where the group's own bounds are narrower than the pool's. */
export function boundWarnings(name: string, group: Group, { min, max }: Pick<Group, "min" | "max">): string[] {
  return [
    group.max < max &&
      `The group ${name} has a maximum size of ${group.max}, so the pool cannot reach its max of ${max}. Raise the one, or lower the other`,
    group.min > min &&
      `The group ${name} has a minimum size of ${group.min}, so the pool cannot shrink to its min of ${min}. Lower the one, or raise the other`,
  ].filter((warning) => warning !== false);
}

/** Whatever else resizes the group. Being unable to look is itself only a warning. */
export async function rivalWarnings(call: GroupCall, name: string, ifUnread = unchecked): Promise<string[]> {
  const harm = "which resize it against Squeeze and terminate servers undrained";
  const policies = findInPages(async (NextToken) => {
    const reply = await call.read("autoscaling:DescribePolicies", (options) =>
      call.scaling.describePolicies({ AutoScalingGroupName: name, NextToken }, options),
    );
    return { found: reply.ScalingPolicies?.find(({ Enabled }) => Enabled !== false), next: reply.NextToken };
  }).then((found) => (found ? [`The group ${name} has scaling policies of its own, ${harm}. Disable them`] : []));
  const schedules = findInPages(async (NextToken) => {
    const reply = await call.read("autoscaling:DescribeScheduledActions", (options) =>
      call.scaling.describeScheduledActions({ AutoScalingGroupName: name, NextToken }, options),
    );
    return { found: reply.ScheduledUpdateGroupActions?.[0], next: reply.NextToken };
  }).then((found) => (found ? [`The group ${name} has scheduled actions, ${harm}. Delete them`] : []));
  return (await Promise.all([policies.catch(ifUnread), schedules.catch(ifUnread)])).flat();
}

/** A group accepts any capacity, and meets the quota or the broken template later. Only its activities tell. */
export async function launchFailureOf(call: GroupCall, name: string): Promise<string | undefined> {
  const last = await findInPages(async (NextToken) => {
    const { Activities = [], NextToken: next } = await call.read("autoscaling:DescribeScalingActivities", (options) =>
      call.scaling.describeScalingActivities({ AutoScalingGroupName: name, MaxRecords: 100, NextToken }, options),
    );
    // Those under way come first, and then the newest. An attempt under way does not mean that the trouble is over.
    return {
      found: Activities.find(({ StatusCode = "" }) => /^(Successful|Failed|Cancelled)$/.test(StatusCode)),
      next,
    };
  });
  if (!last || last.StatusCode === "Successful") return undefined;
  const cause = scrub(last.StatusMessage ?? "") || "it gives no reason";
  return `The group ${name} fails to launch servers: ${cause}. Check its launch template, subnets and quotas`;
}

export function unchecked(error: unknown): string[] {
  return [`Cannot check on the group: ${messageOf(error)}`];
}
