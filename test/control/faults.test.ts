import fc from "fast-check";
import { expect, test } from "vitest";
import { World } from "./world.ts";

const sometimes = (...values) =>
  fc.oneof({ weight: 2, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: fc.constantFrom(...values) });

const flaws = {
  "never starts": { sick: true },
  "fails requests": { errorShare: 0.5 },
  "shuts down": { crashes: 12 },
};

const spell = fc.record({
  seconds: fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 5, max: 120 })),
  target: fc.integer({ min: 0, max: 12 }),
  unlistedSeconds: fc.constantFrom(0, 30, 290),
  requestSeconds: fc.constantFrom(1, 20, 500),
  blow: sometimes("vanishes", "is reclaimed", "falls ill", "loses its tag"),
  visitor: sometimes("foreign", "never healthy"),
  deploy: sometimes("good", "good", "never starts", "fails requests", "shuts down", "cancel"),
  forgets: sometimes(true, false, false),
  victim: fc.nat(20),
  faults: fc.record({
    listing: sometimes(true),
    stale: sometimes("slow", "lagging"),
    refresh: sometimes(true, false),
    launch: sometimes("refused", "capacity", "request lost", "reply lost"),
    launchLimit: sometimes(1, 2),
    stillborn: sometimes(true, false, false),
    badImage: sometimes(true, false, false),
    terminate: sometimes("request lost", "reply lost", "refused"),
    darkZone: sometimes("a", "b", undefined, undefined),
    overload: sometimes(true, false, false),
    crash: sometimes("before storing", "before acting", "after acting"),
    reload: sometimes(true),
    silence: sometimes(true),
    database: sometimes(true, false, false),
  }),
});

test("whatever fails or crashes, the pool stays within max, harms no serving, protected or foreign server, and leaks none", () => {
  const totals = { launches: 0, terminations: 0, deadlines: 0, darkZones: 0, done: 0, failed: 0 };
  const story = fc.array(spell, { minLength: 5, maxLength: 25 });
  const property = fc.property(story, fc.constantFrom("second", "hour"), (spells, billing) => {
    const settings = { min: 1, max: 8, billing, minuteSeconds: 10, teardownSeconds: 20 };
    const world = World.serving(3, settings, { zones: ["a", "b"], version: "lt-a/1", rate: 10 });
    world.machines[0].protected = true;
    const own = () => world.alive.filter(({ origin }) => !origin);
    const rolls = new Map();
    const run = (seconds) => {
      for (let second = 0; second < seconds; second++) {
        const before = world.machines.length;
        const { darkZonesAt = {} } = world.run(1).state.fleet;
        const roll = world.state.roll.latest;
        // Only the dead of a dark zone may take the pool over max.
        if (world.state.fleet.darkZonesAt) for (const machine of own()) machine.lost ||= machine.zone in darkZonesAt;
        if (world.machines.length > before) expect(own().filter(({ lost }) => !lost).length).toBeLessThanOrEqual(8);
        if (roll) rolls.set(roll.id, roll.status);
        if (world.faults.darkZone in darkZonesAt) totals.darkZones++;
      }
    };
    const publish = (image) => {
      world.version = `lt-a/${Object.keys(world.images).length + 2}`;
      world.images[world.version] = image;
      // The protected server would keep every roll from being done.
      world.machines[0].version = world.version;
    };

    for (const { seconds, target, blow, victim, visitor, deploy, forgets, ...conditions } of spells) {
      // Servers that are neither remembered nor listed cannot be counted by anyone.
      const isListed = !world.faults.stale && own().every(({ listedAt }) => listedAt <= world.now);
      if (forgets && isListed) world.forget().roll = undefined;
      Object.assign(world, conditions);
      if (world.state.sizing.target !== undefined) world.want(target);
      if (visitor) world.add(visitor === "foreign" ? { origin: "foreign" } : { origin: "tag", upAt: 1e9 });
      if (deploy === "cancel") world.roll = world.roll && { ...world.roll, cancel: true };
      else if (deploy) {
        publish(flaws[deploy] ?? {});
        world.roll = { id: world.version };
      }
      const machine = own().slice(1)[victim % own().length];
      if (machine && blow === "falls ill") machine.sick = true;
      else if (machine && blow === "loses its tag") machine.untagged = own().length > 3;
      else if (machine && blow) Object.assign(machine, { endedAt: world.now, traceless: blow === "vanishes" });
      run(seconds);
    }
    // Calm returns, and the servers that were ill may stay so.
    Object.assign(world, { faults: {}, unlistedSeconds: 0, requestSeconds: 1 }).run(10).want(4);
    if (own().length >= 8) for (const machine of own()) machine.sick = false;
    publish({});
    run(1000);

    for (const { id, routed, foreign, busyFor = Number.POSITIVE_INFINITY } of world.terminations) {
      expect({ id, routed, foreign }).toEqual({ id, routed: false, foreign: false });
      expect(id).not.toBe("i-0");
      expect(busyFor).toBeGreaterThanOrEqual(world.settings.drainSeconds);
    }
    expect(own()).toHaveLength(4);
    expect(world.routed).toEqual(own());
    expect(world.state.roll.latest?.status).not.toBe("running");
    for (const status of rolls.values()) if (status in totals) totals[status]++;

    totals.launches += world.launches.length;
    totals.terminations += world.terminations.length;
    totals.deadlines += world.terminations.filter(({ busyFor }) => busyFor !== undefined).length;
  });
  fc.assert(property, { seed: 2012, numRuns: 60 });
  // The stories did reach the paths that matter.
  expect(Math.min(...Object.values(totals))).toBeGreaterThan(5);
}, 300_000);
