// Failures that users of autoscalers have reported, on real nginx and Redis, through the SDK.
import { test, vi } from "vitest";
import { describeReceipt, giveOrder } from "../../../sidecar/operate/orders.ts";
import { until } from "../../../sidecar/process/daemon.ts";
import { asg, ec2, idsOf } from "../../support/aws.ts";
import { openScene, startLoad } from "../../support/aws-loop.ts";
import { statuses, times } from "../../support/edge-clients.ts";

// They mostly wait, two of them for the 15 s that a dead server is given.
vi.setConfig({ maxConcurrency: 8 });
const scenario = test.concurrent;

/** Three servers that each hold a request, in a pool whose max has been lowered to one. No policy would go so low. */
async function shrinkWhileHolding(context, config, settings) {
  const scene = await openScene(context, config, { min: 3 });
  const servers = await scene.seed(3);
  await scene.start();
  await scene.until(scene.cap).toBe(15);
  const replies = times(3, () => scene.get("/hold"));
  await scene.until(() => servers.map(({ machine }) => machine.held.length)).toEqual([1, 1, 1]);
  const shrunkMs = Date.now();
  await scene.start({ min: 1, max: 1, ...settings });
  await scene.until(scene.cap).toBe(5);
  return { scene, servers, replies, shrunkMs };
}

scenario("a server gets traffic only after a passed check, and one that never opens is replaced", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, ec2, { min: 3 });
  const { cloud } = scene;
  await scene.seed(1);
  cloud.upcoming = [{ closed: true }, { closed: true }];
  await scene.start();
  await scene.until(() => cloud.instances).toHaveLength(3);
  const [, late, dead] = cloud.instances;
  late.machine.healthy = false;
  await late.machine.open();
  await scene.until(() => late.machine.checks).toBeGreaterThan(2);
  await scene.until(scene.cap).toBe(5);
  expect(statuses(await Promise.all(times(4, () => scene.get())))).toEqual({ 200: 4 });
  expect([late.machine.served, cloud.instances.length]).toEqual([0, 3]);

  late.machine.healthy = true;
  await scene.until(scene.cap).toBe(15);
  await scene.until(() => dead.state).toBe("terminated");
  expect(cloud.instances.map(({ state }) => state)).toEqual(["running", "running", "terminated", "running"]);
  expect(cloud.instances[3].launchedMs - dead.launchedMs).toBeGreaterThanOrEqual(15_000);
});

scenario("a server that is stopped by hand is replaced, and serves again once it is started", async (context) => {
  const scene = await openScene(context, ec2, { min: 3, max: 4 });
  await scene.seed(2);
  await scene.start({ minuteSeconds: 60 });
  await scene.until(scene.cap).toBe(15);
  const [, , own] = scene.cloud.instances;
  own.state = "stopped";
  own.machine.healthy = false;
  await scene.until(() => scene.cloud.instances).toHaveLength(4);
  await scene.until(() => scene.moves("ready").map(({ id }) => id)).toContain(scene.cloud.instances[3].id);
  Object.assign(own, { state: "running", launchedMs: Date.now() });
  await scene.listings(3);
  own.machine.healthy = true;
  context.expect(scene.cloud.callsOf("TerminateInstances")).toEqual([]);
  await scene.until(scene.cap).toBe(20);
});

scenario("a pin beyond the group's own bounds says where the pool is held, and so does status", async (context) => {
  const scene = await openScene(context, asg, { min: 1, max: 20 });
  Object.assign(scene.cloud.group, { min: 2, max: 3 });
  await scene.seed(2);
  await scene.start();
  const { store } = scene.stack;
  const warnings = async () => (await store.journal.snapshot())?.warnings.join();
  await scene.until(async () => (await store.journal.snapshot())?.groupBounds).toEqual({ min: 2, max: 3 });
  for (const [servers, words] of [
    [12, "maximum size holds the pool at 3"],
    [1, "minimum size holds the pool at 2"],
  ]) {
    context.expect(describeReceipt(await giveOrder({ type: "pin", servers }, "web", store))).toContain(words);
    await scene.until(warnings).toContain(words);
  }
  context.expect((await giveOrder({ type: "pin", servers: 3 }, "web", store)).warning).toBeUndefined();
  await scene.until(warnings).not.toContain("holds the pool");
});

scenario("a group at its minimum size has its dead server replaced", async (context) => {
  const scene = await openScene(context, asg, { min: 2, max: 2 });
  await scene.seed(1);
  const [dead] = await scene.seed(1, { closed: true });
  Object.assign(scene.cloud.group, { min: 2, max: 2 });
  await scene.start();
  await scene.until(scene.cap).toBe(10);
  context.expect([dead.state, scene.cloud.instances.length, scene.cloud.group.desired]).toEqual(["terminated", 3, 2]);
});

scenario("the cap counts what came, causes are shown, and retries back off", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, ec2, { min: 5 });
  const { cloud } = scene;
  const faults = [
    { code: "InsufficientInstanceCapacity", status: 500 },
    { code: "VcpuLimitExceeded" },
    { code: "RequestLimitExceeded", status: 503 },
  ];
  const failedAt = [];
  cloud.room = 2;
  cloud.faults.RunInstances = async () => {
    if (cloud.launches.length === 0) return undefined;
    // A server that joins resets the back-off, so the errors start once the first two have.
    await until("two servers to join", async () => (await scene.cap()) === 10);
    cloud.room = 3;
    failedAt.push(Date.now());
    return faults.shift();
  };
  await scene.start();
  await scene.until(() => faults).toEqual([]);
  expect([await scene.cap(), (await scene.get()).status]).toEqual([10, 200]);

  await scene.until(scene.cap).toBe(25);
  expect(cloud.launches.map(({ query, instances }) => `${instances.length} of ${query.MaxCount}`)).toEqual([
    "2 of 5",
    "3 of 3",
  ]);
  expect(scene.told("problem").join("\n")).toMatch(/no capacity.*\n.*quota.*\n.*throttling/s);
  for (const [index, seconds] of [1, 2, 4].entries()) {
    expect(failedAt[index + 1] - failedAt[index]).toBeGreaterThanOrEqual(seconds * 1000);
  }
});

scenario.for([ec2, asg])("$type servers end only after their requests, across a restart", async (config, context) => {
  const { expect } = context;
  const { scene, servers, replies } = await shrinkWhileHolding(context, config, {});
  await scene.start({ min: 1, max: 1 });
  await scene.listings(3);
  expect(scene.cloud.changes()).toEqual([]);
  for (let sent = 0; sent < 6; sent++) expect((await scene.get()).status).toBe(200);
  expect(servers.map(({ machine }) => machine.served).sort()).toEqual([1, 1, 7]);

  for (const { machine } of servers) machine.release();
  expect(statuses(await Promise.all(replies))).toEqual({ 200: 3 });
  await scene.until(() => scene.cloud.running().map(({ machine }) => machine.served)).toEqual([7]);
});

scenario("a request that outlasts the drain deadline no longer keeps its server", async (context) => {
  const { scene, servers, shrunkMs } = await shrinkWhileHolding(context, ec2, { drainSeconds: 4 });
  await scene.until(scene.cloud.running).toHaveLength(1);
  for (const { endedMs, machine } of servers.filter(({ state }) => state === "terminated")) {
    context.expect(endedMs - shrunkMs).toBeGreaterThanOrEqual(4000);
    context.expect(machine.cutOff).toBe(1);
  }
});

scenario("120 instances on uneven pages all count, and a failed page changes nothing", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, ec2, { min: 120, max: 130, healthInterval: "30s" });
  const { cloud } = scene;
  await scene.seed(120);
  cloud.pageSizes = [50, 0, 7, 40];
  await scene.start();
  await scene.until(scene.cap).toBe(600);

  cloud.faults.DescribeInstances = ({ NextToken }) => NextToken === "3" && { code: "InternalError", status: 500 };
  await scene.start({ min: 121 });
  await scene.listings(3);
  expect([await scene.cap(), cloud.changes()]).toEqual([600, []]);
  expect(scene.told("problem").filter((message) => message.includes("Cannot list"))).toHaveLength(1);

  cloud.faults = {};
  await scene.until(scene.cap).toBe(605);
  expect(cloud.instances).toHaveLength(121);
});

scenario("a lost reply and unlisted instances make exactly one launch", async (context) => {
  const scene = await openScene(context, ec2, { min: 2 });
  const { cloud } = scene;
  cloud.defaults = { unlisted: true };
  // The refusal in between must not be taken to mean that the first call did nothing.
  cloud.failNext("RunInstances", "lost", { code: "RequestLimitExceeded", status: 503 });
  await scene.start();
  await scene.until(scene.cap).toBe(10);
  await scene.listings(3);
  for (const instance of cloud.instances) instance.unlisted = false;
  await scene.listings(2);
  context.expect([cloud.launches.length, cloud.instances.length, await scene.cap()]).toEqual([1, 2, 10]);
});

scenario("untagged, foreign and protected instances are never terminated", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, ec2, { min: 1, revenue: 0 });
  const { cloud } = scene;
  const strangers = [await cloud.add(), await cloud.add({ tags: { "squeeze:pool": "api" } })];
  await scene.seed(2);
  // The newest is the first to be picked.
  const [kept] = await scene.seed(1, { protected: true, launchedMs: Date.now() - 3_600_000 });
  cloud.ignoresFilters = true;
  await scene.start();
  await scene.until(scene.cap).toBeGreaterThan(0);
  const load = startLoad(scene.scratch, scene.stack.url, 10);
  await scene.until(() => idsOf(cloud.running())).toEqual(idsOf([...strangers, kept]));
  expect((await load.stop()).failed).toBe(0);
  // While the protected server was on its way back, the only one that was serving had to stay.
  const moves = scene.events.flatMap(({ server }) => server ?? []);
  const lastMove = (state) => moves.findLastIndex((server) => server.state === state);
  expect(moves[lastMove("ready")].id).toBe(kept.id);
  expect(moves[lastMove("draining")].since).toBeGreaterThanOrEqual(moves[lastMove("ready")].since);
  expect(strangers.map(({ machine }) => machine.served + machine.checks)).toEqual([0, 0]);
  expect(cloud.changes().filter(({ query }) => query.InstanceId?.includes(kept.id))).toHaveLength(1);
  expect(scene.told("problem")).toContainEqual(expect.stringContaining("termination protection"));
});

scenario("when every check fails at once, the list, the cap and the pool hold", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, ec2, { min: 3 });
  const servers = await scene.seed(3);
  await scene.start({ minuteSeconds: 60 });
  await scene.until(scene.cap).toBe(15);
  for (const { machine } of servers) Object.assign(machine, { healthy: false, checks: 0 });
  await scene.until(() => Math.min(...servers.map(({ machine }) => machine.checks))).toBeGreaterThan(8);

  const replies = times(3, () => scene.get("/hold"));
  await scene.until(() => servers.map(({ machine }) => machine.held.length)).toEqual([1, 1, 1]);
  for (const { machine } of servers) machine.release();
  expect(statuses(await Promise.all(replies))).toEqual({ 200: 3 });
  expect([await scene.cap(), scene.cloud.changes()]).toEqual([15, []]);
});

scenario.for([ec2, asg])("a reclaimed $type server leaves the cap, and is replaced", async (config, context) => {
  const { expect } = context;
  const scene = await openScene(context, config, { min: 2 });
  const { cloud } = scene;
  const [reclaimed] = await scene.seed(2);
  await scene.start();
  await scene.until(scene.cap).toBe(10);
  cloud.defaults = { closed: true };
  cloud.end(reclaimed, "Server.SpotInstanceTermination: Spot instance termination");
  await scene.until(scene.cap, 10_000).toBe(5);
  expect(statuses(await Promise.all(times(4, () => scene.get())))).toEqual({ 200: 4 });

  // A group does its own replacing.
  if (config === asg) await cloud.launch(1, { lifecycle: "InService" });
  await scene.until(() => cloud.instances).toHaveLength(3);
  await cloud.instances[2].machine.open();
  await scene.until(scene.cap).toBe(10);
  expect(cloud.changes().map(({ action }) => action)).toEqual(config === asg ? [] : ["RunInstances"]);
});
