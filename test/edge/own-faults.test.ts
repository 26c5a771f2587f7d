// Whatever goes wrong in the edge's own memory, requests go on as they would without it.
import { describe, test } from "vitest";
import { packageFile } from "../../sidecar/package-file.ts";
import { engines, enginesAndWays, startEdge } from "../support/edge.ts";
import { inTurn, statuses, times } from "../support/edge-clients.ts";

const server = `location /probe/ {
  js_import probe from ${packageFile("test/support/zone-probe.js")};
  location = /probe/zone { js_content probe.zone; }
  location = /probe/fill { js_content probe.fill; }
}`;
/** nginx logs each allocation that fails, and the timers' exceptions. */
const expectedFault = /no memory|SharedMemoryError|memory error|in shared dict/;
const zoneOf = async (edge, additions = []) => JSON.parse((await edge.get(`/probe/zone?${additions.join("&")}`)).body);

describe.for(enginesAndWays)("$engine, the $way way in", { concurrent: true }, (setup) => {
  test("a full zone costs no request and no slot, whether it arrives, waits or ends", async (context) => {
    const { expect } = context;
    const options = { server, expectedFault, withoutRedis: true, settings: { maxWaitSeconds: 50 } };
    const edge = await startEdge(context, { ...setup, ...options, pool: { fairness: true } });
    const { replies } = await edge.offer(10);
    const waiting = times(5, () => edge.get("/ok"));
    await edge.reaches({ inFlight: 10, waiting: 5 });

    expect(Number((await edge.get("/probe/fill")).body)).toBeGreaterThan(1000);
    const late = times(5, () => edge.get("/ok"));
    edge.servers.release();
    expect(statuses([...(await replies), ...(await Promise.all([...waiting, ...late]))])).toEqual({ 200: 20 });
    // Three times the cap: if each leaked its slot, the last would be rejected.
    expect(statuses(await inTurn(30, 3, () => edge.get("/ok")))).toEqual({ 200: 30 });
    expect(edge.servers.requests).toBe(50);

    await edge.get("/probe/fill?undo=1");
    await edge.reaches({ inFlight: 0, waiting: 0 });
    expect((await edge.offer(10)).admitted).toBe(10);
    await edge.reaches({ inFlight: 10 });
  });
});

test.concurrent.for(engines)(
  "$engine: a slot that leaks with no worker dying is back within 8 reports",
  async (setup, context) => {
    const edge = await startEdge(context, { ...setup, server, withoutRedis: true });
    await edge.offer(3);
    const before = (await zoneOf(edge, ["inFlight=2"])).values;
    await context.expect.poll(async () => (await zoneOf(edge)).values.inFlight).toBe(3);
    const after = (await zoneOf(edge)).values;
    context.expect(after.sequence - (before.sequence ?? 0)).toBeLessThanOrEqual(8);
    context.expect((await edge.offer(10)).admitted).toBe(7);
  },
);

test.concurrent("the long polls of many workers stay within the zone", async (context) => {
  const { expect } = context;
  const options = { server, withoutRedis: true, workers: 1, pool: { mode: "observe" } };
  const edge = await startEdge(context, options);
  // 64 workers would leave these keys, with a poll from each of the last 55 s. Here one living process stands for all.
  const stamp = (age) => `${new Date(Date.now() - 1000 * age).toISOString().slice(0, 19)}%2B00:00`;
  await inTurn(64, 1, (worker) => {
    const polls = times(55, (age) => `held:${process.pid}:get${worker}:${stamp(age + 3)}=1`);
    return zoneOf(edge, [...polls, "inFlight=55"]);
  });
  const held = async () => Object.entries((await zoneOf(edge)).values).filter(([key]) => key.startsWith("held:"));
  await expect.poll(async () => (await held()).length).toBe(1200);
  expect(statuses(await inTurn(30, 3, () => edge.get("/ok")))).toEqual({ 200: 30 });
  await edge.reaches({ inFlight: 1200 });
  expect((await zoneOf(edge)).freeBytes).toBeGreaterThan(300_000);
});
