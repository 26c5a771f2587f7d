// `squeeze events` and `squeeze report`, on a Redis with the documented ACL and no sidecar.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { connectRedis } from "../../sidecar/store/connect.ts";
import { PoolStore } from "../../sidecar/store/pool-store.ts";
import { squeeze, squeezeJson } from "../support/cli.ts";
import { acl, user } from "../support/redis-acl.ts";
import { startNode } from "../support/redis-node.ts";

let [scratch, store] = [];
const from = (context) => ({ context, cwd: scratch.folder });
const now = Math.floor(Date.now() / 1000);
const event = (ago, text) => ({ at: now - ago, kind: "warning", text });
const position = { at: now, timezone: "Europe/Berlin" };

beforeAll(async () => {
  scratch = await Scratch.open();
  const node = await startNode(scratch, { password: "root", lines: [acl.redis] });
  const redis = await connectRedis({ ...node.config, ...user });
  scratch.atEnd(() => redis.disconnect());
  store = new PoolStore(redis, "web");
  const url = `redis://${user.username}:${encodeURIComponent(user.password)}@127.0.0.1:${node.config.port}`;
  const web = { mode: "protect", slots: 5, provider: { type: "static", servers: ["127.0.0.1:1"] } };
  writeFileSync(join(scratch.folder, "squeeze.yaml"), JSON.stringify({ redis: url, pools: { web } }));
});
afterAll(() => scratch.close());

test("events are dropped by age and by number, and one that is sent twice is stored once", async () => {
  const { events } = store.sibling("bounded");
  const texts = async (count) => (await events.range(0, now + 1, count)).events.map(({ text }) => text);
  await events.add([event(36 * 86_400, "old"), event(34 * 86_400, "a"), event(2, "b"), event(2, "b")], now);
  expect(await texts(10)).toEqual(["a", "b"]);
  await events.add([event(1, "c")], now, 2);
  expect(await texts(10)).toEqual(["b", "c"]);
  expect(await events.range(0, now, 1)).toEqual({ events: [event(1, "c")], truncated: true });
});

test("days add up, and last 13 whole months", async () => {
  const { days } = store.sibling("bounded");
  for (const date of ["2025-01-31", "2025-02-01", "2026-03-31", "2026-03-31"])
    await days.add(new Map([[date, { cost: 1 }]]), position);
  expect(await days.range("2000", "3000")).toMatchObject([
    ["2025-02-01", { cost: 1 }],
    ["2026-03-31", { cost: 2 }],
  ]);
});

test("events lists a span, with who gave an order and why", async (context) => {
  await store.events.add([event(7200, "earlier"), event(600, "red \x1b[31m\nforged")], now);
  await store.orders.record({ type: "pin", servers: 3, at: now - 60, until: now + 7140, by: "ops@a", reason: "sale" });
  expect((await squeezeJson(["events", "--since", "1h"], from(context))).events).toMatchObject([
    { pool: "web", time: new Date((now - 600) * 1000).toISOString().replace(".000", "") },
    { kind: "order", by: "ops@a", reason: "sale", text: "pin 3 for 2h, ordered by ops@a: sale" },
  ]);
  const { stdout } = await squeeze(["events", "--to", new Date((now - 300) * 1000).toISOString()], from(context));
  expect(stdout).toMatch(/^Times are in UTC\.\n.* earlier\n.* red {2}\[31m forged\n$/);
});

test("report gives a month in all and by day, as JSON, CSV and a page", async (context) => {
  const day = { seconds: 86_400, pricedSeconds: 86_400, serverSeconds: 172_800, offered: 1000, rejected: 5 };
  const priced = { ...day, cost: 48, upCost: 48, upCostOfOne: 24 };
  await store.days.add(new Map(["2026-01-31", "2026-02-01", "2026-02-28"].map((date) => [date, priced])), position);
  const args = ["report", "--month", "2026-02", "--servers", "3", "--csv", "days.csv", "--html", "days.html"];
  expect((await squeezeJson(args, from(context))).pools).toMatchObject([
    { name: "web", timezone: "Europe/Berlin", cost: 96, serverHours: 96, requests: 2000, rejected: 10, saving: 48 },
  ]);
  const read = (name) => readFileSync(join(scratch.folder, name), "utf8");
  expect(read("days.csv")).toMatch(/^pool,date,.*\nweb,2026-02-01,24,0,48,1000,5,0,48,72,24\nweb,2026-02-28,.*\n$/);
  expect(read("days.html")).toContain("$96.00 for 96 server-hours, saving $48.00 against 3 fixed servers");
});

test.for([
  [["events", "--from", "2026-03-02", "--to", "2026-03-01"], "--from: must be before --to"],
  [["report", "--month", "2026-13"], '--month: "2026-13" is not a month'],
  [["report", "--from", "2026-03-02", "--to", "2026-03-01"], "--from: 2026-03-02 is after --to"],
  [["report", "--json", "--csv"], "--csv: needs a file"],
])("%j exits 2 and names the cause", async ([args, message], context) => {
  const { code, stdout, stderr } = await squeeze(args, from(context));
  expect([code, stdout, stderr]).toEqual([2, "", expect.stringContaining(message)]);
});
