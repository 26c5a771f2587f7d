// Notices a surge between two decisions, so that the next need not wait for its minute.

import { demandRateOf } from "../../measure/demand.ts";
import type { Reading } from "../../measure/meter.ts";
import { meanOf } from "../../measure/sums.ts";
import { lastSeconds, partsOf } from "../../measure/window.ts";
import { type Settings, tickSeconds } from "../../model/settings.ts";
import { isGrowing } from "./growing.ts";
import { learnedSettings } from "./learned.ts";
import type { Sizing, SizingInputs } from "./state.ts";

/** A surge has to show in every part of this long, which a blip does not. */
export const surgeSeconds = 10;
const parts = 5;

/** The other policies decide by their own clocks, which is part of what they are. */
export function isSurging(state: SizingInputs, readings: readonly Reading[], now: number, settings: Settings): boolean {
  const { target, decidedRate, surgeAt = Number.NEGATIVE_INFINITY } = state.sizing;
  const isAdaptive = state.sizing.policy?.name === "adaptive" && !state.orders.standing;
  const isWatched = isAdaptive && tickSeconds(settings) >= 2 * surgeSeconds;
  if (!isWatched || target === undefined || decidedRate === undefined || target >= settings.max) return false;
  const window = lastSeconds(readings, surgeSeconds);
  if (window.length < parts || Math.abs(now - surgeAt) < surgeSeconds) return false;

  const slices = partsOf(window, parts);
  const { serviceRate, cores } = learnedSettings(state.capacity, settings);
  const rate = demandRateOf(window);
  const hasJumped = rate > 1.25 * decidedRate + 4 * Math.sqrt(decidedRate / surgeSeconds);
  if (hasJumped && rate > 0.6 * target * serviceRate) {
    return slices.every((slice) => demandRateOf(slice) > (decidedRate + rate) / 2);
  }

  // The same traffic can also become too much: after a deploy, or when a smaller size is being tried.
  const isAnswered = isGrowing(state, now, settings) || Math.abs(now - surgeAt) < 5 * tickSeconds(settings);
  const isOnTrial = now < (state.sizing.trialUntil ?? now);
  const isStrained = (slice: readonly Reading[]): boolean =>
    meanOf(slice, ({ counters }) => counters.rejected - 0.02 * counters.offered) > 0 ||
    meanOf(slice, ({ inFlight, servers }) => inFlight - (isOnTrial ? 1.2 : 3) * cores * servers) > 0;
  return !isAnswered && slices.every(isStrained);
}

/** For a minute after a surge, that minute's mean understates the traffic. */
export function isAfterSurge({ surgeAt }: Sizing, now: number, settings: Settings): boolean {
  return surgeAt !== undefined && Math.abs(now - surgeAt) < tickSeconds(settings);
}
