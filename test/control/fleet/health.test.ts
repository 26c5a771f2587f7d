import { expect, test } from "vitest";
import { World } from "../world.ts";

test("one failed check changes nothing, and three take a server out of the list", () => {
  const world = World.serving(4);
  world.machines[0].sick = true;
  expect(world.run(2).nginx.addresses).toHaveLength(4);
  expect(world.run(1).nginx.addresses).not.toContain(world.machines[0].address);
});

test("a server that recovers soon rejoins, and one that does not is replaced", () => {
  const world = World.serving(5, { bootSeconds: 60 });
  const [brief, lasting] = world.machines;
  brief.sick = lasting.sick = true;
  world.run(30);
  brief.sick = false;
  world.run(60);
  expect(world.terminations.map(({ id }) => id)).toEqual([lasting.id]);
  expect(world.nginx.addresses).toHaveLength(5);
});

test("a new server that never passes is replaced after three boots' time", () => {
  const world = World.serving(2, { bootSeconds: 20 });
  world.faults = { badImage: true };
  world.want(3).run(1).faults = {};
  expect(world.run(58).launches).toHaveLength(1);
  expect(world.run(30).nginx.addresses).toHaveLength(3);
  expect(world.terminations.map(({ id }) => id)).toEqual(["i-2"]);
});

test("a vanished server leaves the list at once and is replaced", () => {
  const world = World.serving(3);
  Object.assign(world.machines[1], { endedAt: world.now, traceless: true });
  expect(world.run(1).nginx.addresses).toHaveLength(2);
  expect(world.run(15).nginx.addresses).toHaveLength(3);
});

test("when every check fails for an hour, the list holds and one server at most is tried", () => {
  const world = World.serving(6);
  const { addresses } = world.nginx;
  world.faults = { database: true };
  expect(world.want(2).run(500).launches).toEqual([]);
  world.run(3100);
  expect(world.nginx.addresses).toEqual(addresses);
  expect(world.terminations).toEqual([]);
  expect(world.alive).toHaveLength(7);
});

test("checks that fail one server after another still count as one outage", () => {
  const world = World.serving(8, { bootSeconds: 300 });
  for (const machine of world.machines) {
    machine.sick = true;
    world.run(4);
  }
  expect(world.nginx.addresses).toHaveLength(4);
});

test("a pool whose only server hangs is not left down for ever", () => {
  const world = World.serving(1);
  world.machines[0].sick = true;
  expect(world.run(700).nginx.addresses).toEqual([world.machines[1].address]);
  expect(world.alive).toHaveLength(1);
});

test("adopted servers survive a health check that is simply wrong", () => {
  const world = new World();
  for (let index = 0; index < 4; index++) world.add({ launchedAt: 0 });
  world.faults = { database: true };
  expect(world.run(3600).terminations).toEqual([]);
});

test.each([
  [50, 0, "i-0"],
  [200, 1, "i-0"],
  [1000, 1, "i-3"],
])("a server that is down for %i s, where a boot takes 300, costs %i launches, and %s serves", (seconds, count, id) => {
  const world = World.serving(3, { bootSeconds: 300 }, { bootSeconds: 300 });
  world.machines[0].upAt = world.now + seconds;
  expect(world.run(370).routed.map((machine) => machine.id)).toEqual([id, "i-1", "i-2"].sort());
  expect([world.alive.length, world.machines.length]).toEqual([3, 3 + count]);
});
