// Three edges under load, through every fault at once. `npm run soak` runs it for five minutes.
// SOAK_SEED picks the faults, their order and the traffic. The processes' own timing differs from run to run.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { packageFile } from "../../sidecar/package-file.ts";
import { until } from "../../sidecar/process/daemon.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { seeded } from "../../sim/random.ts";
import { openSite } from "../support/balancers.ts";
import { startSentinels } from "../support/redis-sentinel.ts";
import { wholeNumberIn } from "./environment.ts";
import { lanesOf, playLane, workersIn } from "./faults.ts";
import { startClients, startWork } from "./traffic.ts";
import { cutOffs, excesses, failures, ledger, sumOf } from "./verdicts.ts";

const seconds = wholeNumberIn("SOAK_SECONDS", 25, 3600);
const seed = wholeNumberIn("SOAK_SEED", 1, 1_000_000);
const [slots, max] = [5, 6];

const scratch = await Scratch.open();
const run = { faults: [], heaps: [], lists: [] };
const startedAt = Date.now();
const clock = (at) => `${((at - startedAt) / 1000).toFixed(1)} s`;

async function soak() {
  const group = await startSentinels(scratch);
  const site = await openSite(scratch, group.config, 4, { min: 2, max, serviceRate: 25 });
  for (const name of ["a", "b", "c"]) (await site.addEdge(name)).lives = [{ startedAt }];
  await Promise.all(site.edges.map((edge) => edge.startSidecar()));
  await until("the edges to be counted", async () => (await site.redis.hget("squeeze:{web}:leader", "edges")) === "3");
  await sleep(2000);

  const measureLists = () =>
    run.lists.push({ at: Date.now(), size: Math.max(...site.edges.map((edge) => edge.list().length)) });
  const measuring = setInterval(measureLists, 100);
  scratch.atEnd(() => clearInterval(measuring));
  measureLists();
  const work = scratch.keep(startWork(site.cloud));
  const clients = scratch.keep(startClients(site.edges, () => slots * run.lists.at(-1).size, seeded(seed)));
  Object.assign(run, site, { requests: clients.requests, visits: work.visits, peaks: work.peaks });
  // The faults start from a full pool, which also shows that this load is enough to test the cap.
  await until("the servers to be full", () =>
    work.peaks.some(({ workers }) => workers.length >= 0.9 * slots * run.lists[0].size),
  );
  const endAt = Date.now() + seconds * 1000;
  const plan = { endAt, longestGapSeconds: seconds < 60 ? 3 : 12, faults: run.faults };
  const lanes = Object.keys(lanesOf(site, group)).map((name, index) => {
    const random = seeded(10 * seed + index + 1);
    return playLane(lanesOf(site, group, random)[name], { ...plan, random });
  });
  const weighing = (async () => {
    for (; Date.now() < endAt; await sleep(seconds * 50)) run.heaps.push(await site.edges[0].sidecar.heapBytes());
  })();
  const outcomes = await Promise.allSettled([...lanes, weighing]);
  await clients.stop();
  for (const { reason } of outcomes) if (reason) throw reason;
  run.faults.sort((a, b) => a.from - b.from);
  await until("Redis to take an order", () =>
    site.pin(2).then(
      () => true,
      () => false,
    ),
  );
}

const reports = async () => (await run.redis.hvals("squeeze:{web}:reports")).map((json) => JSON.parse(json));
const patience = { timeout: 50_000, interval: 250 };

describe(`a soak of ${seconds} s with seed ${seed}`, () => {
  beforeAll(soak, (seconds + 240) * 1000);
  const passed = [];
  afterEach(({ task }) => void passed.push(task.result.state === "pass"));
  afterAll(async () => {
    if (passed.length === 0 || passed.includes(false)) console.log(story());
    if (process.env.SOAK_SECONDS && run.requests) console.log(summary());
    await scratch.close();
  });

  test("the servers never hold more than the cap", () => {
    const peaks = excesses(run, slots);
    const breaches = peaks.filter(({ over, allowed }) => over > allowed);
    expect(breaches.slice(0, 20).map(({ at, held, cap }) => `${clock(at)}: ${held} of ${cap}`)).toEqual([]);
  });

  test("no request fails but on a killed process, or on an idle connection that a reload closed", () => {
    const unexcused = failures(run).filter(({ excuse }) => !excuse);
    expect(unexcused.map((one) => `${clock(one.sentAt)} ${one.edge}: ${one.error ?? one.status}`)).toEqual([]);
    const servedAt = run.requests.flatMap(({ status, sentAt }) => (status === 200 ? [sentAt] : []));
    const marks = [run.requests[0].sentAt, ...servedAt, run.requests.at(-1).sentAt];
    // Rejecting everything would fail nothing.
    expect(marks.filter((at, index) => at - marks[index - 1] > 5000).map(clock)).toEqual([]);
  });

  test("in flight returns to 0", async () => {
    const inFlight = () => Promise.all(run.edges.map(async (edge) => (await edge.zone()).values.inFlight ?? 0));
    await expect.poll(inFlight, patience).toEqual([0, 0, 0]);
  });

  test("no instance leaks, and none was terminated under a request", async () => {
    const { cloud, edges, addresses } = run;
    // If Redis and the leader are lost together, the latest launches look like someone else's, and get ten minutes.
    const spared = async () =>
      JSON.parse(await run.redis.get("squeeze:{web}:state")).servers.filter(({ newcomer }) => newcomer).length;
    await expect.poll(async () => cloud.running().length - (await spared()), patience).toBe(2);
    await expect.poll(() => edges.map((edge) => edge.list()), patience).toEqual(edges.map(() => addresses().sort()));
    expect(cloud.mostRunning).toBeLessThanOrEqual(max);
    expect(cutOffs(run)).toEqual([]);
  });

  test("Redis's totals are the clients' counts, less only what a stopped nginx is documented to lose", async () => {
    const isWithin = ({ least, counted, most }) => least <= counted && counted <= most;
    const wrong = async () =>
      ledger(run, await reports()).filter((life) => !isWithin(life.offered) || !isWithin(life.rejected));
    await expect.poll(wrong, patience).toEqual([]);
    expect(await run.store.counters()).toEqual(sumOf(await reports()));
  });

  test("no process crashes, and nginx logs no error of Squeeze's making", () => {
    expect(run.edges.flatMap(({ sidecar }) => sidecar.crashes)).toEqual([]);
    const lines = run.edges.flatMap((edge) => edge.log().split("\n"));
    const grave = lines.filter((line) => /exited on signal|\[(crit|emerg)\]|js .*(exception|unhandled)/.test(line));
    expect(grave.filter((line) => !line.includes("exited on signal 9"))).toEqual([]);
  });

  test("the sidecar's memory, Redis's keys and the shared zone stay flat", async () => {
    const half = run.heaps.length >> 1;
    // The heap is about 30 MB, and gains up to 3 MB as a sidecar first leads and its code warms up.
    expect(Math.max(...run.heaps.slice(half)) - Math.max(...run.heaps.slice(0, half))).toBeLessThan(5e6);

    const page = readFileSync(packageFile("docs/redis.md"), "utf8");
    const names = (await run.redis.keys("*")).map((key) => key.replace("squeeze:{web}:", ""));
    expect(names.filter((name) => !page.includes(`| \`${name}\` |`))).toEqual([]);
    await expect.poll(() => run.redis.hlen("squeeze:{web}:shares"), patience).toBe(3);
    expect((await reports()).length).toBeLessThanOrEqual(run.edges.flatMap(({ lives }) => lives).length);

    for (const edge of run.edges) {
      await expect.poll(async () => workersIn(await edge.zone()).length, patience).toBe(2);
      // The histograms have a fixed number of places, which fill as the run goes on.
      const keys = async () =>
        Object.keys((await edge.zone()).values).filter((key) => !/^(ms|bucket|taken\w+):/.test(key));
      await expect.poll(async () => (await keys()).length, patience).toBeLessThan(48);
    }
  });
});

/** The faults and the sidecars' logs, in order. */
function story() {
  const faults = run.faults.map(({ from, to, name, life, ...rest }) => [
    from,
    `${name} until ${clock(to)} ${JSON.stringify(rest)}`,
  ]);
  const logs = (run.edges ?? []).flatMap(({ name, sidecar }) =>
    sidecar.log.map(({ at, message }) => [at, `  ${name}: ${message}`]),
  );
  return [...faults, ...logs]
    .sort(([a], [b]) => a - b)
    .map(([at, text]) => `${clock(at)} ${text}`)
    .join("\n");
}

function summary() {
  const tally = (items, read) =>
    items.reduce((counts, item) => Object.assign(counts, { [read(item)]: (counts[read(item)] ?? 0) + 1 }), {});
  const peaks = excesses(run, slots);
  return {
    faults: tally(run.faults, ({ name }) => name),
    requests: tally(run.requests, ({ status }) => status ?? "failed"),
    excuses: tally(failures(run), ({ excuse }) => excuse),
    peaks: tally(peaks, ({ over }) => (over > 0 ? `${over} over the cap` : over === 0 ? "at the cap" : "below it")),
    instances: tally(run.cloud.instances, ({ state }) => state),
    heapMegabytes: run.heaps.map((bytes) => (bytes / 1e6).toFixed(1)).join(" "),
  };
}
