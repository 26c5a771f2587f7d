// The user's question: what does the pool cost today, and what would it cost as `squeeze init` sets it up?
import { installedLimits } from "../config/installed.ts";
import { billedSeconds } from "../model/billing.ts";
import type { Settings } from "../model/settings.ts";
import { longestRun } from "../policy/search.ts";
import { replay } from "./replay.ts";
import type { Scenario } from "./scenario.ts";
import { type Score, score } from "./score.ts";

export interface FixedPool extends Score {
  readonly servers: number;
}

export interface Verdict {
  readonly settings: Settings & { readonly maxReject: number };
  readonly squeeze: Score;
  /** Of the size that the user gave, or else `smallest`. */
  readonly today: FixedPool;
  readonly isTodayGiven: boolean;
  /** The smallest fixed pool that keeps the limits. */
  readonly smallest: FixedPool;
  /** Where Squeeze misses the limit on rejects: the smallest fixed pool that rejects no more than it does. */
  readonly equal?: FixedPool | undefined;
}

/** The flags whose defaults differ in the verdict, and today's size. */
export interface Given {
  readonly servers?: number;
  readonly max?: unknown;
  readonly revenue?: unknown;
}

/** The controller tracks every server. */
export const mostServers = 10_000;

/** As `squeeze init` would set the pool up. */
export function verdictSettings(usual: Settings, given: Given): Verdict["settings"] {
  return {
    ...usual,
    policy: "adaptive",
    maxReject: usual.maxReject ?? installedLimits.maxReject,
    maxWaitSeconds: usual.maxWaitSeconds ?? installedLimits.maxWaitSeconds,
    // The defaults of these two are the paper's, and say nothing about this site.
    revenue: given.revenue === undefined ? 0 : usual.revenue,
    max: given.max === undefined ? mostServers : usual.max,
  };
}

export function verdictOn(
  scenario: Scenario,
  usual: Settings,
  given: Given,
  replayed: typeof replay = replay,
): Verdict {
  const settings = verdictSettings(usual, given);
  const fixed = fixedPools(scenario, settings);
  const smallestThat = (isEnough: (pool: FixedPool) => boolean): FixedPool => {
    const tooFew = longestRun((servers) => servers < mostServers && !isEnough(fixed(servers)), 4);
    return fixed(Math.max(settings.min, tooFew + 1));
  };
  // A goal below an idle server's response time is one that no size meets.
  const { maxLatencySeconds: goal, maxReject } = settings;
  const slowest = goal === undefined ? Number.POSITIVE_INFINITY : Math.max(goal, 1.05 * p95Of(fixed(mostServers)));
  const smallest = smallestThat((pool) => rejectedShare(pool) <= maxReject && p95Of(pool) <= slowest);
  const squeeze = score(scenario, replayed(scenario, settings), settings);
  const isOver = rejectedShare(squeeze) > maxReject;
  return {
    settings,
    squeeze,
    today: given.servers === undefined ? smallest : fixed(given.servers),
    isTodayGiven: given.servers !== undefined,
    smallest,
    equal: isOver ? smallestThat(({ rejected }) => rejected <= squeeze.rejected) : undefined,
  };
}

function fixedPools(scenario: Scenario, settings: Settings): (servers: number) => FixedPool {
  const { fromAt, toAt } = scenario;
  const known = new Map<number, FixedPool>();
  return (servers) => {
    const timeline = [{ at: fromAt, ready: servers, billed: servers }];
    const schedule = {
      timeline,
      serverSeconds: servers * billedSeconds(toAt - fromAt, settings),
      launches: 0,
      releases: 0,
    };
    const pool = known.get(servers) ?? { servers, ...score(scenario, schedule, settings) };
    known.set(servers, pool);
    return pool;
  };
}

function p95Of({ p95ResponseSeconds }: Score): number {
  return p95ResponseSeconds ?? 0;
}

export function rejectedShare({ rejected, offered }: Pick<Score, "rejected" | "offered">): number {
  return offered > 0 ? rejected / offered : 0;
}

/** The fewest and the most servers that were ready. */
export function sizeRange({ timeline }: Score): [number, number] {
  const sizes = timeline.map(({ ready }) => ready);
  return [sizes.reduce((a, b) => Math.min(a, b)), sizes.reduce((a, b) => Math.max(a, b))];
}
