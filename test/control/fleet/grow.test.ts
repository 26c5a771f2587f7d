import { expect, test } from "vitest";
import { measuredBootSeconds } from "../../../sidecar/control/fleet/state.ts";
import { World } from "../world.ts";

test("an empty pool is brought to min before any decision", () => {
  expect(new World({ min: 3 }).run(20).nginx.addresses).toHaveLength(3);
});

test("a server is routed to only once it has passed a check, and nothing more is launched meanwhile", () => {
  const world = World.serving(2).want(3).run(9);
  expect(world.nginx.addresses).toHaveLength(2);
  expect(world.run(3).nginx.addresses).toHaveLength(3);
  expect(world.launches).toHaveLength(1);
});

test("servers that come up a second apart share reloads", () => {
  const world = World.serving(2).want(12).run(1);
  for (const [index, machine] of world.machines.slice(2).entries()) machine.upAt += index;
  const before = world.nginx.reloads;
  expect(world.run(30).nginx.addresses).toHaveLength(12);
  expect(world.nginx.reloads - before).toBeLessThanOrEqual(3);
});

test("boot time is measured from launch to the first passed check", () => {
  const world = World.serving(1, { bootSeconds: 300 });
  world.bootSeconds = 42;
  expect(measuredBootSeconds(world.state.fleet)).toBeUndefined();
  expect(measuredBootSeconds(world.want(2).run(60).state.fleet)).toBe(42);
});

test("the target is held within min and max", () => {
  expect(World.serving(3, { max: 5 }).want(50).run(30).alive).toHaveLength(5);
  expect(World.serving(3, { min: 2 }).want(0).run(30).alive).toHaveLength(2);
});

test("a draining server is taken back before a new one is launched", () => {
  const world = World.serving(4);
  world.requestSeconds = 1000;
  world.want(2).run(5).want(5).run(20);
  expect(world.launches.map(({ count }) => count)).toEqual([1]);
  expect(world.nginx.addresses).toHaveLength(5);
  expect(world.terminations).toEqual([]);
});

test("servers that the operator hands over are kept, not treated as a surplus", () => {
  const world = World.serving(2);
  for (let index = 0; index < 3; index++) world.add({ launchedAt: world.now - 86_400 });
  expect(world.run(30).nginx.addresses).toHaveLength(5);
  expect(world.terminations).toEqual([]);
});

test("a launch whose reply is lost is repeated under its token, even through throttling", () => {
  const world = World.serving(1);
  world.unlistedSeconds = 200;
  world.faults = { launch: "reply lost" };
  world.want(4).run(1).faults = { launch: "refused" };
  world.run(20).faults = {};
  expect(world.run(300).alive).toHaveLength(4);
  expect(new Set(world.launches.map(({ token }) => token)).size).toBe(1);
});

test("an unlisted new server that fails a check is not forgotten and launched again", () => {
  const world = World.serving(3, { max: 4, bootSeconds: 100 });
  world.unlistedSeconds = 200;
  world.want(4).run(20).machines[3].sick = true;
  expect(world.run(50).alive).toHaveLength(4);
});

test("launches are spread over the zones", () => {
  const world = new World({ min: 7 });
  world.zones = ["a", "b", "c"];
  const zones = world.run(30).alive.map(({ zone }) => zone);
  expect(world.zones.map((name) => zones.filter((zone) => zone === name).length).sort()).toEqual([2, 2, 3]);
});

test("a zone without capacity is passed over at once", () => {
  const world = new World({ min: 4 });
  Object.assign(world, { zones: ["a", "b"], faults: { fullZones: ["a"] } });
  expect(world.run(4).alive.map(({ zone }) => zone)).toEqual(["b", "b", "b", "b"]);
});

test.each([
  ["refusals", { launch: "refused" }],
  ["full zones", { fullZones: ["a", "b"] }],
  ["servers that die as they boot", { stillborn: true }],
])("%s are retried ever more slowly, and the cause is kept", (_, faults) => {
  const world = World.serving(1);
  Object.assign(world, { zones: ["a", "b"], faults });
  world.want(2).run(600);
  expect(world.launches.length).toBeLessThan(20);
  expect(world.state.fleet.problem).toBeTruthy();
  world.faults = {};
  expect(world.run(150).nginx.addresses).toHaveLength(2);
  expect(world.state.fleet.problem).toBeUndefined();
});

test.each(["listing", "emptyListing"])("a bad listing (%s) changes nothing", (fault) => {
  const world = World.serving(4);
  world.faults = { [fault]: true };
  world.want(8).run(30).want(1).run(30);
  expect([world.launches, world.terminations, world.nginx.addresses.length]).toEqual([[], [], 4]);
});

test("a pool that is not resized launches and terminates nothing", () => {
  const world = World.serving(4);
  world.resizes = false;
  world.want(8).run(30).want(1).run(30);
  expect([world.launches, world.terminations, world.nginx.addresses.length]).toEqual([[], [], 4]);
});

test("a refused launch is a problem for as long as the servers are wanted, and no longer", () => {
  const world = World.serving(2);
  world.faults = { launch: "refused" };
  expect(world.want(4).run(600).state.fleet.problem).toBe("refused");
  expect(world.want(2).run(130).state.fleet.problem).toBeUndefined();
});

test("a refused launch is no problem for a pool that has left full mode", () => {
  const world = World.serving(2);
  world.faults = { launch: "refused" };
  world.want(4).run(10).resizes = false;
  expect(world.run(1).state.fleet.problem).toBeUndefined();
});
