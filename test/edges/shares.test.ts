import fc from "fast-check";
import { expect, test } from "vitest";
import { erlangB } from "../../sidecar/model/erlang.ts";
import { seeded } from "../../sim/random.ts";
import { redisForFile } from "../support/file-redis.ts";
import { PaperPool } from "../support/paper-edges.ts";

const redis = await redisForFile();

/** A pool whose edges have had these rates for long enough to settle. Requests take 0.1 s. */
async function settled(cap, rates) {
  const pool = new PaperPool(redis);
  await pool.setCap(cap);
  const random = seeded(7);
  for (const [index, rate] of rates.entries()) Object.assign(pool.add(`e${index}`), { rate, random });
  await pool.run(15);
  return pool;
}

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

test("with 100 slots at 70% load, 80/15/5 traffic rejects within a point of what one edge would", async () => {
  const pool = await settled(100, [560, 105, 35]);
  const total = (name) => sum(pool.edges.map(({ counters }) => counters[name]));
  const before = { offered: total("offered"), rejected: total("rejected") };
  await pool.run(200);
  const rejects = (total("rejected") - before.rejected) / (total("offered") - before.offered);
  expect(rejects).toBeLessThan(erlangB(100, 70) + 0.01);
});

test("the shares never add up to more than the cap, whatever demand does and whichever replies are lost", async () => {
  const change = fc.record({
    edge: fc.nat(3),
    rate: fc.constantFrom(0, 5, 50, 500),
    serviceSeconds: fc.constantFrom(0.01, 0.1, 5),
    losesReplies: fc.boolean(),
    event: fc.constantFrom("none", "none", "restart", "silence"),
  });
  const property = fc.asyncProperty(fc.integer({ min: 1, max: 60 }), fc.array(change), async (cap, changes) => {
    const pool = await settled(cap, [50, 0, 5, 0]);
    const check = () => expect(pool.taken).toBeLessThanOrEqual(cap);
    for (const { edge: index, event, ...traffic } of changes) {
      const edge = Object.assign(pool.edges[index], traffic);
      if (event === "restart") edge.restart();
      edge.isCutOff = event === "silence";
      await pool.run(3, check);
      edge.isCutOff = false;
      await pool.run(1, check);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 15 });
});

test("a lower cap binds once each edge has reported, even as demand moves", async () => {
  const pool = await settled(100, [400, 200, 100]);
  for (let cap = 95; cap >= 5; cap -= 5) {
    const rates = pool.edges.map(({ rate }) => rate);
    for (const [index, edge] of pool.edges.entries()) edge.rate = rates[(index + 1) % 3];
    await pool.setCap(cap);
    await pool.run(1);
    expect(sum(pool.caps)).toBeLessThanOrEqual(cap);
  }
});

test("when the traffic moves to an idle edge, it has slots for all of it within eight seconds", async () => {
  const pool = await settled(100, [700, 0]);
  expect(pool.caps[1]).toBeGreaterThan(0);
  [pool.edges[0].rate, pool.edges[1].rate] = [0, 700];
  await pool.run(8);
  expect(pool.caps[1]).toBeGreaterThan(70);
});

test.for([
  { rate: 50, count: 1, seconds: 600 },
  { rate: 20, count: 3, seconds: 120 },
  { rate: 5, count: 1, seconds: 300 },
])("when $count × $seconds s of requests end on one edge, the other keeps the slots that it needs", async (long) => {
  const pool = await settled(40, [long.rate, long.rate]);
  for (let sent = 0; sent < long.count; sent++) pool.edges[0].offer(long.seconds);
  await pool.run(long.seconds - 1);
  const { counters } = pool.edges[1];
  const before = counters.rejected;
  const caps = [];
  await pool.run(45, () => caps.push(pool.caps[1]));
  expect(counters.rejected).toBe(before);
  expect(Math.min(...caps)).toBeGreaterThan(8);
});

test.for([
  {
    flood: "a heavy client",
    mixes: [
      [0.95, 0.05],
      [0, 1],
    ],
  },
  {
    flood: "a low class",
    mixes: [
      [0, 1, 0, 0],
      [0, 0, 0, 1],
    ],
  },
])("$flood that floods one edge gets only the slots that the other's visitors leave", async ({ mixes }) => {
  const pool = await settled(100, [2000, 500]);
  expect(pool.caps[1]).toBeLessThan(25);
  for (const [index, edge] of pool.edges.entries()) edge.mix = mixes[index];
  await pool.run(10);
  expect(pool.caps[1]).toBeGreaterThan(55);
  expect(pool.caps[0]).toBeGreaterThan(25);
  expect(pool.taken).toBeLessThanOrEqual(100);
});

test("a silent edge's share goes to the others after five seconds, and comes back with it", async () => {
  const pool = await settled(100, [300, 300]);
  const [silent, other] = pool.edges;
  const share = silent.cap;
  silent.isCutOff = true;
  await pool.run(4, () => expect(pool.taken).toBeLessThanOrEqual(100));
  await pool.run(2);
  expect([silent.cap, other.cap]).toEqual([share, 100]);

  silent.isCutOff = false;
  await pool.run(3, () => expect(silent.cap).toBeGreaterThan(35));
  expect(sum(pool.caps)).toBeLessThanOrEqual(100);
});

test.each([
  ["is down for a minute", () => {}],
  ["comes back empty", (pool) => redis.del(["shares", "reports", "edges", "counters"].map((name) => pool.key(name)))],
])("when Redis %s, the first edge to return does not take the others' slots", async (_, harm) => {
  const pool = await settled(100, [400, 200, 100]);
  pool.now += 60;
  await harm(pool);
  await pool.run(10, () => expect(pool.taken).toBeLessThanOrEqual(100));
  expect(sum(pool.caps)).toBeGreaterThan(90);
});

test("a cap that falls just after an outage lowers the shares, though they stand still", async () => {
  const pool = await settled(100, [400, 200, 100]);
  pool.now += 60;
  await pool.setCap(50);
  for (let second = 0; second < 5; second++) {
    await pool.run(1);
    expect(sum(pool.caps)).toBeLessThanOrEqual(50);
    expect(sum(pool.caps)).toBeGreaterThan(45);
  }
});

test("a restarted nginx has its share again at its first report", async () => {
  const pool = await settled(100, [300, 300]);
  pool.edges[0].restart();
  await pool.run(1);
  expect(pool.caps[0]).toBeGreaterThan(40);
});

test("an edge with an older, shorter list gets only its part of that list's slots", async () => {
  const pool = await settled(100, [900, 900]);
  pool.edges[0].ceiling = 20;
  await pool.run(5);
  expect(Math.abs(pool.caps[0] - 10)).toBeLessThanOrEqual(1);
});

test("rejects are kept by the minute, for a day", async () => {
  const pool = new PaperPool(redis);
  await pool.setCap(1);
  const edge = pool.add("only");
  const startAt = pool.now;
  const rejectAt = (seconds, count) => {
    pool.now = startAt + seconds;
    edge.counters.rejected += count;
    return edge.report();
  };
  const minutes = () => redis.hgetall(pool.key("rejects"));
  await rejectAt(1, 2);
  await rejectAt(59, 3);
  await rejectAt(60, 4);
  await rejectAt(120, 0);
  expect(await minutes()).toEqual({ [startAt]: "5", [startAt + 60]: "4" });
  expect(await redis.ttl(pool.key("rejects"))).toBeGreaterThan(86_000);

  // An hour's rejects arrive at once after an outage. They count, but in no minute.
  edge.sequence += 3600;
  await rejectAt(3720, 1000);
  await rejectAt(86_400, 1);
  expect(await minutes()).toEqual({ [startAt + 60]: "4", [startAt + 86_400]: "1" });
  expect(await redis.hget(pool.key("counters"), "rejected")).toBe("1010");
});

test.for([1, 2])("with %i hosts, a binary upgrade on one rejects nothing", async (hosts) => {
  const pool = new PaperPool(redis);
  await pool.setCap(32 * hosts);
  for (let host = 0; host < hosts; host++) pool.add(`e${host}`).rate = 210;
  await pool.run(15);
  const [old] = pool.edges;
  const rejected = () => sum(pool.edges.map(({ counters }) => counters.rejected));
  const next = pool.add(old.name);
  next.life = old.life + 1000;
  await pool.run(1);
  const before = rejected();
  [old.rate, next.rate] = [105, 105];
  await pool.run(10);
  [old.rate, next.rate, old.isCutOff] = [0, 210, true];
  await pool.run(10);
  expect(rejected()).toBe(before);
});

test("two masters that stay in overload together split their host's share", async () => {
  const pool = await settled(32, [500]);
  Object.assign(pool.add("e0"), { life: pool.edges[0].life + 1000, rate: 500 });
  await pool.run(10);
  expect(sum(pool.caps)).toBeLessThanOrEqual(32);
});
