// Rejects that last, and that the model does not explain, outrank it.
//
// The cause may be bursts, uneven balancing or a rate that is a little too high. Whichever it is, the servers are
// planned at the rate under which the model would have lost as much, and the policy weighs the real loss.

import type { Reading } from "../../measure/meter.ts";
import { isDoubted } from "../../measure/service-rate.ts";
import { statisticsOf } from "../../measure/statistics.ts";
import { isSaturated, usageOf } from "../../measure/usage.ts";
import { lossRate } from "../../model/queue.ts";
import { type Settings, tickSeconds } from "../../model/settings.ts";
import { isGrowing } from "./growing.ts";
import { learnedSettings, measuredCores } from "./learned.ts";
import type { Capacity, SizingInputs } from "./state.ts";

/** Two measurements, and for a pool on a quicker clock this many real seconds. */
const lasting = { ticks: 1.4, seconds: 15 };
const leastShare = 0.4;
/** Regained each minute: quickly while the pool stays well under its cap, and otherwise over hours. */
const recovery = { quick: 1.02, slow: 1.001 };
/** Without `maxReject`, a smaller share of rejects is not worth explaining. */
const negligibleShare = 0.001;

export function derate(state: SizingInputs, window: readonly Reading[], now: number, settings: Settings): Capacity {
  const traffic = statisticsOf(window);
  const usage = usageOf(window, measuredCores(state.capacity, settings));
  // Servers that answer nothing are a matter for the health checks.
  if (!traffic || usage.servers === 0 || traffic.failedRate > usage.completedRate) return state.capacity;
  // What was lost before the pool grew says nothing of its present size.
  if (window.some(({ servers }) => servers < (window.at(-1)?.servers ?? 0))) return state.capacity;
  const { share = 1 } = state.capacity.derating ?? {};
  const shape = learnedSettings(state.capacity, settings);
  const demand = { offeredRate: traffic.demandRate, peakedness: traffic.peakedness };
  const expected = (factor: number): number =>
    lossRate(usage.servers, demand, { ...shape, serviceRate: factor * shape.serviceRate });

  const lost = traffic.demandRate - traffic.admittedRate;
  const tolerated = (settings.maxReject ?? negligibleShare) * traffic.demandRate;
  // A saturated pool that has slowed down is an experiment on whether more servers help, and has its own steps.
  const isOnTrial =
    isDoubted(state.capacity.serviceRate, now) ||
    (state.capacity.serviceRate?.slowdown !== undefined && isSaturated(usage));
  if (isOnTrial || lost <= Math.max(tolerated, 2 * expected(1))) {
    const hasRoom = window.every(({ inFlight, servers }) => inFlight < 0.5 * servers * shape.slots);
    const regained = share * (hasRoom ? recovery.quick : recovery.slow);
    return { ...state.capacity, derating: regained < 1 ? { share: regained, lastedSeconds: 0 } : undefined };
  }

  const lastedSeconds = (state.capacity.derating?.lastedSeconds ?? 0) + traffic.seconds;
  const isAnswered = isGrowing(state, now, settings);
  if (lastedSeconds < Math.max(lasting.seconds, lasting.ticks * tickSeconds(settings)) || isAnswered)
    return { ...state.capacity, derating: { share, lastedSeconds } };
  let factor = 1;
  while (share * factor > leastShare && expected(factor) < lost) factor *= 0.98;
  return { ...state.capacity, derating: { share: Math.max(leastShare, share * factor), lastedSeconds: 0 } };
}
