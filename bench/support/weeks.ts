// Weeks of real traffic, and what `adaptive` and its rivals make of one.
// The traces are ClarkNet and NASA (Arlitt and Williamson), the 1998 World Cup (Arlitt and Jin), and a cloud service's
// data ingress and database queries (Microsoft). None is part of this repository.
import { installedLimits } from "../../sidecar/config/installed.ts";
import { defaultSettings, type Settings } from "../../sidecar/model/settings.ts";
import { packageFile } from "../../sidecar/package-file.ts";
import { hpa } from "../../sidecar/policy/hpa.ts";
import type { Policy } from "../../sidecar/policy/policy.ts";
import { longestRun } from "../../sidecar/policy/search.ts";
import { targetTracking } from "../../sidecar/policy/target-tracking.ts";
import { everyMinute } from "../../sidecar/policy/utilisation.ts";
import { clairvoyant } from "../../sidecar/simulate/clairvoyant.ts";
import { replay } from "../../sidecar/simulate/replay.ts";
import type { Scenario } from "../../sidecar/simulate/scenario.ts";
import { type Score, score } from "../../sidecar/simulate/score.ts";
import { readTraffic } from "../../sidecar/traffic/read.ts";
import { spanOf } from "../../sidecar/traffic/span.ts";
import type { Figures } from "./figures.ts";

/** Web sites and an API. Each is scaled to a pool of some 10 to 20 servers. Its second week starts at `from`. */
export const traces = {
  clarknet: { scale: 92.49, from: "1995-09-04T04:00:34Z" },
  nasa: { scale: 207.4, from: "1995-07-09T04:00:00Z" },
  worldcup: { scale: 0.3731, from: "1998-06-25T00:00:00Z" },
  "nasa-august": { scale: 410.1, from: "1995-08-08T04:00:00Z" },
  "worldcup-final": { scale: 2.002, from: "1998-07-09T21:30:00Z" },
  ingress: { scale: 0.0001369, from: "2018-05-02T00:00:00Z" },
};
export const allTraces = {
  ...traces,
  "database-a": { scale: 0.5445, from: "2018-05-02T00:00:00Z" },
  "database-b": { scale: 2.756, from: "2018-05-02T00:00:00Z" },
};
/** Choose the constants of `maxReject`'s budget on these. docs/benchmarks.md says how far the others have been held out. */
export const tuningTraces: readonly string[] = ["clarknet", "nasa", "worldcup-final", "database-a"];
export const revenues = { low: 0.00000425, paper: 0.000017, high: 0.00017 };
export const limits = { limit: 0.001, looseLimit: 0.01 };

const targets = [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95];
const settings: Settings = { ...defaultSettings, max: 60 };

export function tracePath(name: string): string {
  return packageFile(`../shared/traces/${name}.csv`);
}

/** So many days, or as many as the trace has. What precedes them is history. */
export async function scenarioOf(name: string, scale: number, start: string, days: number): Promise<Scenario> {
  const span = spanOf(await readTraffic([tracePath(name)]), { scale, from: Date.parse(start) / 1000 });
  return { ...span, toAt: Math.min(span.toAt, span.fromAt + days * 86_400), peakedness: 1 };
}

/** The history of a scenario, met with no history at all. */
export function weekBefore(scenario: Scenario): Scenario {
  return { ...scenario, fromAt: scenario.traffic.startAt, toAt: scenario.fromAt };
}

export function play(scenario: Scenario, changes: Partial<Settings>, policy?: Policy): Score & { launches: number } {
  const own = { ...settings, ...changes };
  const schedule = replay(scenario, own, policy);
  return { ...score(scenario, schedule, own), launches: schedule.launches };
}

/** Against the best of the rivals, picked afterwards for each price and each limit. */
export function againstTuned(scenario: Scenario, rivals: readonly Score[] = rivalsOn(scenario)): Figures {
  const figures: Figures = {};
  for (const [price, revenue] of Object.entries(revenues)) {
    const priced = { ...settings, revenue };
    const bound = score(scenario, clairvoyant(scenario, priced), priced).profit;
    const bestRival = Math.max(...rivals.map(({ offered, rejected, cost }) => revenue * (offered - rejected) - cost));
    const ours = play(scenario, { revenue }).profit;
    figures[`${price}.clairvoyant`] = bound;
    figures[`${price}.bestRival`] = bestRival;
    figures[`${price}.adaptive`] = ours;
    figures[`${price}.regretOverBestRival`] = (bound - ours) / (bound - bestRival);
  }
  for (const [name, maxReject] of Object.entries(limits)) {
    const ours = play(scenario, { revenue: 0, maxReject });
    const within = rivals.filter(({ rejected, offered }) => rejected <= maxReject * offered);
    const leanest = Math.min(...[...within, leanestFixed(scenario, maxReject)].map((rival) => rival.serverHours));
    figures[`${name}.rejectedShare`] = ours.rejected / ours.offered;
    figures[`${name}.serverHours`] = ours.serverHours;
    figures[`${name}.launchesPerDay`] = (ours.launches * 86_400) / (scenario.toAt - scenario.fromAt);
    figures[`${name}.rivalServerHours`] = leanest;
    figures[`${name}.hoursOverLeanestRival`] = ours.serverHours / leanest;
  }
  return figures;
}

/** With the limit and the wait that `init` writes, against autoscalers as they come. All have the same wait. */
export function againstDefaults(scenario: Scenario): Figures {
  const written = { revenue: 0, ...installedLimits };
  const scores = {
    adaptive: play(scenario, written),
    fixed: leanestFixed(scenario, written.maxReject, written),
    hpa: play(scenario, { ...written, policy: "hpa" }),
    targetTracking: play(scenario, { ...written, policy: "target-tracking" }),
  };
  return Object.fromEntries(
    Object.entries(scores).flatMap(([name, { serverHours, rejected, offered }]) => [
      [`defaults.${name}.serverHours`, serverHours],
      [`defaults.${name}.rejectedShare`, rejected / offered],
    ]),
  );
}

/** The smallest pool that keeps a limit without ever changing. */
export function leanestFixed(scenario: Scenario, maxReject: number, changes: Partial<Settings> = {}): Score {
  const fixed = (max: number): Score => play(scenario, { ...changes, policy: "always-on", max });
  const tooFew = longestRun((servers) => {
    const { rejected, offered } = fixed(servers);
    return rejected > maxReject * offered;
  }, 16);
  return fixed(tooFew + 1);
}

/** All decide once a minute. They know no prices, so one run serves for every revenue. */
function rivalsOn(scenario: Scenario): Score[] {
  const hpas = [5, 15].map((minutes) => ({ ...hpa(minutes), periodSeconds: everyMinute }));
  return targets.flatMap((target) => [
    ...hpas.map((policy) => play(scenario, { target, targetLoad: "admitted" }, policy)),
    ...hpas.map((policy) => play(scenario, { target, targetLoad: "offered" }, policy)),
    ...[0.7, 0.9].map((share) => play(scenario, { target }, targetTracking(share))),
  ]);
}
