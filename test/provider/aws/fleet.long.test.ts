// Other people's instances and AWS's own failures, on real nginx and Redis, through the SDK.
import { test, vi } from "vitest";
import { staticProvider } from "../../../sidecar/provider/static.ts";
import { startSidecar } from "../../../sidecar/run/sidecar.ts";
import { asg, ec2, idsOf } from "../../support/aws.ts";
import { openScene, startLoad } from "../../support/aws-loop.ts";

// They mostly wait.
vi.setConfig({ maxConcurrency: 6, testTimeout: 180_000 });
const scenario = test.concurrent;
const zoned = { ...ec2, subnets: ["subnet-a", "subnet-b"] };
const serving = (cloud) => cloud.running().filter(({ machine }) => machine.served > 0);

/** The share of the next so many requests that gets no good answer. */
async function lostOfNext(scene, { tally }, requests) {
  const before = { ...tally };
  const grown = (name) => tally[name] - before[name];
  const answered = () => grown("served") + grown("failed") + grown("rejected");
  await scene.until(answered).toBeGreaterThanOrEqual(requests);
  return 1 - grown("served") / answered();
}

scenario("a broken image is named, and tried one server at a time", async (context) => {
  const scene = await openScene(context, ec2, { min: 5 });
  const { cloud } = scene;
  await scene.seed(1);
  Object.assign(cloud, { templateVersion: 4, versions: { 4: { instance: { closed: true } } } });
  await scene.start();
  await scene.until(() => cloud.launches, 80_000).toHaveLength(3);
  context.expect(cloud.launches.map(({ instances }) => instances.length)).toEqual([4, 1, 1]);
  context.expect(scene.told("problem")).toEqual([context.expect.stringMatching(/version 4 \(image ami-12345678\)/)]);
  cloud.templateVersion = 5;
  await scene.until(scene.cap).toBe(25);
});

scenario("an overloaded pool whose checks queue behind its requests grows", async (context) => {
  const pool = { min: 2, max: 8, serviceRate: 2, slots: 10, revenue: 1, healthTimeout: "1s" };
  const scene = await openScene(context, ec2, pool);
  const { cloud } = scene;
  cloud.defaults = { behaviour: { workers: 2, workMs: 1000 } };
  await scene.seed(2);
  await scene.start();
  await scene.pin(2);
  await scene.until(scene.cap).toBe(20);
  const load = startLoad(scene.scratch, scene.stack.url, 8);
  await scene.until(() => scene.told("warning")).toContainEqual(context.expect.stringContaining("overloaded"));
  await scene.stack.store.orders.saveOverride(undefined);
  await scene.until(() => serving(cloud).length).toBeGreaterThanOrEqual(5);
  context.expect(await lostOfNext(scene, load, 80)).toBeLessThan(0.05);
  context.expect(scene.moves("booting").filter(({ hasServed }) => hasServed)).toEqual([]);
});

scenario.for(["refuse", "hang"])("the larger zone, whose servers %s, is replaced at max", async (fault, context) => {
  const scene = await openScene(context, zoned, { min: 5, max: 5, slots: 20, healthTimeout: "2s" });
  const { cloud } = scene;
  const dark = await scene.seed(3, { subnet: "subnet-a" });
  await scene.seed(2, { subnet: "subnet-b" });
  await scene.start();
  await scene.until(scene.cap).toBe(100);
  const load = startLoad(scene.scratch, scene.stack.url, 20);
  await scene.until(() => serving(cloud)).toHaveLength(5);

  const error = { code: "InternalError", status: 500 };
  cloud.faults.RunInstances = ({ SubnetId }) => SubnetId === "subnet-a" && error;
  cloud.faults.TerminateInstances = () => error;
  for (const { machine } of dark) {
    if (fault === "hang") machine.hangs = true;
    else machine.stop();
  }
  await scene.until(() => serving(cloud).filter(({ subnet }) => subnet === "subnet-b")).toHaveLength(5);
  context.expect(await lostOfNext(scene, load, 100)).toBeLessThan(0.02);
  context.expect(cloud.instances).toHaveLength(8);
});

scenario("strangers with the pool's tag are reported and left, while the pool shrinks", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, zoned, { min: 2 });
  const { cloud } = scene;
  await scene.seed(2, { subnet: "subnet-a" });
  await scene.start();
  await scene.until(scene.cap).toBe(10);
  const foreign = await scene.seed(2, { vpc: "vpc-other", subnet: "subnet-z" });
  const dead = await scene.seed(1, { subnet: "subnet-a", closed: true });
  for (const { id } of [...foreign, ...dead]) await scene.until(() => scene.told("warning").join()).toContain(id);
  await scene.start({ min: 1 });
  await scene.until(() => cloud.changes()).toHaveLength(1);
  await scene.listings(5);
  expect(idsOf(cloud.running())).toEqual(expect.arrayContaining(idsOf([...foreign, ...dead])));
  expect([await scene.cap(), ...foreign.map(({ machine }) => machine.checks)]).toEqual([5, 0, 0]);
});

scenario.for([ec2, asg])("what an operator adds to an $type pool serves ten minutes", async (config, context) => {
  const scene = await openScene(context, config, { min: 1 });
  await scene.seed(1);
  await scene.start({ minuteSeconds: 1 });
  await scene.until(scene.cap).toBe(5);
  const added = await scene.seed(2, { launchedMs: Date.now() });
  await scene.until(() => idsOf(scene.moves("ready"))).toEqual(context.expect.arrayContaining(idsOf(added)));
  await scene.until(scene.cloud.running).toHaveLength(1);
  const joinedAt = scene.moves("ready").find(({ id }) => idsOf(added).includes(id)).since;
  context.expect(scene.moves("draining")[0].since - joinedAt).toBeGreaterThanOrEqual(10);
});

scenario("a group's own replacement joins, and the member that it replaces drains", async (context) => {
  const { expect } = context;
  const scene = await openScene(context, asg, { min: 2 });
  const { cloud } = scene;
  const [old, other] = await scene.seed(2);
  await scene.start({ minuteSeconds: 0.1 });
  await scene.until(scene.cap).toBe(10);
  const replacement = await cloud.add({ lifecycle: "Pending:Wait", version: 3 });
  await scene.listings(5);
  replacement.lifecycle = "InService";
  await scene.until(scene.cap).toBe(15);
  await scene.listings(15);

  old.lifecycle = "Terminating:Wait";
  await scene.until(scene.cap).toBe(10);
  // A worker that has been told to leave may still accept a connection.
  const [{ revision }] = await scene.stack.store.liveReports();
  await scene.until(async () => (await scene.stack.store.liveReports())[0].oldestRevision).toBe(revision);
  for (let sent = 0; sent < 6; sent++) await scene.get();
  await scene.listings(3);
  expect([serving(cloud), cloud.changes()]).toEqual([[other, replacement], []]);
});

scenario("servers that may not be terminated serve again when they are wanted", async (context) => {
  const scene = await openScene(context, ec2, { min: 2, max: 6 });
  const { cloud } = scene;
  await scene.seed(6);
  cloud.faults.TerminateInstances = () => ({ code: "UnauthorizedOperation", status: 403 });
  await scene.start();
  await scene.pin(2);
  await scene.until(() => cloud.callsOf("TerminateInstances").length).toBeGreaterThanOrEqual(4);
  await scene.pin(6);
  await scene.until(scene.cap).toBe(30);
  context.expect(cloud.instances).toHaveLength(6);
});

scenario("a zone whose launches die, and Spot that runs out, are got round", async (context) => {
  const config = { ...zoned, instanceTypes: ["c6i.large", "c5.large"], onDemandFallback: true };
  const scene = await openScene(context, config, { min: 4 });
  const { cloud } = scene;
  cloud.template.instanceMarketOptions = { marketType: "spot" };
  cloud.isOut = ({ type, market }) => market === "spot" || type === "c6i.large";
  cloud.diesOf = ({ subnet }) => subnet === "subnet-a" && "Server.InsufficientInstanceCapacity: Insufficient capacity.";
  await scene.start();
  await scene.until(scene.cap).toBe(20);
  const kinds = cloud.running().map(({ subnet, type, market }) => `${subnet} ${type} ${market}`);
  context.expect(kinds).toEqual(Array(4).fill("subnet-b c5.large on-demand"));
  context.expect(cloud.launches.filter(({ query }) => query.SubnetId === "subnet-a")).toHaveLength(1);
});

scenario("a pool that moves from static to ec2 keeps its list, and logs no server as gone", async (context) => {
  const scene = await openScene(context, ec2, { mode: "protect" });
  const servers = await scene.seed(2);
  await scene.startNginx();
  const { config, store } = scene.stack;
  const addresses = servers.map(({ host }) => `${host}:${scene.cloud.port}`);
  const pools = [{ ...scene.pool, provider: { type: "static", servers: addresses } }];
  const before = await startSidecar({ ...config, pools }, [staticProvider(addresses)], () => {});
  const stored = async () => idsOf((await store.loadState())?.fleet.servers ?? []);
  await scene.until(stored).toEqual(addresses.toSorted());
  await before.stop();
  await scene.start();
  await scene.until(stored).toEqual(idsOf(servers));
  context.expect([scene.moves("gone"), (await store.loadRouting()).addresses]).toEqual([[], addresses.toSorted()]);
});
