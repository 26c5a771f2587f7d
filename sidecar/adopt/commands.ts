// What the operator runs with their own credentials. Squeeze's policy allows none of it.
import { type Described, poolTag } from "../provider/aws/instances.ts";
import { keptDevices } from "../provider/aws/setup-warnings.ts";
import { shellWord } from "../text/shell.ts";

interface Target {
  readonly pool: string;
  readonly region: string;
  /** The flags with which to run adopt again. */
  readonly flags: readonly string[];
}

export function tagCommand(instances: readonly Described[], { pool, region }: Target): string {
  const ids = instances.map(({ InstanceId }) => shellWord(InstanceId)).join(" ");
  return `aws ec2 create-tags --region ${region} --resources ${ids} --tags Key=${poolTag},Value=${pool}`;
}

/**
 * Makes an On-Demand launch template of one running server. Its subnet, zone and addresses are left out, as they suit
 * no other server, and all of its volumes end with the server.
 */
export function templateCommands(model: Described, target: Target): string[] {
  const ec2 = (action: string): string => `aws ec2 ${action} --region ${target.region}`;
  const [instance, name] = [shellWord(model.InstanceId), `squeeze-${target.pool}`];
  const volumes = keptDevices([model]).map((device) => `DeviceName=${device},Ebs={DeleteOnTermination=true}`);
  const mappings = volumes.length > 0 ? ` --block-device-mappings ${volumes.map(shellWord).join(" ")}` : "";
  return [
    `image=$(${ec2("create-image")} --instance-id ${instance} --name ${name} --no-reboot${mappings} --query ImageId --output text)`,
    `${ec2("wait image-available")} --image-ids "$image"`,
    `${ec2("get-launch-template-data")} --instance-id ${instance} --output json --query LaunchTemplateData > ${name}-server.json`,
    `jq --arg image "$image" '${settingsOf(model)} | del(..|nulls)' ${name}-server.json > ${name}.json`,
    ...createAndAdopt(name, target),
  ];
}

/** As a filter for jq. */
function settingsOf({ InstanceType, Placement, Ipv6Address }: Described): string {
  const network = [
    "DeviceIndex, Groups, AssociatePublicIpAddress, DeleteOnTermination: true",
    Ipv6Address && "Ipv6AddressCount: 1",
  ];
  const settings = [
    "ImageId: $image, InstanceType, KeyName, IamInstanceProfile, UserData, MetadataOptions, Monitoring, EbsOptimized",
    // Only burstable types have CPU credits.
    /^t\d/.test(InstanceType ?? "") && "CreditSpecification",
    Placement?.Tenancy === "dedicated" && "Placement: (.Placement | {Tenancy})",
    `NetworkInterfaces: [.NetworkInterfaces[] | select(.DeviceIndex == 0) | {${network.filter(Boolean).join(", ")}}]`,
  ];
  return `{${settings.filter(Boolean).join(", ")}}`;
}

/** Copies a Spot template without its Spot options and tags, which a launch cannot take out again. */
export function onDemandCommands(id: string, version: string, target: Target): string[] {
  const name = `squeeze-${target.pool}`;
  const withoutSpot =
    'del(.InstanceMarketOptions, (.TagSpecifications[]? | select(.ResourceType == "spot-instances-request")))';
  return [
    `aws ec2 describe-launch-template-versions --region ${target.region} --launch-template-id ${shellWord(id)} --versions ${shellWord(version)} --output json --query 'LaunchTemplateVersions[0].LaunchTemplateData' > ${name}-spot.json`,
    `jq '${withoutSpot}' ${name}-spot.json > ${name}.json`,
    ...createAndAdopt(name, target),
  ];
}

function createAndAdopt(name: string, { pool, region, flags }: Target): string[] {
  return [
    `aws ec2 create-launch-template --region ${region} --launch-template-name ${name} --launch-template-data file://${name}.json`,
    ["squeeze", "adopt", ...flags, "--pool", pool, "--region", region, "--launch-template", name]
      .map(shellWord)
      .join(" "),
  ];
}
