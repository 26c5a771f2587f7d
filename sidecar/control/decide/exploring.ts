// While no knee is known the policy's size rests on a guess. So the pool tries one server fewer at a time, and grows
// only for more traffic.

import { demandRateOf } from "../../measure/demand.ts";
import { statisticsOf } from "../../measure/statistics.ts";
import { meanOf, sumOf } from "../../measure/sums.ts";
import { countIn } from "../fleet/state.ts";
import { measurementSeconds } from "./learn-rate.ts";
import { followsMeasuredRate, isExploring, learnedSettings, slotsOf } from "./learned.ts";
import type { Limit, Pool } from "./limit.ts";

/** A pool of 40 or more explores by this share, in place of one server. */
const exploredShare = 0.05;
/** Past the next measurement, and the decision that would step back. */
const trialMeasurements = 1.5;

export function exploringFloor(pool: Pool): Limit | undefined {
  const { state, from, now, settings } = pool;
  if (!isExploring(state.capacity, settings)) return undefined;
  const ready = countIn(state.fleet, "ready");
  // From two servers to one doubles the load, so the mean load at least must have been seen.
  const isHeld = now < (state.sizing.trialUntil ?? now) || (ready === 2 && provenSize(pool, 0) > 1);
  const next = isHeld ? ready : ready - Math.max(1, Math.floor(exploredShare * ready));
  const reason = "no server has been seen to carry that much, so the pool shrinks a step at a time";
  return { servers: Math.min(from, provenSize(pool, 2), Math.max(next, sizeForLongRequests(pool))), reason };
}

/** A request that queues behind longer ones than this is not saved by bringing a server back. */
const longMs = 5000;

/** So a trial gives no server more of those than one has carried. */
function sizeForLongRequests({ state, readings }: Pool): number {
  const shortMs = sumOf(readings, ({ histogram }) =>
    sumOf(Object.entries(histogram), ([range, count]) => {
      const ms = Number.parseInt(range, 10);
      return ms < longMs ? count * ms : 0;
    }),
  );
  const long =
    meanOf(readings, ({ inFlight }) => inFlight) - shortMs / 1000 / sumOf(readings, ({ seconds }) => seconds);
  return Math.ceil(long / (state.capacity.concurrency?.cores ?? 1));
}

/** The share of the cap up to which a pool has room for chance. */
const roomyShare = 2 / 3;

/** Servers that have never made a request wait are enough for the traffic that they have. */
export function unqueuedCeiling({ state, from, readings, forecastRate = 0, settings }: Pool): Limit | undefined {
  const traffic = statisticsOf(readings);
  const isGuess = followsMeasuredRate(state.capacity, settings) && state.capacity.concurrency?.isFound === false;
  if (settings.policy !== "adaptive" || !isGuess || !traffic) return undefined;
  const isSlow = (traffic.service?.p95Seconds ?? 0) > (settings.maxLatencySeconds ?? Number.POSITIVE_INFINITY);
  const completed = sumOf(readings, ({ counters }) => counters.completed);
  if (isSlow || completed === 0 || traffic.rejectedRate + traffic.overCapRate + traffic.waitedRate > 0)
    return undefined;

  const rise = (Math.max(forecastRate, traffic.demandRate) * traffic.seconds) / (completed + 3 * Math.sqrt(completed));
  const growth = rise > 1.2 ? rise : 1;
  const needed = Math.max(
    meanOf(readings, ({ servers }) => servers),
    Math.max(...readings.map(({ inFlight }) => inFlight)) / (roomyShare * slotsOf(state.capacity, settings)),
  );
  return { servers: Math.max(from, Math.ceil(growth * needed)), reason: "no request has been seen to queue" };
}

/** Until when the server that leaves is kept, so that taking it back needs no boot. */
export function trialEnd(pool: Pool, servers: number): number | undefined {
  const { state, from, now, settings } = pool;
  const isTrial = isExploring(state.capacity, settings) && servers < Math.min(from, provenSize(pool, 2));
  return isTrial ? now + trialMeasurements * measurementSeconds(settings) : state.sizing.trialUntil;
}

/** The fewest servers on which the load, and so many standard deviations more, stays within what one has carried. */
function provenSize({ state, readings, settings }: Pool, deviations: number): number {
  const { cores, serviceRate } = learnedSettings(state.capacity, settings);
  const requests = (demandRateOf(readings) * cores) / serviceRate;
  return Math.ceil((requests + deviations * Math.sqrt(requests)) / (state.capacity.concurrency?.cores ?? 1));
}
