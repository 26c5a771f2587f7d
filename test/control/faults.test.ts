import fc from "fast-check";
import { expect, test } from "vitest";
import { pricedType } from "../../sim/market.ts";
import { World } from "./world.ts";

const sometimes = (...values) =>
  fc.oneof({ weight: 2, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: fc.constantFrom(...values) });

const flaws = {
  "never starts": { sick: true },
  "fails requests": { errorShare: 0.5 },
  "shuts down": { crashes: 12 },
};

/** How a pool buys its servers. */
const pools = {
  plain: {},
  spot: { onDemandServers: 2 },
  types: { choosesTypes: true },
  both: { onDemandServers: 2, choosesTypes: true },
};
const groups = [{ instanceType: "first", zone: "a" }, { instanceType: "second", zone: "b" }, { zone: "a" }, {}];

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
  news: fc.record({
    lull: sometimes(true),
    reclaim: sometimes(...groups, ...groups.slice(2).map((group) => ({ ...group, isSilent: true }))),
    droughtSeconds: sometimes(60, 400, undefined),
    eventSeconds: sometimes(30, 200, 14 * 86_400),
    maxAgeSeconds: sometimes(60, 600),
    /** What the second type costs for its size, against the first. */
    price: fc.constantFrom(0.6, 1, 1.6),
  }),
  faults: fc.record({
    listing: sometimes(true),
    prices: sometimes(true),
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

const max = 8;
const calmTarget = 4;

/** A pool, what befalls it, and what must hold at every step. Its first server is protected. */
class Story {
  rolls = new Map();
  darkSeconds = 0;
  /** By id, why servers were to be replaced. */
  causes = new Map();

  constructor(pool, billing) {
    const settings = { min: 1, max, billing, minuteSeconds: 10, teardownSeconds: 20, ...pools[pool] };
    this.sizes = { first: 1, second: settings.choosesTypes ? 2 : 1 };
    this.base = settings.onDemandServers;
    const market = pool === "plain" ? undefined : this.#marketAt(1);
    const balancing = settings.choosesTypes ? "round_robin" : undefined;
    const world = Object.assign(new World(settings), { zones: ["a", "b"], version: "lt-a/1", rate: 10 });
    this.world = Object.assign(world, { market, balancing });
    for (let index = 0; index < (this.base ? 6 : 3); index++) {
      const purchase = index >= this.base && { spot: true, instanceType: index < 4 ? "first" : "second" };
      const zone = world.zones[index % 2];
      world.add({ launchedAt: world.now - 1000 - index, zone, version: world.version, ...purchase });
    }
    world.run(5).machines[0].protected = true;
  }

  get own() {
    return this.world.alive.filter(({ origin }) => !origin);
  }

  sizeOf(machines) {
    return machines.reduce((sum, { instanceType }) => sum + (this.sizes[instanceType] ?? 1), 0);
  }

  /** No policy runs and nothing is learned, so the controller is also told what each type completes. */
  want(target) {
    const { world } = this;
    world.want(target);
    if (!world.settings.choosesTypes) return;
    const measured = (capacity) => ({ speed: 1, timedSeconds: 7200, capacity, hopedCapacity: capacity });
    const types = { first: measured(this.sizes.first), second: measured(this.sizes.second) };
    const { sizing, capacity } = world.state;
    world.state = { ...world.state, sizing: { ...sizing, unit: 1 }, capacity: { ...capacity, types } };
  }

  publish(image) {
    const { world } = this;
    world.version = `lt-a/${Object.keys(world.images).length + 2}`;
    world.images[world.version] = image;
    // The protected server would keep every roll from being done.
    world.machines[0].version = world.version;
  }

  /** For so long, or until `isDone`. */
  run(seconds, isDone = () => false) {
    const { world } = this;
    for (const endAt = world.now + seconds; world.now < endAt && !isDone(); ) {
      const before = world.machines.length;
      world.step();
      const { darkZonesAt } = world.state.fleet;
      const roll = world.state.roll.latest;
      // Only the dead of a dark zone may take the pool over max.
      if (darkZonesAt) for (const machine of this.own) machine.lost ||= machine.zone in darkZonesAt;
      if (world.machines.length > before) expect(this.own.filter(({ lost }) => !lost).length).toBeLessThanOrEqual(max);
      for (const { id, outgoing } of world.state.fleet.servers) if (outgoing) this.causes.set(id, outgoing.cause);
      if (roll) this.rolls.set(roll.id, roll.status);
      if (darkZonesAt && world.faults.darkZone in darkZonesAt) this.darkSeconds++;
    }
  }

  suffer({ seconds, target, blow, victim, visitor, deploy, forgets, news, ...conditions }) {
    const { world } = this;
    if (world.market && news.lull) this.#awaitReplacement();
    // Servers that are neither remembered nor listed cannot be counted by anyone.
    const isListed = !world.faults.stale && this.own.every(({ listedAt }) => listedAt <= world.now);
    if (forgets && isListed) world.forget().roll = undefined;
    Object.assign(world, conditions);
    if (world.state.sizing.target !== undefined) this.want(target);
    if (visitor) world.add(visitor === "foreign" ? { origin: "foreign" } : { origin: "tag", upAt: 1e9 });
    if (deploy === "cancel") world.roll = world.roll && { ...world.roll, cancel: true };
    else if (deploy) {
      this.publish(flaws[deploy] ?? {});
      world.roll = { id: world.version };
    }
    const { own } = this;
    const machine = own.slice(1)[victim % own.length];
    if (machine && blow === "falls ill") machine.sick = true;
    else if (machine && blow === "loses its tag") machine.untagged = own.length > 3;
    else if (machine && blow) Object.assign(machine, { endedAt: world.now, traceless: blow === "vanishes" });
    if (world.market) this.#hear(news, own.slice(1)[(victim >> 1) % own.length]);
    this.run(seconds);
  }

  /** Only a healthy pool renews or swaps a server. The next faults then meet one that is doing so. */
  #awaitReplacement() {
    const { world } = this;
    Object.assign(world, { faults: {}, unlistedSeconds: 0, requestSeconds: 1, stepSeconds: 5 });
    this.run(300, () => world.state.fleet.servers.some(({ outgoing }) => outgoing && outgoing.cause !== "noticed"));
    world.stepSeconds = 1;
  }

  #hear({ reclaim, droughtSeconds, eventSeconds, maxAgeSeconds, price }, machine) {
    const { world } = this;
    world.market = this.#marketAt(price);
    world.settings = { ...world.settings, maxAgeSeconds };
    if (reclaim) world.reclaim({ ...reclaim, outSeconds: 300 }, world.now);
    if (droughtSeconds) world.withholdSpot({}, world.now + droughtSeconds);
    if (machine && eventSeconds) world.retire(machine, world.now + eventSeconds, world.now);
  }

  #marketAt(price) {
    const [{ second }, discounts] = [this.sizes, { a: 0.55, b: 0.6 }];
    const types = {
      first: pricedType(2, 0.1, discounts),
      second: pricedType(2 * second, 0.1 * second * price, discounts),
    };
    return { types, hasSpot: this.base !== undefined };
  }

  /** What keeps the pool from being as it should be in calm. */
  get flaws() {
    const { world, own, base } = this;
    const onDemand = own.filter(({ spot }) => !spot);
    const kept = onDemand.length <= (base ?? 0) ? onDemand : [world.machines[0]];
    const spare = this.sizeOf(own) - calmTarget;
    const found = {
      short: spare < 0,
      surplus: own.some((machine) => !kept.includes(machine) && this.sizeOf([machine]) <= spare),
      misrouted: world.routed.length !== own.length || own.some((machine) => !world.routed.includes(machine)),
      rolling: world.state.roll.latest?.status === "running",
      noticed: own.some(({ notice }) => notice),
      mixed: base !== undefined && onDemand.length !== base,
    };
    return Object.keys(found).filter((flaw) => found[flaw]);
  }

  /** Runs until nothing has been wrong, or launched, for ten minutes, which must begin within the time given. */
  settle(seconds) {
    const { world } = this;
    let calmAt = world.now;
    this.run(seconds + 600, () => {
      calmAt = this.flaws.length > 0 ? world.now : Math.max(calmAt, world.launches.at(-1)?.at ?? 0);
      return world.now - calmAt >= 600;
    });
    expect(this.flaws).toEqual([]);
    expect(world.now - calmAt).toBeGreaterThanOrEqual(600 - world.stepSeconds);
  }
}

/** Every server that was old is replaced, one at a time, and the pool is never short. */
function renewAll(story) {
  const { world } = story;
  const old = story.own.slice(1);
  const most = story.sizeOf(story.own) + 2 * story.sizes.second - 1;
  world.settings = { ...world.settings, maxAgeSeconds: 500 };
  const left = () => old.filter(({ endedAt }) => endedAt === undefined);
  story.run(700 * old.length, () => {
    expect(story.sizeOf(world.routed)).toBeGreaterThanOrEqual(calmTarget);
    expect(story.sizeOf(story.own)).toBeLessThanOrEqual(most);
    return left().length === 0;
  });
  expect(left()).toEqual([]);
}

/** No server that had its notice is still routed to when it goes. */
function reclaimAll(story) {
  const { world } = story;
  const taken = story.own.filter(({ spot }) => spot);
  world.stepSeconds = 1;
  world.reclaim({}, world.now);
  story.run(119);
  expect(world.routed.filter((machine) => taken.includes(machine))).toEqual([]);
  expect(story.sizeOf(world.routed)).toBeGreaterThanOrEqual(calmTarget);
}

test("whatever fails or crashes, the pool stays within max, harms no serving, protected or foreign server, and settles", () => {
  const totals = { launches: 0, terminations: 0, deadlines: 0, darkZones: 0, done: 0, failed: 0 };
  Object.assign(totals, { reclaimed: 0, larger: 0, noticed: 0, old: 0, swapped: 0 });
  const spells = fc.array(spell, { minLength: 5, maxLength: 25 });
  const kinds = [fc.constantFrom("second", "hour"), fc.constantFrom(...Object.keys(pools))];
  const property = fc.property(spells, ...kinds, (spells, billing, pool) => {
    const story = new Story(pool, billing);
    const { world } = story;
    for (const each of spells) story.suffer(each);
    for (const cause of story.causes.values()) totals[cause]++;

    // Calm returns, and the servers that were ill may stay so.
    world.settings = { ...world.settings, maxAgeSeconds: undefined };
    Object.assign(world, { faults: {}, unlistedSeconds: 0, requestSeconds: 1 }).run(10);
    story.want(calmTarget);
    if (story.own.length >= max) for (const machine of story.own) machine.sick = false;
    story.publish({});
    world.stepSeconds = 5;
    // Spot that was reclaimed is passed over for 30 minutes. With hourly billing, each swap waits for an hour's end.
    story.settle(pool === "plain" ? 1000 : 1000 + 1800 + (billing === "hour" ? 600 * calmTarget : 0));
    if (story.base) reclaimAll(story);
    else renewAll(story);

    for (const { id, routed, foreign, busyFor = Number.POSITIVE_INFINITY } of world.terminations) {
      expect({ id, routed, foreign }).toEqual({ id, routed: false, foreign: false });
      expect(id).not.toBe("i-0");
      expect(busyFor).toBeGreaterThanOrEqual(world.settings.drainSeconds);
    }
    for (const status of story.rolls.values()) if (status in totals) totals[status]++;

    const count = (isCounted) => world.machines.filter(isCounted).length;
    totals.launches += world.launches.length;
    totals.terminations += world.terminations.length;
    totals.deadlines += world.terminations.filter(({ busyFor }) => busyFor !== undefined).length;
    totals.darkZones += story.darkSeconds;
    totals.reclaimed += count(({ isReclaimed }) => isReclaimed);
    totals.larger += count((machine) => story.sizeOf([machine]) > 1);
  });
  fc.assert(property, { seed: 2012, numRuns: 60 });
  // The stories did reach the paths that matter.
  expect(Math.min(...Object.values(totals))).toBeGreaterThan(5);
}, 300_000);
