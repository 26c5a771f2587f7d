import { describe, expect, test } from "vitest";
import { asg, failureOf, idsOf, openCloud } from "../../support/aws.ts";

describe("listing", () => {
  test("only InService members have an address, and leavers have ended", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    const states = ["InService", "Pending:Wait", "SomethingNew", "Standby", "Terminating:Wait", "Detaching"];
    const all = (await Promise.all(states.map((lifecycle) => seed(1, { lifecycle })))).flat();
    await cloud.add({ tags: { "squeeze:pool": "web" } });
    Object.assign(cloud.group, { desired: 5, min: 1, max: 8 });

    const listing = await provider.list();
    expect(listing.instances).toMatchObject([
      { id: all[0].id, address: `${all[0].host}:${cloud.port}`, protected: false },
      { id: all[1].id, address: undefined, protected: false },
      { id: all[2].id, address: undefined, protected: true },
    ]);
    expect(Object.keys(listing.ended).sort()).toEqual(idsOf(all.slice(3)));
    expect(listing).toMatchObject({ coming: 2, min: 1, max: 8, warnings: [] });
  });

  test("an empty group never asks EC2 for every instance in the account", async (context) => {
    const { cloud, provider } = await openCloud(context, asg);
    await provider.list();
    expect(cloud.callsOf("DescribeInstances")).toEqual([]);
  });

  test("a member keeps its address while EC2's listing lacks it", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    const [instance] = await seed(1);
    await provider.list();
    instance.unlisted = true;
    expect((await provider.list()).instances).toMatchObject([{ address: `${instance.host}:${cloud.port}` }]);
  });

  test("a reclaimed member has ended before the group notices, and its replacement is coming", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    const [instance] = await seed(1);
    cloud.end(instance, "Server.SpotInstanceTermination");
    const ended = { [instance.id]: "Server.SpotInstanceTermination" };
    expect(await provider.list()).toMatchObject({ instances: [], ended, coming: 1 });
  });

  test("a member that the group has forgotten has ended", async (context) => {
    const { provider, seed } = await openCloud(context, asg);
    const [instance] = await seed(1);
    await provider.list();
    instance.lifecycle = undefined;
    expect((await provider.list()).ended).toEqual({ [instance.id]: "it left the group" });
  });

  test("a group is replacing while it has a member too many, or refreshes", async (context) => {
    const { cloud, provider, reopen, seed } = await openCloud(context, asg);
    await seed(2);
    cloud.group.refreshes = [{ Status: "Successful" }];
    expect((await provider.list()).isReplacing).toBe(false);
    const extra = await cloud.add({ lifecycle: "Pending" });
    expect((await provider.list()).isReplacing).toBe(true);
    await provider.launch({ token: "t", count: 1, total: 4 });
    expect([cloud.group.desired, extra.state]).toEqual([3, "running"]);
    cloud.group.refreshes.unshift({ Status: "InProgress" });
    expect((await (await reopen()).list()).isReplacing).toBe(true);
  });

  test("release 1's policy still lists a group, which then cannot be rolled", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    await seed(1);
    cloud.faults.DescribeInstanceRefreshes = () => ({ code: "AccessDenied", status: 403 });
    cloud.faults.DescribeLaunchTemplateVersions = () => ({ code: "UnauthorizedOperation", status: 403 });
    expect(await provider.list()).toMatchObject({
      instances: [{ version: `${cloud.templateId}/3` }],
      warnings: [expect.stringMatching(/cannot be rolled.*DescribeLaunchTemplateVersions/)],
    });
    // Each denied call is a line in the account's audit log.
    await provider.list();
    for (const action of Object.keys(cloud.faults)) expect(cloud.callsOf(action)).toHaveLength(1);
  });

  test("a missing group is a failure, not an empty pool", async (context) => {
    const { provider } = await openCloud(context, { ...asg, group: "typo" });
    expect((await failureOf(provider.list())).message).toContain("no Auto Scaling group typo in us-east-1");
  });

  test("a group that counts in vCPUs is not resized", async (context) => {
    const { cloud, provider } = await openCloud(context, asg);
    cloud.group.details = { DesiredCapacityType: "vcpu" };
    expect((await failureOf(provider.launch({ token: "t", count: 1, total: 1 }))).message).toContain("vCPUs");
    expect(cloud.changes()).toEqual([]);
  });
});

describe("warnings", () => {
  const failed = { StatusCode: "Failed", StatusMessage: "You have requested more vCPU capacity than your limit." };
  test.for([
    ["scaling policies", { policies: [{ PolicyName: "cpu", Enabled: true }] }],
    ["scheduled actions", { schedules: [{ ScheduledActionName: "night" }] }],
    ["AZRebalance on", { suspended: [] }],
    ["Launch suspended", { suspended: ["AZRebalance", "Launch"] }],
    ["Terminate suspended", { suspended: ["AZRebalance", "Terminate"] }],
    ["protects new instances", { details: { NewInstancesProtectedFromScaleIn: true } }],
    ["more vCPU capacity", { desired: 1, activities: [{ StatusCode: "InProgress" }, failed] }],
  ])("the operator hears of: %s", async ([words, group], context) => {
    const { cloud, provider } = await openCloud(context, asg);
    Object.assign(cloud.group, group);
    const { warnings, launchFailure } = await provider.list();
    expect([warnings, launchFailure]).toEqual([[expect.stringContaining(words)], group.activities && warnings[0]]);
  });

  test("being unable to read the policies does not fail the listing, and is not retried at each one", async (context) => {
    const { cloud, provider } = await openCloud(context, asg);
    cloud.faults.DescribePolicies = () => ({ code: "AccessDenied", status: 403 });
    await provider.list();
    expect((await provider.list()).warnings).toEqual([expect.stringContaining("autoscaling:DescribePolicies")]);
    expect(cloud.callsOf("DescribePolicies")).toHaveLength(1);
  });
});

describe("resizing", () => {
  test("growth whose reply was lost is not repeated after a restart", async (context) => {
    const { cloud, provider, reopen, seed } = await openCloud(context, asg);
    await seed(2);
    const request = { token: "t", count: 2, total: 4 };
    cloud.failNext("SetDesiredCapacity", "lost");
    expect((await failureOf(provider.launch(request))).kind).toBe("unknown");
    await (await reopen()).launch(request);
    expect(cloud.group.desired).toBe(4);
  });

  test("a stale request never lowers the desired capacity", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    await seed(5);
    await provider.launch({ token: "t", count: 1, total: 3 });
    expect(cloud.changes()).toEqual([]);
  });

  test("nor does a description from before the last growth", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    await seed(4);
    await provider.launch({ token: "a", count: 2, total: 6 });
    cloud.group.details = { DesiredCapacity: 4 };
    expect((await failureOf(provider.launch({ token: "b", count: 1, total: 5 }))).kind).toBe("refused");
    expect(cloud.running()).toHaveLength(6);
  });

  test("growth stops at the group's maximum", async (context) => {
    const { cloud, provider } = await openCloud(context, asg);
    cloud.group.max = 2;
    await provider.launch({ token: "a", count: 3, total: 3 });
    expect(cloud.running()).toHaveLength(2);
    expect((await failureOf(provider.launch({ token: "b", count: 1, total: 3 }))).message).toContain(
      "maximum size of 2",
    );
  });

  test.for(["launch", "terminate"])(
    "a replacement leaves the size as it was, with %s first",
    async (first, context) => {
      const { cloud, provider, seed } = await openCloud(context, asg);
      const [dead, ...rest] = await seed(3);
      const calls = [() => provider.launch({ token: "t", count: 1, total: 4 }), () => provider.terminate(dead.id)];
      await Promise.all((first === "launch" ? calls : calls.reverse()).map((call) => call()));
      expect(cloud.running()).toEqual([...rest, cloud.instances[3]]);
      expect(cloud.instances).toHaveLength(4);
    },
  );

  test("a server of a group at its minimum is terminated and replaced", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    const [dead] = await seed(2);
    cloud.group.min = 2;
    await provider.terminate(dead.id);
    expect(dead.state).toBe("terminated");
    expect(cloud.running()).toHaveLength(2);
  });

  test.for(["Terminating", "InService"])(
    "a termination whose reply was lost decrements once, while the group shows %s",
    async (lifecycle, context) => {
      const { cloud, provider, reopen, seed } = await openCloud(context, asg);
      const [chosen, ...rest] = await seed(3);
      cloud.failNext("TerminateInstanceInAutoScalingGroup", "lost");
      expect((await failureOf(provider.terminate(chosen.id))).kind).toBe("unknown");
      chosen.lifecycle = lifecycle;
      await (await reopen()).terminate(chosen.id);
      expect(cloud.group.desired).toBe(2);
      expect(cloud.running()).toEqual(rest);
    },
  );

  test("scale-in protection is honoured, though AWS would ignore it", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg);
    const [instance] = await seed(1, { protected: true });
    expect((await provider.list()).instances).toMatchObject([{ protected: true }]);
    expect((await failureOf(provider.terminate(instance.id))).kind).toBe("protected");
    expect(cloud.changes()).toEqual([]);
  });
});

test("a desired capacity that something else has set earns a warning, and Squeeze's own changes do not", async (context) => {
  const { cloud, provider, seed } = await openCloud(context, asg);
  const [first] = await seed(3);
  await provider.list();
  await provider.launch({ token: "t", count: 2, total: 5 });
  expect((await provider.list()).warnings).toEqual([]);
  await provider.terminate(first.id);
  expect([(await provider.list()).warnings, cloud.group.desired]).toEqual([[], 4]);
  cloud.group.desired = 2;
  await provider.list();
  expect((await provider.list()).warnings).toEqual([expect.stringMatching(/from 4 to 2.*desired_capacity/)]);
});
