// Runs the production controller on a simulated site. All that it learns of the site comes in the edge's reports.

import { installedLimits } from "../../sidecar/config/installed.ts";
import { poolSchema } from "../../sidecar/config/pool-schema.ts";
import { type Decision, isDue } from "../../sidecar/control/decide/decide.ts";
import { slotsOf } from "../../sidecar/control/decide/learned.ts";
import { reconcile } from "../../sidecar/control/reconcile.ts";
import { decideSize, withLearning } from "../../sidecar/control/resize.ts";
import { initialState, type PoolState } from "../../sidecar/control/state.ts";
import { evidenceFrom, logTraffic, noTraffic, observedIn } from "../../sidecar/control/traffic.ts";
import type { Report } from "../../sidecar/measure/report.ts";
import type { Settings } from "../../sidecar/model/settings.ts";
import { Cloud } from "../../sidecar/simulate/cloud.ts";
import { type Outcomes, Site } from "./site.ts";
import type { Workload } from "./workload.ts";

/** What `squeeze init` writes, and then `mode: full` with room to grow. */
const written = {
  mode: "full",
  slots: "auto",
  cores: "auto",
  serviceRate: "auto",
  maxReject: String(installedLimits.maxReject),
  maxWait: `${installedLimits.maxWaitSeconds}s`,
  serverCost: "0.17",
  min: "1",
  max: "60",
  provider: { type: "local" },
};

/** The settings of that config, with these lines changed. */
export function settingsWith(lines: Readonly<Record<string, string | undefined>> = {}): Settings {
  // The simulated cloud takes `teardown` to be the time that a drain lasts. Here the requests decide that.
  return { ...poolSchema.parse({ ...written, ...lines }).settings, teardownSeconds: 0 };
}

export interface Plan {
  readonly workload: Workload;
  readonly seconds: number;
  /** How many run at the start. */
  readonly servers: number;
  readonly settings: Settings;
  /** Numbers that an operator who knew the servers would keep up to date. */
  told?(now: number): Partial<Settings>;
  readonly observes?: boolean;
  /** From this second on, the first server fails its health checks. */
  readonly failsAt?: number;
  readonly keepsTimes?: boolean;
  readonly seed?: number;
}

/** One second of a run. */
export interface Moment extends Outcomes {
  readonly state: PoolState;
  readonly decision?: Decision;
  readonly ready: number;
  readonly billed: number;
  readonly cutSockets: number;
}

/** A Monday's midnight. */
export const startAt = 1_700_438_400;

export async function runControlled(plan: Plan): Promise<Moment[]> {
  const enforces = !plan.observes;
  const settings = { ...plan.settings };
  const site = new Site(plan.workload, { enforces, maxWaitSeconds: settings.maxWaitSeconds ?? 0 }, plan.seed ?? 1);
  const cloud = Cloud.running(plan.servers, settings, startAt);
  const observe = (now: number) => {
    const checks = new Map(cloud.booted(now).map(({ id }) => [id, true]));
    return { ...cloud.observe(now), now, checks, longestStepSeconds: 5, edges: [] };
  };
  const bins = new Map<number, number>();
  let traffic = noTraffic;
  const moments: Moment[] = [];
  let state = reconcile(initialState(), observe(startAt), settings, enforces).state;
  let oldestRevision = 0;

  for (let now = startAt; now < startAt + plan.seconds; now++) {
    Object.assign(settings, plan.told?.(site.now));
    if (!site.servers.isDraining) oldestRevision = state.routing.revision;
    const report = reportOf(site, state.routing.revision, oldestRevision);
    const { log, ended } = logTraffic(traffic, [report], state, now, settings);
    traffic = log;
    for (const [at, rate] of ended) bins.set(at, rate);
    state = withLearning(state, observedIn(traffic, now), now, settings);
    const decided = isDue(state, now, settings)
      ? decideSize(state, evidenceFrom(traffic, bins, state.capacity, now, settings), now, settings)
      : { state };
    const seen = { ...observe(now), edges: [report] };
    if (site.now >= (plan.failsAt ?? plan.seconds)) seen.checks = new Map([...seen.checks, ["s1", false]]);
    const step = reconcile(decided.state, seen, settings, enforces);
    cloud.act(step, now);
    // The first servers were ready at once, which says nothing of how long a boot takes.
    state = now < startAt + 10 ? { ...step.state, fleet: { ...step.state.fleet, bootTimes: [] } } : step.state;

    for (const id of step.terminate) site.servers.terminate(id);
    site.servers.route(state.routing.addresses, site.now);
    site.cap = site.servers.listed * slotsOf(state.capacity, settings);
    const { listed: ready, cutSockets } = site.servers;
    moments.push({
      ...site.runSecond(plan.keepsTimes),
      state,
      decision: decided.decision,
      ready,
      billed: cloud.size,
      cutSockets,
    });
  }
  return moments;
}

function reportOf(site: Site, revision: number, oldestRevision: number): Report {
  const { cap, inFlight, now, servers, tally } = site;
  const names = { edge: "edge", installation: "simulated", life: "1", sequence: now, clockMs: 1000 * now };
  const gauges = { cap, ceiling: cap, inFlight, open: servers.open, listed: servers.listed };
  return { ...names, ...gauges, revision, oldestRevision, ...tally.totals() };
}

export function total(moments: readonly Moment[], field: "asked" | "lost" | "overCap" | "billed"): number {
  return moments.reduce((sum, moment) => sum + moment[field], 0);
}

export function lostShare(moments: readonly Moment[]): number {
  return total(moments, "lost") / total(moments, "asked");
}
