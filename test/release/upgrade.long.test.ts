// The upgrade that docs/upgrade.md describes, under load, from each release's own includes and Redis keys.
// With RELEASE_N naming a built checkout of release N, its sidecars run too, and the edges then go back to it.
import { describe, test } from "vitest";
import { until } from "../../sidecar/process/daemon.ts";
import { statuses } from "../support/edge-clients.ts";
import { openScratch } from "../support/scratch.ts";
import { hold, paths, startVisitors } from "./deployment.ts";
import { today } from "./program.ts";
import { releases } from "./releases.ts";
import { restore } from "./stored.ts";

const eventually = ({ expect }, read) => expect.poll(read, { timeout: 60_000, interval: 200 });

async function liveReports(redis, pool) {
  const reports = (await redis.hvals(`squeeze:{${pool}}:reports`)).map((json) => JSON.parse(json));
  return reports.filter(({ clockMs }) => clockMs > Date.now() - 5000);
}

/** Restarts the host's sidecar as `program`, and waits until only workers that it started take requests. */
async function upgrade(host, program = today) {
  await host.sidecar?.stop();
  // So that there is a reload even if a release changes no include.
  host.write("squeeze/http.conf", `${host.read("squeeze/http.conf")}# Earlier\n`);
  const former = host.workers();
  host.sidecar = host.startSidecar(program);
  const isNew = (pid) => !former.includes(pid);
  await until("the new workers", () => host.workers().filter(isNew).length >= 2);
  await until("the old workers to stop accepting", () =>
    host.workers().every((pid) => isNew(pid) || host.isShuttingDown(pid)),
  );
  return { oldWorkers: () => host.workers().filter((pid) => !isNew(pid)) };
}

describe.for(releases)("an upgrade from $name", { timeout: 180_000 }, (release) => {
  test.concurrent("two edges, one after the other, lose no request and no count", async (context) => {
    const { expect } = context;
    const scratch = await openScratch(context);
    const { host, cloud, redis, addHost } = await restore(scratch, release);
    const hosts = [host, await addHost("edge-two", "2".repeat(32))];
    const counters = async (pool) => {
      const fields = await redis.hgetall(`squeeze:{${pool}}:counters`);
      const timed = (await redis.hvals(`squeeze:{${pool}}:service-times`)).reduce(
        (sum, count) => sum + Number(count),
        0,
      );
      const { offered, admitted, rejected, completed, failed } = fields;
      return [offered, admitted, completed, timed, rejected, failed].map(Number);
    };
    const pools = Object.keys(paths);
    const before = await Promise.all(pools.map(counters));
    await Promise.all(hosts.map((each) => each.startNginx()));
    const bothHaveRoom = (pool) =>
      eventually(context, async () => (await liveReports(redis, pool)).filter(({ cap }) => cap >= 10).length).toBe(2);
    for (const pool of pools) await bothHaveRoom(pool);

    // The first to be upgraded follows, so that an old leader must read a new edge's reports.
    for (const each of release.program ? hosts.toReversed() : []) await upgrade(each, release.program);

    const visitors = hosts.map((each) => scratch.keep(startVisitors(each, 50)));
    const moreTraffic = () => {
      const wanted = visitors[0].sent() + 80;
      return until("more traffic", () => visitors[0].sent() >= wanted);
    };
    const held = [];
    const turns = (release.program ? [today, release.program] : [today]).flatMap((program) =>
      hosts.map((each) => [each, program]),
    );
    for (const [each, program] of turns) {
      await moreTraffic();
      // Under release 1's script, long requests that have just ended on one edge draw most of the cap to it for a while.
      await bothHaveRoom("shop");
      const requests = await hold(each, cloud, 3);
      const { oldWorkers } = await upgrade(each, program);
      await moreTraffic();
      expect(oldWorkers()).not.toEqual([]);
      // The sidecar must read both forms of report, or it would hold the pool.
      await eventually(context, each.status).toMatchObject({
        stale: false,
        problems: [],
        edges: [{}, {}],
        traffic: {},
      });
      held.push(...(await requests.release()).map(({ status }) => ({ pool: "shop", status })));
      await until("the old workers to end", () => oldWorkers().length === 0);
    }
    await moreTraffic();

    const replies = [...held, ...(await Promise.all(visitors.map((each) => each.stop()))).flat()];
    expect(statuses(replies)).toEqual({ 200: replies.length });
    for (const [index, pool] of pools.entries()) {
      const sent = replies.filter((reply) => reply.pool === pool).length;
      const growth = async () => (await counters(pool)).map((total, field) => total - before[index][field]);
      await eventually(context, growth).toEqual([sent, sent, sent, sent, 0, 0]);
      await eventually(context, async () => (await liveReports(redis, pool)).map(({ inFlight }) => inFlight)).toEqual([
        0, 0,
      ]);
    }
    for (const each of hosts) expect(each.read("error.log")).not.toMatch(/\[(error|crit|alert|emerg)\]/);
  });

  test.concurrent("slots that old workers hold count against the cap of the new ones, and come back", async (context) => {
    const { expect } = context;
    const { host, cloud, redis } = await restore(await openScratch(context), release);
    // Paused, so that the pool stays at its two ready servers of 20 slots.
    await redis.set("squeeze:{shop}:override", JSON.stringify({ type: "pause", at: Date.now() / 1000 }));
    await host.startNginx();
    const report = async () => (await liveReports(redis, "shop"))[0];
    await eventually(context, report).toMatchObject({ cap: 40 });
    const old = await hold(host, cloud, 25);
    await upgrade(host);
    const offered = await hold(host, cloud, 30);
    expect(statuses(await offered.release())).toEqual({ 200: 15, 503: 15 });
    expect(statuses(await old.release())).toEqual({ 200: 25 });
    await eventually(context, report).toMatchObject({
      inFlight: 0,
      counters: { offered: 55, rejected: 15, completed: 40 },
    });
    expect(statuses(await (await hold(host, cloud, 41)).release())).toEqual({ 200: 40, 503: 1 });
  });
});
