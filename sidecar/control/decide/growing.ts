import { type Settings, tickSeconds } from "../../model/settings.ts";
import { countIn, measuredBootSeconds } from "../fleet/state.ts";
import type { SizingInputs } from "./state.ts";

/**
 * More servers are on their way, so what the pool shows now is no reason to add others. One that has been ejected, or
 * is long overdue, does not count: it may never come.
 */
export function isGrowing(state: SizingInputs, now: number, settings: Settings): boolean {
  const { target = 0, grewAt = Number.NEGATIVE_INFINITY } = state.sizing;
  const bootSeconds = Math.max(settings.bootSeconds, measuredBootSeconds(state.fleet) ?? 0);
  return (
    target > countIn(state.fleet, "ready") && Math.abs(now - grewAt) < 1.5 * bootSeconds + 2 * tickSeconds(settings)
  );
}
