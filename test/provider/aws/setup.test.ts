// Groups and templates that are not set up as Squeeze needs them, and servers that are stopped by hand.
import { describe, expect, test } from "vitest";
import { reviewSetup } from "../../../sidecar/provider/aws/review.ts";
import { setupWarnings } from "../../../sidecar/provider/aws/setup-warnings.ts";
import { asg, ec2, failureOf, openCloud, sandboxAt } from "../../support/aws.ts";

const one = { token: "t", count: 1, total: 1 };
const saying = (...texts) => texts.map((text) => expect.stringContaining(text));

describe("a launch template", () => {
  const config = { subnets: ["subnet-a", "subnet-b"], onDemandFallback: true };
  const warningsOf = (data, written = config) => setupWarnings({ data }, written, []);
  const requestTags = { TagSpecifications: [{ ResourceType: "spot-instances-request" }] };
  const spot = (SpotOptions) => ({ InstanceMarketOptions: { MarketType: "spot", SpotOptions } });
  const zoned = { Placement: { AvailabilityZone: "us-east-1a" } };

  test.for([
    ["us-east-1a", zoned],
    ["use1-az1", { Placement: { AvailabilityZoneId: "use1-az1" } }],
    ["10.0.0.7", { NetworkInterfaces: [{ PrivateIpAddress: "10.0.0.7" }] }],
    ["10.0.0.8", { NetworkInterfaces: [{ PrivateIpAddresses: [{ PrivateIpAddress: "10.0.0.8" }] }] }],
    ["fd00::7", { NetworkInterfaces: [{ Ipv6Addresses: [{ Ipv6Address: "fd00::7" }] }] }],
    ["eni-1", { NetworkInterfaces: [{ NetworkInterfaceId: "eni-1", DeleteOnTermination: false }] }],
    ["network interface", { NetworkInterfaces: [{ DeleteOnTermination: false }] }],
    ["/dev/sdf", { BlockDeviceMappings: [{ DeviceName: "/dev/sdf", Ebs: { DeleteOnTermination: false } }] }],
    ["spot-instances-request", requestTags],
    ["On-Demand fallback", { ...spot(), ...requestTags }],
    ["Spot options", spot({ MaxPrice: "0.1" })],
  ])("earns a warning that names %s", ([words, data]) => {
    expect(warningsOf(data)).toEqual(saying(words));
  });

  test("earns none for a zone with one subnet, or for Spot options with no fallback", () => {
    const data = { ...zoned, ...spot({ MaxPrice: "0.1" }), ...requestTags, NetworkInterfaces: [{ Groups: ["sg-1"] }] };
    expect(warningsOf(data, { subnets: ["subnet-a"] })).toEqual([]);
  });

  test("that does not suit one subnet sends the launch to the next", async (context) => {
    const { cloud, provider } = await openCloud(context, ec2);
    const kindOf = async (code, message) => {
      cloud.failNext("RunInstances", { code, message });
      return (await failureOf(provider.launch(one))).kind;
    };
    expect([
      await kindOf("InvalidParameterValue", "Value (us-east-1a) for parameter availabilityZone is invalid"),
      await kindOf("InvalidParameterValue", "Address 10.0.0.7 does not fall within the subnet's address range"),
      await kindOf("InvalidParameter", "Security group sg-1 and subnet subnet-b belong to different networks"),
      await kindOf("InvalidParameterValue", "User data is limited to 16384 bytes"),
    ]).toEqual(["capacity", "capacity", "capacity", "refused"]);
  });
});

test.for([ec2, asg])("volumes that outlive the servers of an $type pool are named", async (config, context) => {
  const { cloud, pool, provider, seed } = await openCloud(context, config, { min: 1 });
  await seed(2, { volumes: { "/dev/xvda": true, "/dev/sdf": false } });
  const expected = saying("volume /dev/sdf behind");
  expect((await provider.list()).warnings).toEqual(expected);
  expect(await reviewSetup(pool, { sandbox: sandboxAt(cloud.endpoint) })).toEqual(expected);
});

test("a server of ours that was stopped comes back as one that someone else has added", async (context) => {
  const { cloud, provider } = await openCloud(context, ec2);
  await provider.launch(one);
  const origins = [];
  for (const state of ["running", "stopping", "running"]) {
    cloud.instances[0].state = state;
    origins.push((await provider.list()).instances.map(({ origin }) => origin));
  }
  expect(origins).toEqual([[undefined], [], ["tag"]]);
});

describe("a group", () => {
  test("is reviewed for its policies, schedules and bounds, though it is only observed", async (context) => {
    const { cloud, pool } = await openCloud(context, asg, { mode: "observe", min: 1, max: 20 });
    Object.assign(cloud.group, { min: 2, policies: [{ Enabled: true }], schedules: [{ DesiredCapacity: 3 }] });
    const review = () => reviewSetup(pool, { sandbox: sandboxAt(cloud.endpoint) });
    const rest = ["scheduled actions", "maximum size of 10", "minimum size of 2"];
    expect(await review()).toEqual(saying("scaling policies", ...rest));
    cloud.failNext("DescribePolicies", { code: "AccessDenied", status: 403 });
    expect(await review()).toEqual(saying(...rest));
  });

  test("is read through empty pages, and past the activities that are under way", async (context) => {
    const { cloud, provider } = await openCloud(context, asg);
    Object.assign(cloud.group, {
      desired: 1,
      pageSizes: [0, 1, 0],
      policies: [{ Enabled: false }, { Enabled: true }],
      schedules: [{ DesiredCapacity: 3 }],
      refreshes: [{ Status: "InProgress" }, { Status: "Successful" }],
      activities: [
        ...Array(120).fill({ StatusCode: "PreInService" }),
        { StatusCode: "Failed", StatusMessage: "Quota" },
      ],
    });
    expect((await provider.list()).warnings).toEqual(
      saying("scaling policies", "scheduled actions", "Quota", "instance refresh"),
    );
  });
});
