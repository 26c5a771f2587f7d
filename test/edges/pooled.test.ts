// Several edges under `slots: auto`, each with a cap of its own or none.
import { expect, test } from "vitest";
import { seeded } from "../../sim/random.ts";
import { redisForFile } from "../support/file-redis.ts";
import { PaperPool } from "../support/paper-edges.ts";

const redis = await redisForFile();

/** Requests take 0.1 s. */
async function settled(edges, cap = 20_000) {
  const pool = new PaperPool(redis);
  await pool.setCap(cap);
  await redis.set(pool.key("slots"), cap / 2);
  const common = { random: seeded(7), ceiling: 20_000, listed: 2 };
  for (const [index, edge] of edges.entries()) Object.assign(pool.add(`e${index}`), common, edge);
  await pool.run(15);
  return pool;
}

const closed = (slots, rate, mix = undefined) => ({ limit: { slots }, rate, mix });
const open = (rate) => ({ limit: {}, rate });
const shares = (pool) => pool.edges.map(({ share }) => share);

test("capped edges split the sum of their caps by demand, whatever cap is stored, and an open one takes no part", async () => {
  const [busy, quiet, idle] = shares(await settled([closed(20, 900), closed(20, 300), open(100)], 10));
  expect(Math.abs(busy - 30)).toBeLessThanOrEqual(2);
  expect(Math.abs(busy + quiet - 40)).toBeLessThanOrEqual(1);
  expect(idle).toBeUndefined();
});

test("the slots go to the edge that has the higher class", async () => {
  const [, paying] = shares(await settled([closed(30, 900, [1, 0]), closed(10, 200, [0, 1])]));
  expect(paying).toBeGreaterThan(20);
});

test("an edge is back on its own cap once the other opens or falls silent", async () => {
  for (const change of [{ limit: {} }, { isCutOff: true }]) {
    const pool = await settled([closed(20, 900), closed(20, 300)]);
    expect(pool.caps[0]).toBeGreaterThan(20);
    Object.assign(pool.edges[1], change);
    await pool.run(7);
    expect(pool.edges[0].share).toBeUndefined();
  }
});

test("an edge with older includes gets its part of the stored cap, however much the others hold", async () => {
  const [half] = shares(await settled([{ rate: 900 }, open(900)], 40));
  expect(Math.abs(half - 20)).toBeLessThanOrEqual(4);
  const [wide] = shares(await settled([{ rate: 900 }, closed(20, 900)]));
  expect(wide).toBeGreaterThan(5000);
});
