// What is amiss in a launch template or on its servers, though EC2 may launch them all the same.
import type { ResponseLaunchTemplateData } from "@aws-sdk/client-ec2";
import type { Ec2Config } from "../../config/provider-schema.ts";
import { isSpot, type Template } from "./template.ts";

/** An instance, or a template's data. */
interface WithVolumes {
  readonly BlockDeviceMappings?: readonly { DeviceName?: string; Ebs?: { DeleteOnTermination?: boolean } }[];
}

type Launching = Pick<Ec2Config, "subnets" | "onDemandFallback" | "spot">;

/** The devices whose volumes outlive their server. */
export function keptDevices(holders: readonly WithVolumes[]): string[] {
  const mappings = holders.flatMap(({ BlockDeviceMappings = [] }) => BlockDeviceMappings);
  const kept = mappings.filter(({ Ebs }) => Ebs?.DeleteOnTermination === false);
  return [...new Set(kept.flatMap(({ DeviceName }) => DeviceName ?? []))].sort();
}

/** The flag may come from the image, and then only the servers show it. */
export function volumeWarnings(holders: readonly WithVolumes[]): string[] {
  const devices = keptDevices(holders);
  if (devices.length === 0) return [];
  return [
    `A terminated server leaves its volume ${devices.join(", ")} behind, and that is still billed. Set DeleteOnTermination in the launch template, and on the running servers`,
  ];
}

/** A launch can override a template's setting but never remove it, so only a new version mends these. */
export function setupWarnings(
  template: Template | undefined,
  config: Launching,
  servers: readonly WithVolumes[],
): string[] {
  const data = template?.data ?? {};
  const faults = [...networkFaults(data, config), template && marketFault(template, config)];
  return [
    ...faults.filter((fault) => typeof fault === "string").map((fault) => `The launch template ${fault}`),
    ...volumeWarnings([data, ...servers]),
  ];
}

function networkFaults(data: ResponseLaunchTemplateData, { subnets = [] }: Launching): (string | false)[] {
  const { Placement, NetworkInterfaces = [] } = data;
  const zone = Placement?.AvailabilityZone || Placement?.AvailabilityZoneId;
  const [fixed] = NetworkInterfaces.flatMap((each) => [
    each.NetworkInterfaceId,
    each.PrivateIpAddress,
    each.PrivateIpAddresses?.[0]?.PrivateIpAddress,
    each.Ipv6Addresses?.[0]?.Ipv6Address,
    each.Ipv4Prefixes?.[0]?.Ipv4Prefix,
    each.Ipv6Prefixes?.[0]?.Ipv6Prefix,
  ]).filter(Boolean);
  return [
    Boolean(zone) &&
      subnets.length > 1 &&
      `names the zone ${zone}, so launches fail in the subnets of other zones. Take the zone out of its Placement`,
    fixed !== undefined && `gives every server ${fixed}, which only one can have. Take it out of its NetworkInterfaces`,
    NetworkInterfaces.some((each) => each.DeleteOnTermination === false && !each.NetworkInterfaceId) &&
      "keeps a terminated server's network interface, which uses up the subnet's addresses. Set DeleteOnTermination on it",
  ];
}

function marketFault(template: Template, { onDemandFallback, spot }: Launching): string | false {
  const { TagSpecifications = [], InstanceMarketOptions } = template.data ?? {};
  const tagsRequest = TagSpecifications.some(({ ResourceType }) => ResourceType === "spot-instances-request");
  if (!isSpot(template))
    return (
      tagsRequest && "tags spot-instances-request, for which EC2 may refuse an On-Demand launch. Remove those tags"
    );
  if (spot)
    return 'asks for Spot itself, so EC2 may refuse the On-Demand servers that "spot" needs. Take Spot out of the template';
  return (
    onDemandFallback === true &&
    (tagsRequest || Object.keys(InstanceMarketOptions?.SpotOptions ?? {}).length > 0) &&
    'has Spot options or tags, for which EC2 may refuse the On-Demand fallback. Take Spot out of the template, and set "spot" in the provider'
  );
}
