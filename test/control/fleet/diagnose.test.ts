import { describe, expect, test } from "vitest";
import { serverWarnings } from "../../../sidecar/control/fleet/warnings.ts";
import { World } from "../world.ts";

const zonesOf = (machines) => machines.map(({ zone }) => zone).join("");
const launched = (world) => world.launches.reduce((sum, { count }) => sum + count, 0);

describe("a dark zone", () => {
  test.each([
    ["the larger", ["a", "a", "b"], 6],
    ["the smaller", ["a", "b", "b"], 6],
    ["one with a single server", ["a", "b"], 2],
  ])("is replaced elsewhere at max, though its servers cannot be terminated: %s", (_, zones, size) => {
    const world = World.serving(size, { max: size }, { zones });
    Object.assign(world, { zones: ["a", "b"], faults: { darkZone: "a" } });
    expect(zonesOf(world.run(45).routed)).toBe("b".repeat(size));
    expect(serverWarnings(world.state.fleet)).toEqual([expect.stringContaining("No server in a passes")]);
    world.run(900).faults = {};
    expect(zonesOf(world.run(60).alive)).toBe("b".repeat(size));
  });

  test("that comes back within a boot loses no server", () => {
    const world = World.serving(4, { max: 4, bootSeconds: 100 }, { zones: ["a", "b"], bootSeconds: 100 });
    world.faults = { darkZone: "a" };
    world.run(20).faults = {};
    expect(world.run(20).alive).toEqual(world.machines.slice(0, 4));
    expect(world.routed).toHaveLength(4);
  });

  test("does not hide a shared outage that follows", () => {
    const world = World.serving(4, {}, { zones: ["a", "b"] });
    world.faults = { darkZone: "a" };
    const { addresses } = world.run(60).nginx;
    world.faults.database = true;
    expect([world.run(300).nginx.addresses, launched(world)]).toEqual([addresses, 2]);
  });

  test("is not what the last zone to recover from a shared outage is taken for", () => {
    const world = World.serving(4, { max: 4 }, { zones: ["a", "b"] });
    world.faults = { database: true };
    world.run(60).faults = { darkZone: "a" };
    world.run(2).faults = {};
    expect([world.run(60).launches, world.terminations]).toEqual([[], []]);
  });
});

test("a launch that a zone only ever answers with errors goes to another, within max", () => {
  const world = World.serving(2, { max: 4 }, { zones: ["a", "b"] });
  world.faults = { brokenZone: "a" };
  // The server that the unanswered launch may have made keeps its place for five minutes.
  expect(world.want(4).run(290).alive).toHaveLength(3);
  expect(zonesOf(world.run(40).routed)).toBe("abbb");
});

test("a zone whose launches are accepted and then die is passed over", () => {
  const world = World.serving(2, {}, { zones: ["a", "b"] });
  world.faults = { stillbornZone: "a" };
  expect(zonesOf(world.want(6).run(20).routed)).toBe("abbbbb");
  expect(world.launches.filter(({ zone }) => zone === "a")).toHaveLength(1);
});

test("instance types are tried in order in the emptiest zone, and On-Demand only when Spot is out everywhere", () => {
  const spot = [{ instanceType: "c6" }, { instanceType: "c5" }];
  const offers = [...spot, ...spot.map((offer) => ({ ...offer, onDemand: true }))];
  const world = World.serving(1, {}, { zones: ["a", "b"], provider: { offers } });
  const tried = () =>
    world.launches.splice(0).map(({ zone, offer }) => `${zone} ${offer.instanceType}${offer.onDemand ? "$" : ""}`);
  world.faults = { isOut: ({ instanceType }) => instanceType === "c6" };
  world.want(2).run(20);
  expect(tried()).toEqual(["b c6", "b c5"]);
  world.faults = { isOut: ({ onDemand }) => !onDemand };
  world.want(3).run(20);
  expect(tried()).toEqual(["a c6", "a c5", "b c5", "a c6$"]);

  // The dear one leaves first, though a newer one has come since.
  world.faults = {};
  world.run(300).want(4).run(20).want(3).run(20);
  expect([tried(), world.terminations.map(({ id }) => id)]).toEqual([["b c6"], ["i-2"]]);
});

describe("health checks that time out", () => {
  test.each([false, true])("on servers that complete requests let the pool grow (old edges: %s)", (oldEdge) => {
    const world = World.serving(4, {}, { rate: 2, zones: ["a", "b"], faults: { overload: true, oldEdge } });
    expect(world.want(8).run(30).routed).toHaveLength(8);
    expect([world.run(300).routed.length, world.terminations, world.state.fleet.outageAt]).toEqual([8, [], undefined]);
    expect(serverWarnings(world.state.fleet)).toEqual([expect.stringContaining("overloaded")]);
  });

  test("while most real requests fail are an outage, and the pool holds", () => {
    const world = World.serving(4, {}, { rate: 10 });
    world.faults = { databaseHangs: true };
    expect([world.run(5).want(8).run(300).launches, world.routed.length]).toEqual([[], 4]);
  });

  test("on a server that completes nothing eject it, even among busy ones", () => {
    const world = World.serving(4, {}, { rate: 2, faults: { overload: true } });
    world.machines[0].hangs = true;
    expect(world.until(({ routed }) => routed.length < 4, 5).routed).toEqual(world.machines.slice(1, 4));
  });
});

describe("a broken image", () => {
  function broken() {
    const world = World.serving(2, {}, { version: "lt-a/1", images: { "lt-a/2": { sick: true } } });
    return Object.assign(world, { version: "lt-a/2", provider: { image: "ami-bad" } }).want(6);
  }

  test("is tried one server at a time, ever more rarely, and named all the while", () => {
    const world = broken().run(35);
    for (let second = 0; second < 1200; second++)
      expect(world.run(1).state.fleet.problem).toMatch(/version 2.*ami-bad/);
    expect(world.launches.map(({ count }) => count)).toEqual([4, 1, 1, 1, 1, 1]);
  });

  test("whose servers shut themselves down is tried one at a time too", () => {
    const world = Object.assign(broken(), { images: { "lt-a/2": { crashes: 25 } }, bootSeconds: 30 });
    expect(world.run(1200).launches.map(({ count }) => count)).toEqual([4, 1, 1, 1, 1, 1]);
  });

  test.each([
    ["another version is published", (world) => Object.assign(world, { version: "lt-a/3" }), 45],
    ["it starts to work", (world) => Object.assign(world, { images: {} }), 330],
  ])("is no longer held back once %s", (_, mend, seconds) => {
    const world = mend(broken().run(400)).run(seconds);
    expect([world.routed.length, world.state.fleet.problem]).toEqual([6, undefined]);
  });

  test("is not suspected for servers that fail beside a sound one", () => {
    const world = World.serving(2).want(6).run(1);
    for (const machine of world.machines.slice(3)) machine.sick = true;
    expect(world.run(60).launches.map(({ count }) => count)).toEqual([4, 3]);
  });
});
