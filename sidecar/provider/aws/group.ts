// Reading an Auto Scaling group.
import { AutoScaling, type AutoScalingGroup, type Instance as GroupInstance } from "@aws-sdk/client-auto-scaling";
import type { AsgConfig } from "../../config/provider-schema.ts";
import { ProviderError } from "../provider.ts";
import { type AwsOptions, type Call, type Connection, connect, present } from "./connection.ts";

export type GroupCall = Call & { readonly scaling: AutoScaling };

export function connectGroups(region: string, options: AwsOptions): Connection<{ readonly scaling: AutoScaling }> {
  return connect(region, options, (config) => ({ scaling: new AutoScaling(config) }));
}

export type Member = GroupInstance & { readonly InstanceId: string };

export interface Group {
  readonly desired: number;
  readonly min: number;
  readonly max: number;
  /** The instances that count towards `desired`. */
  readonly members: readonly Member[];
  /** Those that it still names, but that are on their way out or set aside. */
  readonly leavers: readonly Member[];
  readonly details: AutoScalingGroup;
}

const mostPages = 20;

/** A page may be short or empty, so only the last can say that there is nothing to find. */
export async function findInPages<Item>(
  search: (token: string | undefined) => Promise<{ found: Item | undefined; next: string | undefined }>,
): Promise<Item | undefined> {
  let token: string | undefined;
  for (let pages = 0; pages < mostPages; pages++) {
    const { found, next } = await search(token);
    if (found !== undefined || !next) return found;
    token = next;
  }
  throw new ProviderError("refused", `Auto Scaling's reply did not end within ${mostPages} pages`);
}

export async function describeGroup(
  call: GroupCall,
  { group, region }: Pick<AsgConfig, "group" | "region">,
): Promise<Group> {
  const found = await findInPages((NextToken) =>
    call.read("autoscaling:DescribeAutoScalingGroups", async (options) => {
      const request = { AutoScalingGroupNames: [group], NextToken };
      const reply = await call.scaling.describeAutoScalingGroups(request, options);
      const details = present(reply.AutoScalingGroups).find((each) => each.AutoScalingGroupName === group);
      return { found: details && groupFrom(details), next: reply.NextToken };
    }),
  );
  if (found) return found;
  throw new ProviderError(
    "refused",
    `There is no Auto Scaling group ${group} in ${region}. Check the provider's group and region, and which account the credentials are for`,
  );
}

function groupFrom(details: AutoScalingGroup): Group {
  const all = present(details.Instances).map((each) => ({ ...each, InstanceId: present(each.InstanceId) }));
  const isLeaving = ({ LifecycleState }: Member): boolean =>
    /^(Terminat|Detach|Warmed)|Standby$/.test(LifecycleState ?? "");
  return {
    desired: present(details.DesiredCapacity),
    min: present(details.MinSize),
    max: present(details.MaxSize),
    members: all.filter((each) => !isLeaving(each)),
    leavers: all.filter(isLeaving),
    details,
  };
}

/** Whether an instance refresh is under way, rolling back, or waiting to see if it should. */
export async function isRefreshing(call: GroupCall, AutoScalingGroupName: string): Promise<boolean> {
  const latest = await findInPages(async (NextToken) => {
    const reply = await call.readOptional("autoscaling:DescribeInstanceRefreshes", (sending) =>
      call.scaling.describeInstanceRefreshes({ AutoScalingGroupName, MaxRecords: 1, NextToken }, sending),
    );
    return { found: reply.InstanceRefreshes?.[0], next: reply.NextToken };
  });
  return /^(Pending|InProgress|Baking|Cancelling|RollbackInProgress)$/.test(latest?.Status ?? "");
}

/** Scale-in protection does not stop the call that we use, so we honour it. A state that we do not know is left alone too. */
export function isProtected({ ProtectedFromScaleIn, LifecycleState }: Member): boolean {
  return ProtectedFromScaleIn === true || !/^(InService$|Pending)/.test(LifecycleState ?? "");
}

/** With weights, or a capacity in vCPUs or memory, the group's numbers are not numbers of servers. */
export function countsServers({ details }: Group): boolean {
  const types = details.MixedInstancesPolicy?.LaunchTemplate?.Overrides ?? [];
  return (
    (details.DesiredCapacityType ?? "units") === "units" &&
    types.every(({ WeightedCapacity = "1" }) => Number(WeightedCapacity) === 1)
  );
}
