import { expect, test } from "vitest";
import { serverWarnings } from "../../../sidecar/control/fleet/warnings.ts";
import { World } from "../world.ts";

const never = 1e9;
const ids = (machines) => machines.map(({ id }) => id);

test("an instance outside the pool's network is neither checked, routed to nor terminated", () => {
  const world = World.serving(2);
  world.add({ origin: "foreign", launchedAt: 0 });
  world.want(1).run(1000);
  expect([ids(world.state.fleet.servers), ids(world.alive)]).toEqual([["i-1"], ["i-1", "i-2"]]);
});

test("an instance elsewhere does not take the place of ours at the same address", () => {
  const world = new World();
  const ours = world.add({ origin: "tag", launchedAt: 0 });
  world.machines.unshift({ ...ours, id: "i-twin", origin: "foreign" });
  world.state = { ...world.state, routing: { revision: 1, addresses: [ours.address] } };
  expect(ids(world.run(5).state.fleet.servers)).toEqual([ours.id]);
});

test("an instance elsewhere does not inherit the address of ours when that ends", () => {
  const world = World.serving(3);
  const [ours] = world.machines;
  world.add({ origin: "foreign", launchedAt: 0, address: ours.address });
  ours.endedAt = world.run(5).now;
  expect(world.run(1).nginx.addresses).not.toContain(ours.address);
});

test("launches that land outside the pool's network count against max", () => {
  const world = World.serving(2, { max: 4 }, { version: "lt-a/1" });
  world.images["lt-a/1"] = { origin: "foreign", upAt: never };
  expect([world.want(4).run(1000).machines.length, world.terminations]).toEqual([4, []]);
});

test("a group's member that was draining when the state was lost still finishes its requests", () => {
  const world = World.serving(3, {}, { requestSeconds: 30 });
  world.want(1).run(2).forget().settings.max = 1;
  expect(world.run(60).terminations).toMatchObject([{ busyFor: undefined }, { busyFor: undefined }]);
});

test.each([
  ["was there first", 0],
  ["is new", undefined],
])("a tagged instance that never passes a check and %s is reported, left, and holds no place", (_, launchedAt) => {
  const world = World.serving(2, { max: 3 });
  const stranger = world.add({ origin: "tag", launchedAt, upAt: never });
  world.want(3).run(700);
  expect([world.terminations, world.routed.length]).toEqual([[], 3]);
  expect(serverWarnings(world.state.fleet)).toEqual([expect.stringContaining(`${stranger.id} has the pool's tag`)]);

  stranger.upAt = 0;
  expect(world.run(10).routed).toContain(stranger);
  expect(serverWarnings(world.state.fleet)).toEqual([]);
});

test.each(["tag", "group"])(
  "servers that someone else adds (%s) serve for ten minutes before any is surplus",
  (origin) => {
    const world = World.serving(2, { bootSeconds: 100 });
    world.bootSeconds = 250;
    for (const _ of [1, 2]) world.add({ origin });
    world.until(({ routed }) => routed.length === 4, 260);
    expect(world.want(2).run(595).routed).toHaveLength(4);
    expect(world.run(20).alive).toHaveLength(2);
  },
);

test("the pool's own surplus still goes while newcomers stay", () => {
  const world = World.serving(4);
  const newcomer = world.add({ origin: "tag", launchedAt: 0 });
  expect(world.run(5).want(2).run(20).alive).toHaveLength(3);
  expect(world.routed).toContain(newcomer);
});

test("while a group replaces its members, none is released or given up on", () => {
  const world = World.serving(3);
  world.provider = { isReplacing: true };
  const replacement = world.add({ origin: "group", upAt: world.now + 900 });
  world.run(1600).machines[0].endedAt = world.now;
  world.provider = {};
  expect(world.run(700).routed).toEqual([world.machines[1], world.machines[2], replacement]);
  expect([world.launches, world.terminations]).toEqual([[], []]);
});

test("release 1's servers stay ours, though only a tag vouches for them now", () => {
  const world = World.serving(3);
  world.faults = { badImage: true };
  world.want(4).run(2).faults = {};
  for (const machine of world.machines) machine.origin = "tag";
  expect(ids(world.run(60).terminations)).toEqual(["i-3"]);
  expect(world.want(1).run(30).alive).toHaveLength(1);
});

test("a stranger that release 1 was about to terminate is spared", () => {
  const world = World.serving(2);
  const { id, address } = world.add({ origin: "tag", launchedAt: 0, upAt: never });
  const stored = {
    ...world.state.fleet.servers[0],
    id,
    address,
    phase: { name: "terminating", cause: "sick" },
    hasServed: false,
    passing: false,
  };
  world.state = { ...world.state, fleet: { ...world.state.fleet, servers: [...world.state.fleet.servers, stored] } };
  expect(world.run(100).terminations).toEqual([]);
});

test.each([
  ["refused", 10],
  ["request lost", 70],
])("servers whose termination is %s serve again when they are wanted", (terminate, seconds) => {
  const world = World.serving(6, { max: 6 });
  world.faults = { terminate };
  expect(world.want(2).run(100).routed).toHaveLength(2);
  expect(world.want(6).run(seconds).routed).toHaveLength(6);
  expect(world.launches).toEqual([]);
});

test("a sick server that cannot be terminated is not taken back in place of a new one", () => {
  const world = World.serving(3);
  world.faults = { terminate: "refused" };
  world.machines[0].sick = true;
  expect(ids(world.run(200).routed)).toEqual(["i-1", "i-2", "i-3"]);
});

test("a sick server that is protected is replaced and reported, and goes once the protection is lifted", () => {
  const world = World.serving(3);
  Object.assign(world.machines[0], { sick: true, protected: true });
  expect([world.run(60).routed.length, world.terminations]).toEqual([3, []]);
  expect(serverWarnings(world.state.fleet)).toEqual([expect.stringContaining("i-0 is unhealthy, but protected")]);
  world.machines[0].protected = false;
  expect(ids(world.run(5).terminations)).toEqual(["i-0"]);
});
