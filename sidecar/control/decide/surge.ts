// Notices between two decisions that the pool has become too small, so that the next need not wait for its minute.
import { demandRateOf } from "../../measure/demand.ts";
import type { Reading } from "../../measure/meter.ts";
import { lastSeconds } from "../../measure/window.ts";
import { type Settings, tickSeconds } from "../../model/settings.ts";
import type { Sizing, SizingInputs } from "./state.ts";

/** A surge has to show in every second of this long, which a blip does not. */
export const surgeSeconds = 10;

export function isSurging(
  { sizing, capacity }: SizingInputs,
  readings: readonly Reading[],
  now: number,
  settings: Settings,
): boolean {
  const { target, decidedRate, decidedAt = now, surgeAt = Number.NEGATIVE_INFINITY } = sizing;
  const latest = readings.at(-1)?.counters.offered ?? 0;
  if (target === 0) return latest > 0 && settings.max > 0;
  // The other policies decide by their own clocks, which is part of what they are.
  const isWatched = sizing.policy?.name === "adaptive" && tickSeconds(settings) >= 2 * surgeSeconds;
  if (!isWatched || target === undefined || decidedRate === undefined || target >= settings.max) return false;
  if (Math.abs(now - surgeAt) < surgeSeconds) return false;
  // The same traffic can also become too much, as after a deploy.
  if ((capacity.strain?.at ?? 0) > Math.max(decidedAt, surgeAt)) return true;

  const threshold = 1.25 * decidedRate + 4 * Math.sqrt(decidedRate / surgeSeconds);
  if (latest <= threshold) return false;
  const window = lastSeconds(readings, surgeSeconds);
  const rate = demandRateOf(window);
  const lasts = window.every(
    (_, index) => index % 2 === 1 || demandRateOf(window.slice(index, index + 2)) > (decidedRate + rate) / 2,
  );
  return window.length >= surgeSeconds / 2 && rate > threshold && lasts;
}

/** For a minute after a surge, that minute's mean understates the traffic. */
export function isAfterSurge({ surgeAt }: Sizing, now: number, settings: Settings): boolean {
  return surgeAt !== undefined && Math.abs(now - surgeAt) < tickSeconds(settings);
}
