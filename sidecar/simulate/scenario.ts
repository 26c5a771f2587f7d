// The traffic that a simulation replays, and how a pool of a given size fares under it.

import { binSeconds, type History, meanRate } from "../forecast/history.ts";
import { binStart, binsKept } from "../measure/bins.ts";
import type { Settings } from "../model/settings.ts";

export interface Scenario {
  /** Already scaled. What precedes `fromAt` is history. */
  readonly traffic: History;
  readonly fromAt: number;
  readonly toAt: number;
  readonly peakedness: number;
  /** Variance ÷ mean² of the work that a request takes. Exponential when missing. */
  readonly serviceScv?: number;
}

export interface Change {
  readonly at: number;
  readonly ready: number;
  /** Booting and draining servers too. */
  readonly billed: number;
}

/** What a policy did with its pool. */
export interface Schedule {
  /** An entry at the start and at each change. */
  readonly timeline: readonly Change[];
  /** As billed, so with every hour begun or a minute's minimum. */
  readonly serverSeconds: number;
  readonly launches: number;
  readonly releases: number;
}

/** Appends a change, unless it changes nothing. A later one at the same instant replaces the earlier. */
export function noteChange(timeline: Change[], change: Change): void {
  if (timeline.at(-1)?.at === change.at) timeline.pop();
  const last = timeline.at(-1);
  if (last?.ready !== change.ready || last.billed !== change.billed) timeline.push(change);
}

/** Adds up over time a number of servers that depends on how many are billed. */
export function serverSecondsIn(
  timeline: readonly Change[],
  toAt: number,
  servers: (billed: number) => number,
): number {
  return timeline.reduce(
    (sum, { at, billed }, index) => sum + ((timeline[index + 1]?.at ?? toAt) - at) * servers(billed),
    0,
  );
}

/** Cuts a span into steps over which both the rate and the pool are constant. The rate is NaN where it is unknown. */
export function eachStep(
  traffic: History,
  timeline: readonly Change[],
  [fromAt, toAt]: readonly [number, number],
  visit: (seconds: number, rate: number, pool: Change) => void,
): void {
  let index = changeAt(timeline, fromAt);
  let bin = Math.floor((fromAt - traffic.startAt) / traffic.binSeconds);
  for (let at = fromAt, pool = timeline[index]; pool && at < toAt; pool = timeline[index]) {
    const binEndAt = traffic.startAt + (bin + 1) * traffic.binSeconds;
    const poolEndAt = timeline[index + 1]?.at ?? toAt;
    const endAt = Math.min(binEndAt, poolEndAt, toAt);
    if (endAt > at) visit(endAt - at, traffic.rates[bin] ?? Number.NaN, pool);
    if (endAt === binEndAt) bin++;
    if (endAt === poolEndAt) index++;
    at = endAt;
  }
}

function changeAt(timeline: readonly Change[], at: number): number {
  let [low, high] = [0, timeline.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((timeline[middle]?.at ?? at) <= at) low = middle;
    else high = middle;
  }
  return low;
}

/** The history that a sidecar would hold at each moment: its own bins, and only those that have ended. */
export function pastOf({ traffic, fromAt, toAt }: Scenario, settings: Settings): (now: number) => History {
  const size = binSeconds(settings);
  const firstAt = binStart(Math.min(fromAt, Math.max(traffic.startAt, fromAt - binsKept * size)), settings);
  const rates = Float64Array.from({ length: Math.ceil((toAt - firstAt) / size) }, (_, bin) => {
    const { rate, known } = meanRate(traffic, firstAt + bin * size, firstAt + (bin + 1) * size);
    return known >= 0.5 ? rate : Number.NaN;
  });
  return (now) => {
    const end = Math.round((binStart(now, settings) - firstAt) / size);
    const start = Math.max(0, end - binsKept);
    return { startAt: firstAt + start * size, binSeconds: size, rates: rates.subarray(start, end) };
  };
}
