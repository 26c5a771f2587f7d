// What clients get from a pool that is offered more than it can serve, behind Squeeze and behind its peers.
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { Scratch } from "../sidecar/process/scratch.ts";
import { type Arrival, crawl, patienceSeconds, play, stallUploads, type Visit } from "./support/crowd.ts";
import { cell, chosen, type Figures, markdown, type Options, quantile, Samples } from "./support/figures.ts";
import { calmSeconds, capacity, loadSeconds, type Scenario, scenarios, servers, slots } from "./support/loads.ts";
import { type PeerName, peers } from "./support/peers.ts";
import { mostOpenFiles } from "./support/processes.ts";
import type { RunningProxy } from "./support/proxy.ts";
import { startServers } from "./support/servers.ts";

/** Twice m/μ, the time that a request takes on a full server. */
const promptSeconds = (2 * slots * servers) / capacity;
/** An answer that takes longer is of little use to a person. */
const usefulSeconds = 2;
const repeats = 3;
/** Plain nginx lets requests pile up, and each holds a socket in our client and another in our server. */
const neededFiles = 16_000;

async function endure(proxy: RunningProxy, scenario: Scenario, planned: Arrival[], startMs: number): Promise<Figures> {
  const { port, reload } = proxy;
  const hangUp = stallUploads(port, scenario.stalledUploads ?? 0);
  const [visits, searchRate] = await Promise.all([
    play(port, planned, startMs),
    crawl(port, scenario.crawlerConnections ?? 0, loadSeconds),
    sleep(loadSeconds * 1000).then(hangUp),
    scenario.reloads && sleep(((patienceSeconds + loadSeconds) / 2) * 1000).then(reload),
  ]);
  await sleep(promptSeconds * 1000);
  const watched = visits.filter(({ path, sentAt }) => path === scenario.watched && sentAt > 2 && sentAt < loadSeconds);
  return { ...score(visits), ...(scenario.watched && { ...scoreWatched(watched), searchRate }) };
}

const took = ({ sentAt, endedAt }: Visit): number => endedAt - sentAt;

/** Most figures count only from the first possible time-out on, when a collapse has had time to show. */
function score(visits: readonly Visit[]): Figures {
  const served = visits.filter(
    ({ status, endedAt }) => status === 200 && endedAt >= patienceSeconds && endedAt < loadSeconds,
  );
  const lastBad = visits.findLast((visit) => visit.status !== 200 || took(visit) > promptSeconds);
  const usefulFrom = (start: number): number =>
    visits.filter(
      (visit) =>
        visit.status === 200 && took(visit) <= usefulSeconds && visit.endedAt >= start && visit.endedAt < loadSeconds,
    ).length /
    (loadSeconds - start) /
    capacity;
  return {
    goodput: served.length / (loadSeconds - patienceSeconds) / capacity,
    coldUsefulGoodput: usefulFrom(0),
    laterUsefulGoodput: usefulFrom(patienceSeconds),
    medianSeconds: quantile(served.map(took), 0.5),
    p99Seconds: quantile(served.map(took), 0.99),
    recoverySeconds: Math.max(0, (lastBad?.sentAt ?? 0) - loadSeconds),
  };
}

function scoreWatched(visits: readonly Visit[]): Figures {
  const served = visits.filter(({ status }) => status === 200);
  return { lostShare: 1 - served.length / visits.length, watchedSeconds: quantile(served.map(took), 0.5) };
}

/** All their sites run at once, as the servers only wait on timers. A scenario's peers get the very same arrivals. */
async function runTogether(wave: readonly [string, Scenario][], samples: Samples): Promise<void> {
  const scratch = await Scratch.open();
  try {
    const trials: ((startMs: number) => Promise<void>)[] = [];
    for (const [name, scenario] of wave) {
      const planned = scenario.arrivals();
      for (const peer of peersOf(scenario)) {
        const { addresses, most } = await startServers(scratch, servers);
        const proxy = await peers[peer].start(scratch, {
          addresses,
          slots,
          capacity,
          favoursPay: scenario.watched === "/pay",
        });
        trials.push(async (startMs) => {
          samples.add({ ...(await endure(proxy, scenario, planned, startMs)), ...most }, `${name}.${peer}.`);
        });
      }
    }
    const startMs = performance.now();
    const lag = monitorEventLoopDelay({ resolution: 1 });
    lag.enable();
    await Promise.all(trials.map((trial) => trial(startMs)));
    lag.disable();
    samples.add({ harnessLagP99Ms: lag.percentile(99) / 1e6 });
  } finally {
    await scratch.close();
  }
}

/** A limit for each address changes nothing where no address sends much. */
function peersOf({ watched }: Pick<Scenario, "watched">): PeerName[] {
  return (Object.keys(peers) as PeerName[]).filter((peer) => watched || peer !== "limitConnByAddress");
}

export async function run(options: Options): Promise<Figures> {
  if (mostOpenFiles() < neededFiles) throw new Error(`This benchmark needs "ulimit -n ${neededFiles}" or more`);
  const samples = new Samples();
  const all = chosen(scenarios, options);
  // Three at a time have about the same traffic. More would be more than this process can send on time.
  const waves = [0, 3, 6].map((from) => all.slice(from, from + 3)).filter((wave) => wave.length > 0);
  for (let repeat = 0; repeat < (options.isQuick ? 1 : repeats * options.effort); repeat++) {
    for (const wave of waves) await runTogether(wave, samples);
  }
  return samples.summary();
}

export function tables(figures: Figures): string {
  type Row = readonly [title: string, scenario: string, write: (prefix: string) => string];
  const table = (title: string, columns: readonly PeerName[], rows: readonly Row[]): string[] => {
    const measured = rows.filter(([, scenario]) => `${scenario}.squeeze.goodput` in figures);
    const cells = measured.map(([row, scenario, write]) => [
      row,
      ...columns.map((peer) => write(`${scenario}.${peer}.`)),
    ]);
    return cells.length > 0 ? [markdown([title, ...columns.map((peer) => peers[peer].title)], cells)] : [];
  };
  const figure =
    (name: string, digits: number, scale = 1) =>
    (prefix: string) =>
      cell(figures, prefix + name, digits, scale);
  const byLoad = (title: string, write: Row[2], isShown = (_: string) => true): string[] => {
    const steady = Object.entries(scenarios).filter(([name, { watched }]) => !watched && isShown(name));
    return table(
      title,
      peersOf({}),
      steady.map(([name, scenario]) => [scenario.title, name, write]),
    );
  };
  const recovery = (prefix: string): string =>
    (figures[`${prefix}recoverySeconds`] ?? 0) > calmSeconds - 1
      ? `over ${calmSeconds}`
      : figure("recoverySeconds", 1)(prefix);
  const most = (prefix: string): string => `${figure("mostInPool", 0)(prefix)} (${figure("mostOnServer", 0)(prefix)})`;
  const [lost, time, goodput] = [
    figure("lostShare", 1, 100),
    figure("watchedSeconds", 0, 1000),
    figure("goodput", 1, 100),
  ];
  const isSpoilt = (figures.harnessLagP99Ms ?? 0) > 30;
  return [
    ...byLoad("Goodput, % of capacity", goodput),
    ...table(
      `Goodput within ${usefulSeconds} s, % of capacity`,
      peersOf({}),
      ["double", "quadruple"].flatMap((name): Row[] => [
        [`${scenarios[name]?.title}, from a cold start`, name, figure("coldUsefulGoodput", 1, 100)],
        [`${scenarios[name]?.title}, after ${patienceSeconds} s`, name, figure("laterUsefulGoodput", 1, 100)],
      ]),
    ),
    ...byLoad("Median, ms", figure("medianSeconds", 0, 1000)),
    ...byLoad("p99, ms", figure("p99Seconds", 0, 1000)),
    ...byLoad("Recovery, s", recovery, (name) => name === "quadruple"),
    ...byLoad("Most in the pool (on one server)", most, (name) => name === "double" || name === "reload"),
    ...table("Who is served", peersOf({ watched: "/" }), [
      ["Page bursts: assets lost, %", "pages", lost],
      ["Page bursts: assets' median, ms", "pages", time],
      ["Greedy client: visitors lost, %", "greedy", lost],
      ["Greedy client: visitors' median, ms", "greedy", time],
      ["Greedy client: its own answers a second", "greedy", figure("searchRate", 1)],
      ["Valuable class: `/pay` lost, %", "valuable", lost],
      ["Valuable class: `/pay`'s median, ms", "valuable", time],
      ["Valuable class: goodput, %", "valuable", goodput],
    ]),
    `The clients' and servers' timers ran ${cell(figures, "harnessLagP99Ms", 0)} ms late at p99.${isSpoilt ? " The machine was too busy: run this again." : ""}`,
  ].join("\n\n");
}
