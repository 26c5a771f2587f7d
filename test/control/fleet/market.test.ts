import { describe, expect, test } from "vitest";
import { ageWarnings } from "../../../sidecar/control/fleet/outgoing.ts";
import { marginalPriceOf, priceOf } from "../../../sidecar/control/fleet/prices.ts";
import { reclaimRisk } from "../../../sidecar/control/fleet/reclaims.ts";
import { pricedType } from "../../../sim/market.ts";
import { World } from "../world.ts";

const zones = ["a", "b", "c"];
const type = pricedType(2, 0.1, { a: 0.6, b: 0.6, c: 0.6 });
const market = { hasSpot: true, types: { "c6i.large": type, "c6a.large": type } };

/** It starts with its On-Demand base, and grows. */
function onSpot(size, settings = {}) {
  const world = World.serving(2, { onDemandServers: 2, minuteSeconds: 10, ...settings }, { zones, market });
  return world.want(size).until(({ routed }) => routed.length === size);
}

const spotOf = ({ alive }) => alive.filter(({ spot }) => spot);
const groupsOf = (world) => new Set(spotOf(world).map(({ zone, instanceType }) => `${zone} ${instanceType}`));

/** The fewest servers that nginx routes to over so many seconds. */
function fewestRouted(world, seconds) {
  return Math.min(...Array.from({ length: seconds }, () => world.run(1).routed.length));
}

describe("a notice", () => {
  test("has the replacement launched at once, and the server leaves when that serves", () => {
    const world = onSpot(5);
    const [server] = spotOf(world);
    world.reclaim(server, world.now);
    expect(world.run(7).alive).toHaveLength(6);
    expect(world.routed).toContain(server);
    expect(fewestRouted(world, 30)).toBe(5);
    expect(world.terminations).toMatchObject([{ id: server.id, routed: false, busyFor: undefined }]);
  });

  test("keeps the server serving until a whole drain only just fits, if the replacement is slow", () => {
    const world = onSpot(5, { drainSeconds: 60 });
    const [server] = spotOf(world);
    const deadline = world.now + 120;
    world.faults = { launch: "refused" };
    world.reclaim(server, world.now);
    world.until(({ routed }) => !routed.includes(server));
    expect(deadline - world.now).toBeGreaterThanOrEqual(60);
    expect(deadline - world.now).toBeLessThan(70);
  });

  test("for most of the pool keeps it serving until the last seconds", () => {
    const world = onSpot(8);
    world.faults = { launch: "refused" };
    world.reclaim({}, world.now);
    expect(fewestRouted(world, 110)).toBe(8);
    expect(world.run(9).routed).toHaveLength(2);
  });

  test.each([
    ["is paused", (world) => Object.assign(world.orders, { override: { type: "pause", at: world.now } })],
    ["is not resized", (world) => Object.assign(world, { resizes: false })],
    ["protects the server", (world) => Object.assign(spotOf(world)[0], { protected: true })],
  ])("drains the server, and terminates nothing, when the pool %s", (_, change) => {
    const world = onSpot(5);
    const [server] = spotOf(world);
    change(world);
    world.reclaim(server, world.now);
    expect(world.run(60).routed).not.toContain(server);
    expect(Array.from({ length: 59 }, () => world.run(1).routed.includes(server))).not.toContain(true);
    expect(world.terminations).toEqual([]);
  });

  test("of a scheduled event has the server replaced long before it, with no gap", () => {
    const world = World.serving(3);
    world.retire(world.machines[0], world.now + 7 * 86_400, world.now);
    expect(fewestRouted(world, 40)).toBe(3);
    expect(world.alive.map(({ id }) => id)).toEqual(["i-1", "i-2", "i-3"]);
  });

  test("never takes the pool over max", () => {
    const world = onSpot(5, { max: 5 });
    world.reclaim(spotOf(world)[0], world.now);
    expect(Math.max(...Array.from({ length: 130 }, () => world.run(1).alive.length))).toBe(5);
    expect(world.routed).toHaveLength(5);
  });
});

describe("maxAge", () => {
  test("replaces old servers one at a time, the oldest first, and the pool is never short", () => {
    const world = World.serving(4, { maxAgeSeconds: 1010 });
    const sizes = Array.from({ length: 150 }, () => [world.run(1).routed.length, world.alive.length]);
    expect(Math.min(...sizes.map(([routed]) => routed))).toBe(4);
    expect(Math.max(...sizes.map(([, alive]) => alive))).toBe(5);
    expect(world.terminations.map(({ id }) => id)).toEqual(["i-3", "i-2", "i-1", "i-0"]);
  });

  test("takes no server away while its replacements do not start", () => {
    const world = World.serving(3, { maxAgeSeconds: 1010 }, { faults: { badImage: true } });
    expect(fewestRouted(world, 300)).toBe(3);
    expect(world.routed.map(({ id }) => id)).toEqual(["i-0", "i-1", "i-2"]);
  });

  test("waits at max, and says so", () => {
    const world = World.serving(3, { maxAgeSeconds: 1010, max: 3 }).run(60);
    expect(world.terminations).toEqual([]);
    expect(ageWarnings(world.state.fleet, world.now, world.settings)).toEqual([expect.stringContaining("Raise max")]);
  });
});

describe("with spot", () => {
  test("growth is Spot, spread over every type and zone, and shrinking keeps the On-Demand base", () => {
    const world = onSpot(8);
    expect([spotOf(world).length, groupsOf(world).size]).toEqual([6, 6]);
    expect(spotOf(world.want(3).run(30))).toHaveLength(1);
    expect(
      world
        .want(2)
        .run(30)
        .alive.map(({ id }) => id),
    ).toEqual(["i-0", "i-1"]);
  });

  test("a base server that dies is replaced On-Demand", () => {
    const world = onSpot(5);
    world.machines[0].endedAt = world.now;
    expect([world.run(30).routed.length, spotOf(world).length]).toEqual([5, 3]);
  });

  test("a drought falls back on On-Demand, launches nothing more while it lasts, and is then undone", () => {
    const world = onSpot(4);
    world.withholdSpot({}, world.now + 1000);
    world.want(7).run(990);
    expect([world.machines.length, spotOf(world).length]).toEqual([7, 2]);
    expect(fewestRouted(world, 600)).toBe(7);
    expect([world.machines.length, world.alive.length, spotOf(world).length]).toEqual([10, 7, 5]);
  });

  test("shrinking takes the On-Demand servers that stood in for Spot first", () => {
    const world = onSpot(4);
    world.withholdSpot({}, world.now + 1000);
    world.want(6).until(({ routed }) => routed.length === 6);
    expect([world.want(4).run(30).alive.length, spotOf(world).length]).toEqual([4, 2]);
  });

  test("a roll replaces each server once, and the On-Demand base with On-Demand servers", () => {
    const details = { zones, market, version: "lt-a/1", rate: 10 };
    const world = World.serving(2, { onDemandServers: 2, minuteSeconds: 10 }, details).want(5).run(30);
    Object.assign(world, { version: "lt-a/2", roll: { id: "first" } });
    const bases = Array.from({ length: 200 }, () => world.run(1).routed.filter(({ spot }) => !spot).length);
    expect(Math.min(...bases)).toBe(2);
    expect(world.state.roll.latest.status).toBe("done");
    expect([world.machines.length, world.alive.length, spotOf(world).length]).toEqual([10, 5, 3]);
  });

  test("a pool that was all On-Demand, or all Spot, comes to the mix", () => {
    const settings = { onDemandServers: 2, minuteSeconds: 10 };
    expect(spotOf(World.serving(5, settings, { zones, market }).run(150))).toHaveLength(3);
    const world = Object.assign(new World(settings), { zones, market });
    for (const zone of zones) world.add({ launchedAt: world.now - 1000, zone, spot: true });
    expect([world.run(100).alive.length, spotOf(world).length]).toEqual([3, 1]);
  });

  test("a template that gives Spot whatever is asked for causes no churn", () => {
    const world = onSpot(4);
    const launch = world.launch.bind(world);
    world.launch = (request, now) => launch({ ...request, offer: { ...request.offer, spot: true } }, now);
    world.machines[0].endedAt = world.now;
    expect(world.run(700).machines).toHaveLength(5);
  });

  test("the reserve is for the largest group once a day, and grows with the reclaims that are seen", () => {
    const world = onSpot(8);
    const risk = () => reclaimRisk(world.state.fleet, world.now, world.settings);
    expect(risk()).toEqual({ share: 1 / 8, chance: 15 / 86_400 });
    for (const zone of zones) {
      world.reclaim({ zone, isSilent: zone === "b", outSeconds: 0 }, world.now);
      world.run(400);
    }
    world.until(() => spotOf(world).length === 6 && world.alive.length === 8);
    expect(world.state.fleet.reclaims.length).toBeGreaterThanOrEqual(6);
    expect(risk().share).toBeGreaterThan(1 / 8);
    expect(risk().chance).toBeGreaterThan(15 / 86_400);
  });
});

test("a roll replaces a large server with two of half its size", () => {
  const types = { small: pricedType(2, 0.1), large: pricedType(4, 0.3) };
  const details = { zones, market: { types }, version: "lt-a/1", rate: 10, balancing: "round_robin" };
  const world = Object.assign(new World({ choosesTypes: true, minuteSeconds: 10 }), details);
  for (const zone of ["a", "b"])
    world.add({ launchedAt: world.now - 20, zone, instanceType: "large", version: "lt-a/1" });
  const timed = (capacity) => ({ speed: 1, timedSeconds: 7200, capacity, hopedCapacity: capacity });
  const { state } = world.run(5);
  const capacity = { ...state.capacity, types: { small: timed(1), large: timed(2) } };
  world.state = { ...state, capacity, sizing: { ...state.sizing, target: 4, unit: 1 } };
  Object.assign(world, { version: "lt-a/2", roll: { id: "first" } }).run(150);
  expect(world.state.roll.latest.status).toBe("done");
  expect(world.machines.slice(2)).toMatchObject(Array(4).fill({ instanceType: "small", endedAt: undefined }));
});

test("the last known prices hold when none can be read, and a written price wins", () => {
  const world = onSpot(3, { readsPrices: true });
  world.faults = { prices: true };
  const { fleet } = world.run(5).state;
  expect(fleet.catalog.problem).toBe("the prices cannot be read");
  expect(fleet.servers.map((server) => priceOf(fleet, server, world.settings).toFixed(2))).toEqual([
    "0.10",
    "0.10",
    "0.04",
  ]);
  expect(marginalPriceOf(fleet, world.settings)).toBeCloseTo(0.04);
  expect(marginalPriceOf(fleet, { ...world.settings, readsPrices: false, serverCost: 0.5 })).toBe(0.5);
});
