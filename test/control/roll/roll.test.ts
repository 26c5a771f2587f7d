import { describe, expect, test } from "vitest";
import { rollStatus } from "../../../sidecar/control/roll/status.ts";
import { World } from "../world.ts";

const [old, next] = ["lt-a/1", "lt-a/2"];
const versions = (machines) => machines.map(({ version }) => version.at(-1)).join("");

function rolling(size, image = {}, settings = {}, details = {}) {
  const world = World.serving(size, settings, { version: old, images: { [next]: image }, rate: 10, ...details });
  return Object.assign(world, { version: next, roll: { id: "first" } });
}

/** Runs the roll to its end, and gives the fewest servers that nginx had meanwhile, and the most that ran. */
function finish(world) {
  const [routed, alive] = [[], []];
  world.run(1).until(() => {
    routed.push(world.routed.length);
    alive.push(world.alive.length);
    return world.state.roll.latest.status !== "running";
  });
  return { ...rollStatus(world.state.roll), fewest: Math.min(...routed), most: Math.max(...alive) };
}

test.each([
  [1, 2],
  [4, 5],
  [12, 13],
  [12, 20],
])("%i servers are replaced within a max of %i, and nginx never has fewer", (size, max) => {
  const world = rolling(size, {}, { max });
  const result = finish(world);
  expect(result).toMatchObject({ status: "done", version: "2", replaced: size, total: size, fewest: size });
  expect(result.most).toBeLessThanOrEqual(max);
  expect([versions(world.alive), world.machines.length]).toEqual(["2".repeat(size), 2 * size]);
  expect(world.terminations.filter(({ routed, busyFor }) => routed || busyFor)).toEqual([]);
});

test("one new server serves for half a minute before an old one leaves, and then a quarter go at a time", () => {
  const world = rolling(12).until(({ routed }) => routed.length === 13);
  expect([world.run(29).routed.length, world.launches.length]).toEqual([13, 1]);
  finish(world);
  expect(world.launches.map(({ count }) => count)).toEqual([1, 3, 3, 3, 2]);
});

test("no old server leaves while nginx does not route to the new one", () => {
  const world = rolling(2);
  world.faults = { reload: true };
  expect(world.run(600).state.fleet.servers.filter(({ phase }) => phase.name === "draining")).toEqual([]);
});

test("a server that joins while the provider cannot be listed is tried all the same", () => {
  const world = rolling(3, { errorShare: 0.5 }).until(({ launches }) => launches.length === 1);
  world.faults = { listing: true };
  world.run(60).faults = {};
  expect([finish(world).status, versions(world.run(30).alive)]).toEqual(["failed", "111"]);
});

test("it gives up when launches do not bring the version that the provider names", () => {
  const world = rolling(3);
  const add = world.add.bind(world);
  world.add = (details) => add({ ...details, version: old });
  expect(finish(world)).toMatchObject({ status: "failed", message: expect.stringMatching(/version 1, not 2/) });
  expect(world.run(300).launches.length).toBeLessThanOrEqual(4);
});

test.each([0, 700])("it cures an outage that the old version has caused for %i s", (seconds) => {
  const world = World.serving(4, {}, { version: old, images: { [old]: {} }, rate: 10 });
  for (const each of [world.images[old], ...world.machines]) each.sick = true;
  Object.assign(world.run(5 + seconds), { version: next, roll: { id: "first" } });
  expect(versions(world.run(120).routed)).toBe("2222");
  expect(finish(world).status).toBe("done");
});

test.each([
  ["no traffic", { rate: 0 }],
  ["edges of release 1", { faults: { oldEdge: true } }],
  ["hourly billing", {}, { billing: "hour", teardownSeconds: 60 }],
])("a roll ends with %s", (_, details, settings = {}) => {
  const world = rolling(3, {}, settings, details);
  const startedAt = world.now;
  expect(finish(world)).toMatchObject({ status: "done", fewest: 3 });
  expect(world.now - startedAt).toBeLessThan(600);
});

test("under a hash, a new server that is sent no client is not taken to hang", () => {
  const world = rolling(2, { hangs: true }, {}, { balancing: "ip_hash" });
  expect(finish(world).status).toBe("done");
});

test("errors that the old servers make too do not stop it", () => {
  const world = rolling(4, { errorShare: 0.1 });
  for (const machine of world.machines) machine.errorShare = 0.1;
  expect(finish(world).status).toBe("done");
});

test.each([2, 9])("the pool may be resized to %i meanwhile", (size) => {
  const world = rolling(5).run(60).want(size);
  expect(finish(world).status).toBe("done");
  expect(versions(world.run(30).alive)).toBe("2".repeat(size));
});

test("it waits out a shared outage, which is not held against the version", () => {
  const world = rolling(4).until(({ routed }) => routed.length === 5);
  world.run(5).faults = { database: true };
  expect(world.run(500).state.roll.latest).toMatchObject({
    status: "running",
    message: expect.stringContaining("most"),
  });
  world.faults = {};
  expect(finish(world).status).toBe("done");
});

test("a new server that recovers last from a shared outage is not blamed", () => {
  const world = rolling(4).until(({ launches }) => launches.length === 1);
  world.faults = { database: true };
  world.run(500).faults = {};
  world.machines[4].upAt = world.now + 5;
  expect(finish(world).status).toBe("done");
});

test("it goes on through a dark zone", () => {
  const world = rolling(6, {}, { max: 7 }, { zones: ["a", "b"] }).until(({ routed }) => routed.length === 7);
  world.run(3).faults = { darkZone: "a" };
  expect(finish(world).status).toBe("done");
  expect(versions(world.run(30).routed)).toBe("222222");
});

test("at max it says that there is no room, and goes on when there is", () => {
  const world = rolling(4, {}, { max: 4 }).run(2000);
  expect(world.state.roll.latest).toMatchObject({
    status: "running",
    message: expect.stringMatching(/no room.*max of 4/),
  });
  expect(finish(world.want(3))).toMatchObject({ status: "done", most: 4 });
});

test.each([
  ["min is max", (world) => Object.assign(world.settings, { min: 3, max: 3 }), /no room/],
  ["launches are denied", (world) => Object.assign(world.faults, { launch: "refused" }), /no progress.*refused/],
  [
    "a group fails to launch",
    (world) => Object.assign(world.provider, { coming: 1, launchFailure: "No AMI" }),
    /^No AMI/,
  ],
  ["an old server is protected", (world) => Object.assign(world.machines[1], { locked: true }), /1 old server: i-1/],
])("it gives up, and says why, when %s", (_, hinder, message) => {
  const world = rolling(3);
  hinder(world);
  expect(finish(world)).toMatchObject({ status: "failed", message: expect.stringMatching(message), fewest: 3 });
  expect(world.state.roll.badVersion).toBeUndefined();
});

describe("a version that fails", () => {
  test.each([
    ["never starts", { sick: true }, /passed no health check/],
    ["fails a tenth of its requests", { errorShare: 0.1 }, /failed \d+ of \d+ real requests/],
    ["answers only its health check", { hangs: true }, /completed no real request/],
    ["shuts down while booting", { crashes: 5 }, /stopped/],
    ["shuts down under traffic", { crashes: 20 }, /stopped/],
    ["cannot be launched", { refused: true }, /refused/],
  ])("stops the roll, and growth uses the earlier one: it %s", (_, image, message) => {
    const world = rolling(4, image);
    expect(finish(world)).toMatchObject({ status: "failed", message: expect.stringMatching(message), fewest: 4 });
    expect(versions(world.run(30).want(6).run(300).alive)).toBe("111111");
    expect(versions(world.launches)).toBe("21");
  });

  test("is caught in thin traffic, and by edges of release 1", () => {
    expect(finish(rolling(2, { errorShare: 1 }, {}, { rate: 0.02 })).status).toBe("failed");
    expect(finish(rolling(4, { errorShare: 1 }, {}, { faults: { oldEdge: true } })).status).toBe("failed");
  });

  test("is not launched by a group, which can launch no other, and the problem says so", () => {
    const world = rolling(2, { sick: true }, {}, { provider: { choosesVersion: false } });
    finish(world);
    expect(world.want(4).run(300).state.fleet.problem).toMatch(/cannot grow: version 2 failed/);
    expect(world.launches).toHaveLength(1);
    world.version = old;
    expect(versions(world.run(30).routed)).toBe("1111");
  });

  test("is given up at once when a group launches it of its own accord", () => {
    const world = rolling(2, { crashes: 5 }, {}, { provider: { choosesVersion: false } });
    finish(world);
    const replacement = world.add({ origin: "group", version: next });
    expect(world.run(3).terminations).toMatchObject([{ id: replacement.id }]);
  });

  test("only after some have passed keeps those, and one bad machine is forgiven", () => {
    const world = rolling(4).until(({ state }) => state.roll.latest?.proven === 1);
    // The second is launched already.
    world.images[next] = { sick: true };
    expect(finish(world)).toMatchObject({ status: "failed", replaced: 2, fewest: 4 });
    expect([versions(world.run(30).alive), versions(world.launches)]).toEqual(["1122", "2222"]);
  });

  test("can be rolled again once it is mended", () => {
    const world = rolling(2, { sick: true });
    finish(world);
    Object.assign(world.run(100), { images: {}, roll: { id: "second" } });
    expect(finish(world).status).toBe("done");
  });
});

test("a cancelled roll gives up its untried server, and keeps the old ones", () => {
  const world = rolling(3).until(({ routed }) => routed.length === 4);
  world.roll = { id: "first", cancel: true };
  expect([world.run(300).state.roll.latest.status, versions(world.alive)]).toEqual(["cancelled", "111"]);
});

test("servers of the current version are replaced only when all are asked for", () => {
  const world = rolling(2);
  world.version = old;
  expect(finish(world)).toMatchObject({ status: "done", total: 0 });
  world.roll = { id: "second", all: true };
  expect(finish(world)).toMatchObject({ status: "done", total: 2, fewest: 2 });
  expect(world.run(100).alive.map(({ id }) => id)).toEqual(["i-2", "i-3"]);
});

test("an old server that could not be terminated is not taken back after the roll", () => {
  const world = rolling(2, {}, {}, { faults: { terminate: "refused" } });
  finish(world);
  expect(versions(world.want(3).run(30).routed)).toBe("222");
});

test("ordinary shrinking takes outdated servers first", () => {
  const world = rolling(2);
  world.roll = undefined;
  expect(versions(world.want(4).run(30).want(2).run(30).alive)).toBe("22");
});
