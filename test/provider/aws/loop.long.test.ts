// The whole loop against the fake endpoint, on real nginx and Redis.
import { test, vi } from "vitest";
import { asg, ec2 } from "../../support/aws.ts";
import { openScene, startLoad } from "../../support/aws-loop.ts";

// They mostly wait.
vi.setConfig({ maxConcurrency: 8 });

test.concurrent.for([ec2, asg])(
  "an $type pool grows and shrinks under load, and no request fails",
  async (config, context) => {
    const { expect } = context;
    // A server pays its way from 4.7 requests/s. So 60 a second keep four busy, and 5 need only one.
    const scene = await openScene(context, config, { min: 1, max: 4, serviceRate: 10, revenue: 0.00001, slots: 20 });
    const { cloud } = scene;
    cloud.defaults = { behaviour: { workers: 1, workMs: 100 } };
    await scene.seed(1);
    await scene.start();
    await scene.until(scene.cap).toBe(20);
    const load = startLoad(scene.scratch, scene.stack.url, 60);
    await scene.until(() => cloud.running().filter(({ machine }) => machine.served > 0)).toHaveLength(4);
    load.rate = 5;
    await scene.until(cloud.running).toHaveLength(1);

    const { served, failed } = await load.stop();
    const sum = (name) => cloud.instances.reduce((total, { machine }) => total + machine[name], 0);
    expect({ failed, cutOff: sum("cutOff"), most: cloud.mostRunning }).toEqual({ failed: 0, cutOff: 0, most: 4 });
    expect(served).toBe(sum("served"));
  },
);

test.concurrent("under hourly billing a surplus server serves until just before its next hour", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, ec2, { min: 1, billing: "hour", teardown: "8s", epoch: "3s" });
  await scene.startNginx();
  const billedMs = Date.now() + 16_000;
  const [paid] = await scene.seed(1, { launchedMs: Date.now() - 1_200_000 });
  const [due] = await scene.seed(1, { launchedMs: billedMs - 2 * 3_600_000 });
  await scene.start({ minuteSeconds: 60 });
  await scene.until(() => due.state).toBe("terminated");
  // Its teardown may start one listing, a second, early.
  const { since } = scene.events.find(({ server }) => server?.state === "draining").server;
  expect(billedMs - 1000 * since).toBeLessThanOrEqual(9000);
  expect(billedMs - 1000 * since).toBeGreaterThan(0);
  expect(paid.state).toBe("running");
});

test.concurrent("a draining server is taken back before another is launched", async (context) => {
  const scene = await openScene(context, ec2, { min: 2 });
  const servers = await scene.seed(2);
  await scene.start();
  await scene.until(scene.cap).toBe(10);
  for (const _ of servers) scene.get("/hold");
  await scene.until(() => servers.map(({ machine }) => machine.held.length)).toEqual([1, 1]);
  await scene.start({ min: 1, max: 1 });
  await scene.until(scene.cap).toBe(5);
  await scene.start({ min: 2 });
  await scene.until(scene.cap).toBe(10);
  context.expect(scene.cloud.changes()).toEqual([]);
});

test.concurrent("launches spread over the subnets, past one that is full", async (context) => {
  const scene = await openScene(context, { ...ec2, subnets: ["subnet-a", "subnet-b", "subnet-c"] }, { min: 4 });
  scene.cloud.fullSubnets = ["subnet-a"];
  await scene.start();
  await scene.until(scene.cap).toBe(20);
  const subnets = scene.cloud.instances.map(({ subnet }) => subnet).sort();
  context.expect(subnets).toEqual(["subnet-b", "subnet-b", "subnet-c", "subnet-c"]);
  context.expect(scene.cloud.changes().filter(({ query }) => query.SubnetId === "subnet-a")).toHaveLength(1);
});

test.concurrent.for([
  ["observe", ec2],
  ["protect", asg],
])("%s mode advises a change of size, and sends none", async ([mode, config], context) => {
  const scene = await openScene(context, config, { mode, min: 1 });
  await scene.seed(2);
  const advised = (size) => scene.until(() => scene.events.some(({ decision }) => decision?.to === size)).toBe(true);
  for (const min of [1, 4]) {
    await scene.start({ min });
    await advised(min);
    await scene.listings(2);
  }
  context.expect([(await scene.get()).status, scene.cloud.changes()]).toEqual([200, []]);
});

test.concurrent("a group's own policy is warned of once, and its minimum holds", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, asg, { min: 1 });
  await scene.seed(3);
  Object.assign(scene.cloud.group, { min: 2, policies: [{ PolicyName: "cpu" }] });
  await scene.start();
  await scene.until(scene.cloud.running).toHaveLength(2);
  scene.cloud.failNext("DescribeAutoScalingGroups", { code: "Throttling" });
  await scene.listings(4);
  expect(scene.told("warning")).toEqual([
    expect.stringContaining("scaling policies of its own"),
    expect.stringContaining("minimum size holds the pool at 2"),
  ]);
  expect([scene.cloud.changes().length, await scene.cap()]).toEqual([1, 10]);
});
