// Brings what is known of the servers up to date. It runs at every step, whether or not the pool is being sized.

import { withoutBlip } from "../../measure/demand.ts";
import type { Reading } from "../../measure/meter.ts";
import { measurementsKept } from "../../measure/service-rate.ts";
import { statisticsOf } from "../../measure/statistics.ts";
import { sumOf } from "../../measure/sums.ts";
import { lastSeconds } from "../../measure/window.ts";
import type { Settings } from "../../model/settings.ts";
import { countIn, type Fleet } from "../fleet/state.ts";
import { derate } from "./derating.ts";
import { learnCap, type Observed } from "./learn-cap.ts";
import { fewestReplies, learnRate, measurementSeconds } from "./learn-rate.ts";
import type { Capacity, SizingInputs, Surge } from "./state.ts";
import { isSurging, surgeSeconds } from "./surge.ts";

export function learn(
  before: SizingInputs,
  observed: Observed,
  now: number,
  settings: Settings,
): { capacity: Capacity; surge?: Surge } {
  const { readings } = observed;
  const { sizing, fleet } = before;
  const minute = dueReadings(before.capacity, readings, now, settings);
  const capacity = withMostOpen(learnCap(before.capacity, observed, minute, now, settings), fleet, readings);
  const state = { ...before, capacity };

  // A knee that shows while a smaller size is being tried is the first sign of strain.
  const hasNewKnee = capacity.concurrency?.isFound === true && before.capacity.concurrency?.isFound !== true;
  const isStrained = hasNewKnee && now < (sizing.trialUntil ?? now);
  if (isStrained || isSurging(state, readings, now, settings)) {
    // The server that left stays on call until the service rate rests on measurements made since.
    const trialUntil = isStrained ? now + (measurementsKept + 1) * measurementSeconds(settings) : sizing.trialUntil;
    const surge = { surgeAt: now, trialUntil };
    return { capacity: learnRate(state, lastSeconds(readings, surgeSeconds), now, settings), surge };
  }
  if (minute) {
    const measured = withSpread(learnRate(state, minute, now, settings), minute);
    return { capacity: derate({ ...state, capacity: { ...measured, measuredAt: now } }, minute, now, settings) };
  }
  if (!hasNewKnee || !capacity.serviceRate) return { capacity };
  return { capacity: learnRate(state, lastSeconds(readings, measurementSeconds(settings)), now, settings) };
}

/** The readings since the last measurement, once a new minute has begun and they hold enough. None is used twice. */
function dueReadings(
  { measuredAt }: Capacity,
  readings: readonly Reading[],
  now: number,
  settings: Settings,
): readonly Reading[] | undefined {
  const period = measurementSeconds(settings);
  const periodOf = (at: number): number => Math.floor((at - settings.originAt) / period);
  if (measuredAt !== undefined && periodOf(measuredAt) === periodOf(now)) return undefined;
  const fresh = withoutBlip(readings).filter(
    ({ at }) => measuredAt === undefined || at > measuredAt || measuredAt > now,
  );
  const window = lastSeconds(fresh, period, fewestReplies);
  const ended = sumOf(window, ({ counters }) => counters.completed + counters.failed);
  return ended >= fewestReplies && sumOf(window, ({ seconds }) => seconds) >= Math.max(3.5, period / 2)
    ? window
    : undefined;
}

/** Past this the long requests are so rare that they seldom meet, and each only holds a core. */
const mostScv = 30;

function withSpread(capacity: Capacity, window: readonly Reading[]): Capacity {
  const { meanSeconds = 0, varianceSeconds2 = 0 } = statisticsOf(window)?.service ?? {};
  if (meanSeconds === 0) return capacity;
  const scv = Math.min(mostScv, varianceSeconds2 / meanSeconds ** 2);
  const { serviceScv = scv } = capacity;
  return { ...capacity, serviceScv: serviceScv + 0.25 * (scv - serviceScv) };
}

/** The least of several readings, so that a reply which is only passing through does not count. */
function withMostOpen(capacity: Capacity, fleet: Fleet, readings: readonly Reading[]): Capacity {
  const held = Math.min(...readings.slice(-5).map(({ open }) => open));
  const each = Math.ceil(held / Math.max(1, countIn(fleet, "ready", "draining")));
  return each > (capacity.mostOpen ?? 0) ? { ...capacity, mostOpen: each } : capacity;
}
