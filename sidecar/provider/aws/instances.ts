// Reading instances from EC2, for both providers.

import type { Instance as Ec2Instance, Filter } from "@aws-sdk/client-ec2";
import { versionId } from "../../control/fleet/version.ts";
import type { Instance } from "../../control/observation.ts";
import { formatAddress } from "../../text/address.ts";
import { type Call, present } from "./connection.ts";
import { scrub } from "./errors.ts";
import { allPages } from "./pages.ts";

export type Described = Ec2Instance & { readonly InstanceId: string; readonly OwnerId?: string };

export const poolTag = "squeeze:pool";
/** AWS puts these on an instance. Nobody else can set a tag that starts with "aws:". */
export const groupTag = "aws:autoscaling:groupName";
export const templateTag = "aws:ec2launchtemplate:id";
export const templateVersionTag = "aws:ec2launchtemplate:version";

/** AWS's advice for how long a new instance may be missing from listings. */
export const lagSeconds = 300;
/** EC2 allows a call 200 filter values. */
const valuesPerCall = 200;

export async function describeInstances(call: Call, filter: Filter): Promise<Described[]> {
  const found = await allPages((NextToken) =>
    call.read("ec2:DescribeInstances", async (options) => {
      const reply = await call.ec2.describeInstances({ Filters: [filter], MaxResults: 1000, NextToken }, options);
      const items = present(reply.Reservations).flatMap(({ Instances, OwnerId }) =>
        identified(Instances).map((instance) => ({ ...instance, OwnerId })),
      );
      return { items, next: reply.NextToken };
    }),
  );
  // One may be on two pages.
  return [...new Map(found.map((instance) => [instance.InstanceId, instance])).values()];
}

/** By a filter, since with InstanceIds one id that EC2 does not know yet would fail the call. */
export function describeByIds(call: Call, ids: readonly string[]): Promise<Map<string, Described>> {
  return describeBy(call, "instance-id", ids);
}

/** The instances that match any of the values, by id. No values match none. */
export async function describeBy(call: Call, Name: string, values: readonly string[]): Promise<Map<string, Described>> {
  const found = new Map<string, Described>();
  for (let from = 0; from < values.length; from += valuesPerCall) {
    const filter = { Name, Values: values.slice(from, from + valuesPerCall) };
    for (const instance of await describeInstances(call, filter)) found.set(instance.InstanceId, instance);
  }
  return found;
}

export function identified(instances: readonly Ec2Instance[] | undefined): Described[] {
  return present(instances).map((instance) => ({ ...instance, InstanceId: present(instance.InstanceId) }));
}

export function tagOf({ Tags = [] }: Described, key: string): string | undefined {
  return Tags.find(({ Key }) => Key === key)?.Value;
}

/** Why it no longer runs. Undefined while it is running or starting. */
export function endingOf({ State, StateReason }: Described): string | undefined {
  const state = State?.Name ?? "";
  if (!["shutting-down", "terminated", "stopping", "stopped"].includes(state)) return undefined;
  return scrub(StateReason?.Message ?? StateReason?.Code ?? "") || `it is ${state}`;
}

export function endingsOf(instances: readonly Described[]): Record<string, string> {
  const endings: Record<string, string> = {};
  for (const instance of instances) {
    const ending = endingOf(instance);
    if (ending) endings[instance.InstanceId] = ending;
  }
  return endings;
}

/** Those that stopped themselves, or that EC2 could not start as they were described, such as with a lost disk key. */
export function crashedAmong(instances: Iterable<Described>): string[] {
  const causes = /^Client\.(InstanceInitiatedShutdown|InternalError|Invalid)/;
  return [...instances].filter((each) => causes.test(endingOf(each) ?? "")).map(({ InstanceId }) => InstanceId);
}

/** The address that nginx is given. */
export function hostOf({ PrivateIpAddress, Ipv6Address }: Described): string | undefined {
  return PrivateIpAddress || Ipv6Address;
}

export function toInstance(instance: Described, port: number): Instance {
  const host = hostOf(instance);
  const [template, number] = [tagOf(instance, templateTag), tagOf(instance, templateVersionTag)];
  return {
    id: instance.InstanceId,
    address: host ? formatAddress({ host, port }) : undefined,
    zone: instance.SubnetId,
    launchedAt: (instance.LaunchTime?.getTime() ?? Date.now()) / 1000,
    version: template && number && versionId(template, number),
    instanceType: instance.InstanceType,
    ...(instance.InstanceLifecycle === "spot" && { spot: true }),
  };
}
