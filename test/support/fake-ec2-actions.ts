// EC2's side of the fake endpoint, after its API reference.
import { zoneOf } from "./fake-ec2-market.ts";
import { AwsError } from "./fake-ec2-xml.ts";

function awsTags({ templateId, version, lifecycle }) {
  return {
    ...(version && { "aws:ec2launchtemplate:id": templateId, "aws:ec2launchtemplate:version": version }),
    ...(lifecycle && { "aws:autoscaling:groupName": "web-group" }),
  };
}

function describe(instance) {
  const isUp = ["pending", "running", "stopped"].includes(instance.state);
  return {
    instanceId: instance.id,
    instanceState: { name: instance.state },
    stateReason: instance.reason && { message: instance.reason },
    privateIpAddress: isUp ? instance.host : undefined,
    subnetId: instance.subnet,
    ipAddress: instance.publicHost,
    vpcId: isUp ? instance.vpc : undefined,
    instanceType: instance.type,
    instanceLifecycle: instance.market === "spot" ? "spot" : undefined,
    placement: { availabilityZone: zoneOf(instance) },
    platformDetails: instance.platform?.description,
    usageOperation: instance.platform?.operation,
    clientToken: instance.token,
    blockDeviceMapping: Object.entries(instance.volumes ?? {}).map(([deviceName, deleteOnTermination]) => ({
      deviceName,
      ebs: { deleteOnTermination },
    })),
    launchTime: new Date(instance.launchedMs).toISOString(),
    tagSet: Object.entries({ ...instance.tags, ...awsTags(instance) }).map(([key, value]) => ({ key, value })),
  };
}

function matches(instance, { Name, Value }) {
  if (Name === "instance-id") return Value.includes(instance.id);
  if (Name === "private-ip-address") return Value.includes(instance.host);
  if (Name === "ip-address") return Value.includes(instance.publicHost);
  if (Name === "network-interface.ipv6-addresses.ipv6-address") return false;
  if (Name.startsWith("tag:")) return Value.includes(instance.tags[Name.slice(4)]);
  throw new AwsError("InvalidParameterValue", `The filter '${Name}' is invalid`);
}

export const ec2Actions = {
  DescribeInstances(cloud, { Filter = [], NextToken = "0" }) {
    const found = cloud.instances.filter(
      (instance) => !instance.unlisted && (cloud.ignoresFilters || Filter.every((filter) => matches(instance, filter))),
    );
    const page = Number(NextToken);
    const from = cloud.pageSizes.slice(0, page).reduce((sum, size) => sum + size, 0);
    const to = from + (cloud.pageSizes[page] ?? 1000);
    return {
      reservationSet: found
        .slice(from, to)
        .map((instance) => ({ ownerId: cloud.account, instancesSet: [describe(instance)] })),
      nextToken: to < found.length ? page + 1 : undefined,
    };
  },

  DescribeLaunchTemplateVersions(cloud, { LaunchTemplateId, LaunchTemplateName, LaunchTemplateVersion }) {
    if (LaunchTemplateId !== cloud.templateId && LaunchTemplateName !== "web-template") {
      throw new AwsError(
        "InvalidLaunchTemplateName.NotFoundException",
        "The specified launch template does not exist.",
      );
    }
    const versionNumber = Number(LaunchTemplateVersion[0]) || cloud.templateVersion;
    const launchTemplateData = { ...cloud.template, ...cloud.versions[versionNumber]?.template };
    return { launchTemplateVersionSet: [{ launchTemplateId: cloud.templateId, versionNumber, launchTemplateData }] };
  },

  DescribeSubnets(cloud, { Filter: [{ Name, Value }] }) {
    const ids = Name === "subnet-id" ? Value : ["subnet-default"];
    return {
      subnetSet: ids.map((subnetId) => ({
        subnetId,
        vpcId: cloud.vpc,
        availabilityZone: zoneOf({ subnet: subnetId }),
        defaultForAz: Name !== "subnet-id",
      })),
    };
  },

  async RunInstances(cloud, query) {
    const earlier = cloud.launches.find((launch) => launch.query.ClientToken === query.ClientToken);
    if (earlier && JSON.stringify(earlier.query) !== JSON.stringify(query)) {
      throw new AwsError("IdempotentParameterMismatch", "Arguments on this idempotent request are inconsistent.");
    }
    if (earlier) return { instancesSet: earlier.instances.map(describe) };
    if (query.ClientToken.length > 64) throw new AwsError("InvalidParameterValue", "The client token is too long.");
    if (query.SubnetId && (query.NetworkInterface || cloud.template.networkInterfaceSet)) {
      throw new AwsError("InvalidParameterCombination", "A subnet may not be given beside network interfaces.");
    }

    const subnet = query.SubnetId ?? query.NetworkInterface?.[0].SubnetId;
    const type = query.InstanceType ?? cloud.template.instanceType;
    const version = Number(query.LaunchTemplate.Version) || cloud.templateVersion;
    const market = query.InstanceMarketOptions?.MarketType ?? cloud.template.instanceMarketOptions?.marketType;
    const count =
      cloud.fullSubnets.includes(subnet) || cloud.isOut({ subnet, type, market })
        ? 0
        : Math.min(Number(query.MaxCount), cloud.room);
    if (count < Number(query.MinCount))
      throw new AwsError("InsufficientInstanceCapacity", "Insufficient capacity.", 500);
    cloud.room -= count;
    const given = query.TagSpecification?.find(({ ResourceType }) => ResourceType === "instance")?.Tag ?? [];
    const tags = Object.fromEntries(given.map(({ Key, Value }) => [Key, Value]));
    const instances = await cloud.launch(count, { subnet, tags, type, market, version, token: query.ClientToken });
    cloud.launches.push({ query, instances });
    for (const instance of instances) if (cloud.diesOf(instance)) cloud.end(instance, cloud.diesOf(instance));
    return { instancesSet: instances.map((instance) => describe({ ...instance, state: "pending" })) };
  },

  TerminateInstances(cloud, { InstanceId }) {
    for (const id of InstanceId) {
      const instance = cloud.instances.find((each) => each.id === id);
      if (!instance) throw new AwsError("InvalidInstanceID.NotFound", `The instance ID '${id}' does not exist`);
      if (instance.protected) {
        const advice = "Modify its 'disableApiTermination' instance attribute and try again.";
        throw new AwsError("OperationNotPermitted", `The instance '${id}' may not be terminated. ${advice}`);
      }
      cloud.end(instance, "Client.UserInitiatedShutdown: User initiated shutdown");
    }
    return { instancesSet: InstanceId.map((instanceId) => ({ instanceId })) };
  },
};
