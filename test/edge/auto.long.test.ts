// `slots: auto` on real nginx, with neither Redis nor a sidecar.
import { setTimeout as sleep } from "node:timers/promises";
import { describe, test } from "vitest";
import { autoWaitSeconds } from "../../sidecar/config/installed.ts";
import { openSlots } from "../../sidecar/model/settings.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { RealTime, serve } from "../../sim/http.ts";
import { Server } from "../../sim/server.ts";
import { engines, startEdge } from "../support/edge.ts";
import { statuses } from "../support/edge-clients.ts";

/** Two servers of one core, and requests that take 0.1 s of it. */
const capacity = 20;

async function startAuto(context, options) {
  const scratch = await Scratch.open();
  context.onTestFinished(() => scratch.close());
  const time = new RealTime(scratch);
  const servers = [0, 1].map(() => new Server(time.clock, { workers: 500, cores: 1 }));
  const work = () => ({ wait: 0, cpu: 0.1 });
  const addresses = await Promise.all(servers.map((server) => serve(scratch, time, server, { work })));
  const settings = { slots: openSlots, learnsSlots: true, maxWaitSeconds: autoWaitSeconds };
  const pool = { fairness: true, ...options.pool };
  const edge = await startEdge(context, { ...options, addresses, settings, pool, withoutRedis: true });

  const replies = [];
  let rate = capacity / 2;
  let isOver = false;
  context.onTestFinished(() => {
    isOver = true;
  });
  const sending = (async () => {
    for (let dueMs = performance.now(); !isOver; await sleep(10)) {
      // As for the servers, time stands still while the machine stalls.
      dueMs = Math.max(dueMs, performance.now() - 100);
      for (; dueMs <= performance.now(); dueMs += 1000 / rate) replies.push(edge.get(`/?${replies.length}`));
    }
  })();
  const limit = async () => (await edge.localReport()).limit;
  await sleep(10_000);
  return {
    edge,
    limit,
    reaches: (state) => context.expect.poll(limit, { timeout: 60_000, interval: 200 }).toMatchObject({ state }),
    setLoad: (load) => (rate = load * capacity),
    set: (condition) => time.act(() => servers.map((server) => server.set(condition))),
    async finish() {
      isOver = true;
      await sending;
      return statuses(await Promise.all(replies));
    },
  };
}

describe("slots: auto", { concurrent: true, timeout: 180_000 }, () => {
  test.for(engines)("$engine: four times the capacity closes the cap, and it reopens", async (setup, context) => {
    const { expect } = context;
    const site = await startAuto(context, setup);
    expect(await site.limit()).toMatchObject({ state: "open", closings: 0 });
    site.setLoad(4);
    await site.reaches("closed");
    const { proof, slots } = await site.limit();
    expect(proof.offeredRate).toBeGreaterThan(1.4 * proof.completedRate);
    expect(slots).toBeLessThan(2 * capacity);
    await expect.poll(async () => (await site.edge.localReport()).counters.rejected).toBeGreaterThan(100);

    site.setLoad(0.3);
    await site.reaches("open");
    expect(Object.keys(await site.finish())).toEqual(["200", "503"]);
    await site.edge.reaches({ cap: 2 * openSlots, inFlight: 0, waiting: 0 });
  });

  test("observe says when it would have closed, and rejects nothing", async (context) => {
    const { expect } = context;
    const site = await startAuto(context, { pool: { mode: "observe" } });
    const surgedAt = Date.now();
    site.setLoad(4);
    await site.reaches("closed");
    await expect.poll(async () => (await site.edge.localReport()).counters.overCap).toBeGreaterThan(0);
    expect((await site.limit()).proof.atMs).toBeGreaterThan(surgedAt);
    expect(Object.keys(await site.finish())).toEqual(["200"]);
  });

  test.for([
    { event: "a downstream service that slows by 2 s", condition: { extraWaitSeconds: 2 }, seconds: 15 },
    { event: "a stall of every server", condition: { isPaused: true }, seconds: 4 },
  ])("$event loses no request", async ({ condition, seconds }, context) => {
    const site = await startAuto(context, {});
    site.set(condition);
    await sleep(1000 * seconds);
    site.set({ extraWaitSeconds: 0, isPaused: false });
    await sleep(8000);
    context.expect(Object.keys(await site.finish())).toEqual(["200"]);
  });
});
