// Measures the service rate, for `serviceRate: auto` and for a written number that the pool has contradicted.

import { optimism } from "../../measure/concurrency.ts";
import type { Reading } from "../../measure/meter.ts";
import { firstServiceRate, learnServiceRate, measurementsKept, rescaled } from "../../measure/service-rate.ts";
import { meanOf, sumOf } from "../../measure/sums.ts";
import { isSaturated, type Usage, usageOf } from "../../measure/usage.ts";
import { type Settings, tickSeconds } from "../../model/settings.ts";
import { measuredBootSeconds } from "../fleet/state.ts";
import { followsMeasuredRate, isExploring, measuredCores } from "./learned.ts";
import type { Capacity, SizingInputs } from "./state.ts";

/** A minute. A pool on a quicker clock still has real requests, and a second of those says too little. */
export function measurementSeconds(settings: Settings): number {
  return Math.max(4, tickSeconds(settings));
}

export const fewestReplies = 10;

export function learnRate(state: SizingInputs, window: readonly Reading[], now: number, settings: Settings): Capacity {
  const basis = {
    cores: measuredCores(state.capacity, settings),
    isFound: state.capacity.concurrency?.isFound === true,
  };
  const usage = usageOf(window, basis.cores);
  if (!isTelling(window, usage) || (isExploring(state.capacity, settings) && isFilling(window, usage)))
    return state.capacity;

  if (!followsMeasuredRate(state.capacity, settings)) {
    const asWritten = { ...state.capacity, serviceRate: undefined, staleRate: undefined, rateBasis: undefined };
    if (!contradicts(window, usage, basis.cores, settings.serviceRate)) return asWritten;
    const serviceRate = firstServiceRate(settings.serviceRate, now, measurementsKept);
    return learnRate(
      { ...state, capacity: { ...asWritten, serviceRate, staleRate: settings.serviceRate } },
      window,
      now,
      settings,
    );
  }
  if (!state.capacity.serviceRate)
    return { ...state.capacity, rateBasis: basis, serviceRate: firstServiceRate(usage.serviceRate, now) };

  const factor = reguessFactor(state.capacity.rateBasis ?? basis, basis, window);
  const bootSeconds = measuredBootSeconds(state.fleet) ?? settings.bootSeconds;
  const trialSeconds = bootSeconds + (measurementsKept + 1) * measurementSeconds(settings);
  const ungrown = window.filter(
    ({ servers }) => servers <= Math.ceil(state.capacity.serviceRate?.slowdown?.ready ?? 0),
  );
  const earlier = usageOf(ungrown, basis.cores);
  const rateBeforeGrowth = isTelling(ungrown, earlier) ? earlier.serviceRate : undefined;
  // The rate that the pool was sized for, should the clients have paused along with the servers.
  const demandRate = Math.max(usage.demandRate, state.sizing.decidedRate ?? 0);
  const measurement = { usage: { ...usage, demandRate }, rateBeforeGrowth, now, trialSeconds };
  const serviceRate = learnServiceRate(rescaled(state.capacity.serviceRate, factor), measurement);
  const isAsWritten = (rate: number): boolean => Math.abs(rate / settings.serviceRate - 1) < 0.15;
  const isVindicated = isAsWritten(serviceRate.rate) && isAsWritten(usage.serviceRate);
  return {
    ...state.capacity,
    rateBasis: basis,
    serviceRate,
    staleRate: isVindicated ? undefined : state.capacity.staleRate,
  };
}

type Basis = NonNullable<Capacity["rateBasis"]>;

/** A better guess at the cores is no change in the servers, so the rate follows it at once, by this factor. */
function reguessFactor(last: Basis, basis: Basis, window: readonly Reading[]): number {
  const ratio = basis.cores / last.cores;
  // A knee that falls may be a database that is filling, which has to pass as a slowdown.
  if (last.isFound && basis.isFound && ratio < 1.1) return 1;
  const factor = usageOf(window, basis.cores).serviceRate / usageOf(window, last.cores).serviceRate;
  // A saturated pool measures the same whatever its cores are, but the allowance for unseen ones has still to go.
  return basis.isFound && ratio < 1 ? Math.min(factor, Math.max(ratio, 1 / optimism)) : factor;
}

/** Few replies say little, and quick errors would pass for speed. But a pool that is full of failures is slow. */
function isTelling(window: readonly Reading[], usage: Usage): boolean {
  const completed = sumOf(window, ({ counters }) => counters.completed);
  const failed = sumOf(window, ({ counters }) => counters.failed);
  return usage.serviceRate > 0 && completed >= fewestReplies && (failed <= completed / 20 || isSaturated(usage));
}

/**
 * With no knee known, a pool that holds more than it has been seen to is either queueing or showing what it can carry.
 * It will be clear which when the occupancy levels off, a knee shows, or the cap is reached.
 */
function isFilling(window: readonly Reading[], usage: Usage): boolean {
  const total = (name: keyof Reading["counters"]): number => sumOf(window, ({ counters }) => counters[name]);
  const gained = total("admitted") - total("completed") - total("failed");
  return gained > 0.15 * total("completed") + 2 || (isSaturated(usage) && total("rejected") + total("overCap") === 0);
}

/** The pool completed well over the written rate, or it was full throughout and completed well under it. */
function contradicts(window: readonly Reading[], usage: Usage, cores: number, written: number): boolean {
  const noise = 1 + 2 / Math.sqrt(sumOf(window, ({ counters }) => counters.completed));
  const share = usage.completedRate / (usage.servers * written);
  const isFull = ({ counters, waits, inFlight, servers }: Reading): boolean =>
    counters.rejected + counters.overCap + waits.count > 0 || inFlight >= 2 * cores * servers;
  const wasFull =
    meanOf(window, (reading) => Number(isFull(reading))) > 0.8 && usage.busyServers > 0.85 * usage.servers;
  return share > 1.2 * noise || (wasFull && usage.serviceRate * noise < 0.8 * written);
}
