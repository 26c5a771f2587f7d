import { describe, expect, test } from "vitest";
import { World } from "../world.ts";

test("a server is terminated once the workers that could route to it have gone", () => {
  const world = World.serving(3);
  world.requestSeconds = 20;
  expect(world.want(2).run(20).nginx.addresses).toHaveLength(2);
  expect(world.terminations).toEqual([]);
  expect(world.run(2).terminations).toMatchObject([{ routed: false, busyFor: undefined }]);
});

test("a request that never ends holds its server until the drain deadline", () => {
  const world = World.serving(3, { drainSeconds: 60 });
  world.requestSeconds = 10_000;
  expect(world.want(2).run(60).terminations).toEqual([]);
  expect(world.run(5).terminations).toHaveLength(1);
});

test.each(["reload", "silence"])("nothing is terminated unless nginx confirms the new list (%s)", (fault) => {
  const world = World.serving(3);
  world.faults = { [fault]: true };
  expect(world.want(1).run(600).terminations).toEqual([]);
  world.faults = {};
  expect(world.run(5).alive).toHaveLength(1);
});

test("a booting server is given up before a serving one", () => {
  const world = World.serving(2).want(3).run(3).want(2).run(3);
  expect(world.terminations.map(({ id }) => id)).toEqual(["i-2"]);
});

test("no more than maxShrink of the pool leaves in a minute", () => {
  const world = World.serving(16, { maxShrink: 0.25 }).want(1);
  const sizes = [0, 1, 2].map(() => world.run(60).nginx.addresses.length);
  expect(sizes).toEqual([12, 9, 7]);
});

test("a pool above max is cut to it at once, whatever the billing and the limit on shrinking", () => {
  expect(World.serving(10, { max: 4, maxShrink: 0, billing: "hour" }).run(10).alive).toHaveLength(4);
});

test.each(["protected", "locked"])("another server leaves in place of a %s one", (mark) => {
  const world = World.serving(3);
  world.machines[0][mark] = true;
  world.want(1).run(60);
  expect(world.alive.map(({ id }) => id)).toEqual(["i-0"]);
  expect(world.nginx.addresses).toEqual([world.machines[0].address]);
});

test("servers that were draining return to service when the mode stops resizing", () => {
  const world = World.serving(3);
  world.requestSeconds = 1000;
  world.want(1).run(5).resizes = false;
  expect(world.run(10).nginx.addresses).toHaveLength(3);
});

describe("with hourly billing", () => {
  function hourly() {
    const world = new World({ billing: "hour", teardownSeconds: 120 });
    for (const age of [600, 3000, 3600 + 1800]) world.add({ launchedAt: world.now - age });
    return world.run(1);
  }

  test("the server nearest its next hour serves until `teardown` before it", () => {
    const world = hourly().want(2);
    expect(world.run(477).nginx.addresses).toHaveLength(3);
    expect(world.run(3).nginx.addresses).toHaveLength(2);
    expect(world.run(4000).terminations.map(({ id }) => id)).toEqual(["i-1"]);
  });

  test("a surplus that is needed again before its hour ends costs no launch", () => {
    const world = hourly().want(1).run(300).want(3).run(4000);
    expect([world.launches, world.terminations]).toEqual([[], []]);
  });
});

test("a failed termination is a problem until a retry has worked", () => {
  const world = World.serving(3);
  world.faults = { terminate: "request lost" };
  expect(world.want(2).run(200).state.fleet.problem).toBe("unknown");
  world.faults = {};
  expect([world.run(100).alive.length, world.state.fleet.problem]).toEqual([2, undefined]);
});
