// Grows a pool that goes on rejecting though the model sees no need, as when long requests hold every slot.

import { demandRateOf } from "../../measure/demand.ts";
import { isDoubted } from "../../measure/service-rate.ts";
import { statisticsOf } from "../../measure/statistics.ts";
import { usageOf } from "../../measure/usage.ts";
import { lastSeconds, partsOf } from "../../measure/window.ts";
import { lossRate } from "../../model/queue.ts";
import { percent } from "../../text/format.ts";
import { countIn } from "../fleet/state.ts";
import { isGrowing } from "./growing.ts";
import { learnedSettings } from "./learned.ts";
import type { Limit, Pool } from "./limit.ts";
import type { Sizing } from "./state.ts";
import { isAfterSurge, surgeSeconds } from "./surge.ts";

/** Smaller losses are left to derating.ts, which lets the policy weigh them. */
const leastShare = 0.01;
const growth = 1.25;
/** Servers that hang fill any number of slots. The pool grows this many times at most, unless it completes more. */
const mostGrowth = 2;

export function forcing(pool: Pool): { floor?: Limit; forced?: Sizing["forced"] } {
  const { state, now, settings } = pool;
  const readings = isAfterSurge(state.sizing, now, settings) ? lastSeconds(pool.readings, surgeSeconds) : pool.readings;
  const traffic = statisticsOf(readings);
  const isLasting = partsOf(readings, 3).every((part) => part.some(({ counters }) => counters.rejected > 0));
  if (!traffic || !isLasting) return {};

  const ready = countIn(state.fleet, "ready");
  const { completedRate, servers } = usageOf(readings, 1);
  const demand = { offeredRate: demandRateOf(readings), peakedness: traffic.peakedness };
  const lost = demand.offeredRate - traffic.admittedRate;
  const expected = lossRate(servers, demand, learnedSettings(state.capacity, settings));
  const isUnexplained =
    lost > Math.max(2 * expected, Math.max(leastShare, settings.maxReject ?? 0) * demand.offeredRate);
  // A slowdown that has already grown the pool is its own experiment on whether servers help.
  const isJudged =
    isDoubted(state.capacity.serviceRate, now) || ready > (state.capacity.serviceRate?.slowdown?.ready ?? ready) + 0.5;
  const isAnswered = isGrowing(state, now, settings) || servers < ready;
  if (!isUnexplained || isJudged || isAnswered) return { forced: state.sizing.forced };

  const hasHelped = !state.sizing.forced || completedRate > 1.2 * state.sizing.forced.completedRate + 0.5;
  const forced = !state.sizing.forced || hasHelped ? { servers: ready, completedRate } : state.sizing.forced;
  const most = Math.max(mostGrowth * forced.servers, forced.servers + 3);
  const reason = `${percent(lost / demand.offeredRate)} of requests are being rejected`;
  return { forced, floor: { servers: Math.min(most, Math.ceil(growth * ready)), reason } };
}
