import { expect, test, vi } from "vitest";
import { checkProvider } from "../../../sidecar/check/provider.ts";
import { checkPermissions } from "../../../sidecar/provider/aws/permissions.ts";
import { asg, ec2, openCloud, poolFrom, sandboxAt } from "../../support/aws.ts";

async function open(context, config, written = {}) {
  const { cloud, pool, seed } = await openCloud(context, config, written);
  const check = () => checkPermissions(pool, { sandbox: sandboxAt(cloud.endpoint) });
  const verdicts = async () => Object.fromEntries((await check()).map(({ action, ok }) => [action, ok]));
  return { cloud, seed, check, verdicts };
}

test("an ec2 pool's launch is tried in each subnet, and its termination on its own server, as dry runs", async (context) => {
  const { cloud, seed, verdicts } = await open(context, { ...ec2, subnets: ["subnet-a", "subnet-b"] });
  await cloud.add();
  const [server] = await seed(1);
  cloud.ignoresFilters = true;
  expect(await verdicts()).toEqual({
    "ec2:DescribeInstances": true,
    "ec2:DescribeSubnets": true,
    "ec2:DescribeLaunchTemplateVersions": true,
    "ec2:RunInstances": true,
    "ec2:TerminateInstances": true,
    "ec2:DescribeInstanceStatus": true,
  });
  expect(cloud.callsOf("RunInstances").map(({ query }) => query.SubnetId)).toEqual(["subnet-a", "subnet-b"]);
  expect(cloud.callsOf("TerminateInstances").map(({ query }) => query.InstanceId)).toEqual([[server.id]]);
  expect([cloud.changes(), cloud.running().length]).toEqual([[], 2]);
});

test("each instance type is tried, and so is On-Demand", async (context) => {
  const { cloud, check } = await open(context, {
    ...ec2,
    instanceTypes: ["c6i.large", "c5.large"],
    onDemandFallback: true,
  });
  cloud.template.instanceMarketOptions = { marketType: "spot" };
  await check();
  const tried = cloud
    .callsOf("RunInstances")
    .map(({ query }) => [query.InstanceType, query.InstanceMarketOptions?.MarketType].join());
  expect(tried).toEqual(["c6i.large,", "c5.large,", "c6i.large,on-demand", "c5.large,on-demand"]);
});

test("a refused dry run names the permission that is lacking, and the fix", async (context) => {
  const { cloud, check } = await open(context, ec2);
  const message = "User: arn:aws:sts::1:assumed-role/edge is not authorized to perform: iam:PassRole on resource: x";
  cloud.failNext("RunInstances", { code: "UnauthorizedOperation", message, status: 403 });
  expect((await check()).filter(({ ok }) => ok === false)).toEqual([
    { action: "ec2:RunInstances", ok: false, message: expect.stringMatching(/iam:PassRole.*docs\/iam/) },
  ]);
});

test("a template that may not be read is a failure, and the launch is still tried", async (context) => {
  const { cloud, verdicts } = await open(context, ec2);
  cloud.failNext("DescribeLaunchTemplateVersions", { code: "UnauthorizedOperation", status: 403 });
  expect(await verdicts()).toMatchObject({ "ec2:DescribeLaunchTemplateVersions": false, "ec2:RunInstances": true });
});

test("without a template or a server, launching and terminating stay unknown", async (context) => {
  const { verdicts } = await open(context, { ...ec2, launchTemplate: "missing" });
  expect(await verdicts()).toStrictEqual({
    "ec2:DescribeInstances": true,
    "ec2:DescribeSubnets": true,
    "ec2:DescribeLaunchTemplateVersions": false,
    "ec2:RunInstances": undefined,
    "ec2:TerminateInstances": undefined,
    "ec2:DescribeInstanceStatus": true,
  });
});

test("a group's reads are tried, and its changes, which have no dry run, are not", async (context) => {
  const { cloud, verdicts } = await open(context, asg);
  cloud.failNext("DescribePolicies", { code: "AccessDenied", status: 403 });
  expect(await verdicts()).toStrictEqual({
    "autoscaling:DescribeAutoScalingGroups": true,
    "ec2:DescribeInstances": true,
    "autoscaling:DescribePolicies": false,
    "autoscaling:DescribeScheduledActions": true,
    "autoscaling:DescribeScalingActivities": true,
    "autoscaling:DescribeInstanceRefreshes": true,
    "ec2:DescribeLaunchTemplateVersions": true,
    "autoscaling:SetDesiredCapacity": undefined,
    "autoscaling:TerminateInstanceInAutoScalingGroup": undefined,
    "ec2:DescribeInstanceStatus": true,
  });
  expect(cloud.changes()).toEqual([]);
});

test.for([ec2, asg])(
  "an $type pool that is not resized needs only to be listed and watched",
  async (config, context) => {
    const { cloud, check } = await open(context, config, { mode: "protect" });
    expect(
      (await check()).filter(({ action, ok }) => !ok || !/Describe(Instances|InstanceStatus|Auto)/.test(action)),
    ).toEqual([]);
    expect(cloud.calls.filter(({ action }) => !/^Describe(Instances|InstanceStatus|Auto)/.test(action))).toEqual([]);
  },
);

test.for([ec2, asg])("an $type pool can do without each read of notices and prices", async (config, context) => {
  const { cloud, seed, check } = await open(context, config, { serverCost: "auto" });
  await seed(1, { type: "c5.large", market: "spot" });
  expect((await check()).filter(({ ok }) => ok === false)).toEqual([]);
  const reads = ["InstanceStatus", "SpotInstanceRequests", "InstanceTypes", "SpotPriceHistory"];
  const actions = [...reads.map((read) => `ec2:Describe${read}`), "pricing:GetProducts"];
  for (const action of actions) cloud.failNext(action.split(":")[1], { code: "AccessDeniedException", status: 403 });
  const denied = (await check()).filter(({ ok, loss }) => ok === false && loss);
  expect(new Set(denied.map(({ action }) => action))).toEqual(new Set(actions));
});

test("check warns of a Spot template under spot, and of more prepaid servers than On-Demand ones", async (context) => {
  const { cloud, pool, scratch } = await openCloud(context, { ...ec2, spot: { onDemand: 1 } }, { prepaid: 2 });
  cloud.template.instanceMarketOptions = { marketType: "spot" };
  vi.stubEnv("AWS_ENDPOINT_URL", cloud.endpoint);
  const warnings = (await checkProvider(pool, scratch.folder)).filter(({ status }) => status === "warning");
  expect(warnings.map(({ message }) => message).join()).toMatch(
    /asks for Spot itself.*prepaid is 2, but spot.onDemand is 1/,
  );
});

test("a pool that is not on AWS needs no permission", async () => {
  expect(await checkPermissions(poolFrom({ provider: { type: "local" } }))).toEqual([]);
});
