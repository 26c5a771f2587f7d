// Reading a launch template, and what to ask of RunInstances given what it holds.

import type { ResponseLaunchTemplateData, RunInstancesRequest, Tag, TagSpecification } from "@aws-sdk/client-ec2";
import type { LaunchRequest } from "../../control/fleet/state.ts";
import { versionId } from "../../control/fleet/version.ts";
import { ProviderError } from "../provider.ts";
import { type Call, isForbidden, present } from "./connection.ts";

type LaunchParameters = Omit<RunInstancesRequest, "MinCount" | "MaxCount">;

export interface Template {
  /** As RunInstances takes it. By number where that is known, so that what is launched is what was checked. */
  readonly specification: { LaunchTemplateId?: string; LaunchTemplateName?: string; Version: string };
  /** Both are missing for credentials that may launch the template but not read it. */
  readonly version?: string;
  readonly data?: ResponseLaunchTemplateData;
}

export const unreadTemplate =
  "The launch template cannot be read, so it is launched unchecked and cannot be rolled. Allow ec2:DescribeLaunchTemplateVersions";

/** `name` may be an id. `Version` is a number, $Latest or $Default. */
export async function readTemplate(call: Call, name: string, Version = "$Default"): Promise<Template> {
  const template = /^lt-[\da-f]{8,}$/.test(name) ? { LaunchTemplateId: name } : { LaunchTemplateName: name };
  const versions = await call
    .readOptional("ec2:DescribeLaunchTemplateVersions", async (sending) => {
      const reply = await call.ec2.describeLaunchTemplateVersions({ ...template, Versions: [Version] }, sending);
      return present(reply.LaunchTemplateVersions);
    })
    .catch((error: ProviderError) => {
      // Any other failure may pass, so a launch waits for it.
      if (!isForbidden(error)) throw error;
    });
  if (!versions) return { specification: { ...template, Version } };
  const [found] = versions;
  if (!found) throw flawed(name, `has no version ${Version}. Name one that it has`);
  const { LaunchTemplateId = name, VersionNumber = Version, LaunchTemplateData: data = {} } = found;
  const specification = { ...template, Version: String(VersionNumber) };
  return { specification, version: versionId(LaunchTemplateId, VersionNumber), data };
}

export function isSpot({ data }: Template): boolean {
  return data?.InstanceMarketOptions?.MarketType === "spot";
}

export function launchParameters(
  { specification, data = {} }: Template,
  tag: Tag,
  { zone, offer }: Pick<LaunchRequest, "zone" | "offer">,
): LaunchParameters {
  const flaw = flawIn(data);
  if (flaw) throw flawed(specification.LaunchTemplateId ?? specification.LaunchTemplateName, flaw);
  const tags = withTag(data, tag);
  return {
    LaunchTemplate: specification,
    // An On-Demand launch makes no Spot request to put tags on.
    TagSpecifications: tags.filter(({ ResourceType }) => !offer?.onDemand || ResourceType !== "spot-instances-request"),
    ...(zone && inSubnet(data, zone)),
    ...(offer?.instanceType && { InstanceType: offer.instanceType as LaunchParameters["InstanceType"] }),
    ...(offer?.onDemand && { InstanceMarketOptions: { MarketType: "on-demand" } }),
  };
}

function flawed(name: string | undefined, flaw: string): ProviderError {
  return new ProviderError("refused", `The launch template ${name} ${flaw}`, { blame: "version" });
}

/** What would leave servers running that Squeeze cannot be rid of. */
export function flawIn(data: ResponseLaunchTemplateData): string | undefined {
  const { InstanceMarketOptions, DisableApiTermination, DisableApiStop } = data;
  const { SpotInstanceType, InstanceInterruptionBehavior = "terminate" } = InstanceMarketOptions?.SpotOptions ?? {};
  if (SpotInstanceType === "persistent" || InstanceInterruptionBehavior !== "terminate") {
    return "makes persistent Spot requests, which relaunch each server that Squeeze terminates. Set the request type to one-time, and the interruption behaviour to terminate";
  }
  if (DisableApiTermination) return "turns on termination protection, so the pool could never shrink. Turn it off";
  if (!DisableApiStop) return undefined;
  return "turns on stop protection (DisableApiStop), which also blocks termination, so the pool could never shrink. Turn it off";
}

/** The template's tags are repeated, so that they survive whether EC2 merges a request's tags with them or not. */
function withTag({ TagSpecifications = [] }: ResponseLaunchTemplateData, tag: Tag): TagSpecification[] {
  const own = TagSpecifications.filter(({ ResourceType }) => ResourceType === "instance")
    .flatMap(({ Tags = [] }) => Tags)
    .filter(({ Key }) => Key !== tag.Key);
  const others = TagSpecifications.filter(({ ResourceType, Tags }) => ResourceType !== "instance" && Tags?.length);
  return [{ ResourceType: "instance", Tags: [...own, tag] }, ...others];
}

/** EC2 refuses a subnet beside network interfaces. It then goes inside each, along with its groups and the rest. */
function inSubnet({ NetworkInterfaces = [] }: ResponseLaunchTemplateData, SubnetId: string): LaunchParameters {
  if (NetworkInterfaces.length === 0) return { SubnetId };
  return { NetworkInterfaces: NetworkInterfaces.map((each) => ({ DeviceIndex: 0, ...each, SubnetId })) };
}
