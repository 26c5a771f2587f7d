// Keeps a pool at or above its `schedule`, whatever the policy says, and even while the policy cannot decide.

import { type Floor, floorsBetween } from "../../model/schedule.ts";
import { minutes, type Settings, withinBounds } from "../../model/settings.ts";
import { count, timeOfDay } from "../../text/format.ts";
import { type Fleet, measuredBootSeconds } from "../fleet/state.ts";
import type { Sizing, SizingInputs } from "./state.ts";

/** What this file needs of a decision. */
interface Resize {
  readonly at: number;
  readonly policy: string;
  readonly from: number;
  readonly to: number;
  readonly reason: string;
}

/** Boots vary, and a server must still pass its health checks and join nginx's list. */
const spare = { shareOfBoot: 0.2, minutes: 1 };

/** How long before a floor's stated time its servers are launched. */
function leadSeconds(state: Pick<SizingInputs, "sizing" | "fleet">, settings: Settings): number {
  const bootSeconds = Math.max(settings.bootSeconds, measuredBootSeconds(state.fleet) ?? 0);
  return bootSeconds * (1 + spare.shareOfBoot) + minutes(spare.minutes, settings);
}

/** The highest floor that has begun, or whose servers have to be booting by now, if the target is below it. */
function unmetFloor(state: Pick<SizingInputs, "sizing" | "fleet">, now: number, settings: Settings): Floor | undefined {
  const { schedule, timezone } = settings;
  if (!schedule || state.sizing.target === undefined) return undefined;
  const [highest] = floorsBetween(schedule, timezone, [now, now + leadSeconds(state, settings)]).sort(
    (a, b) => b.min - a.min,
  );
  return highest && withinBounds(highest.min, settings) > state.sizing.target ? highest : undefined;
}

/** A decision is then due at once, however long the policy's period is. */
export function isBelowFloor(state: Pick<SizingInputs, "sizing" | "fleet">, now: number, settings: Settings): boolean {
  return unmetFloor(state, now, settings) !== undefined;
}

/** The first moment after `now`, and before `until`, at which a floor's servers have to be launched. Or else `until`. */
export function nextFloorAt(
  state: Pick<SizingInputs, "sizing" | "fleet">,
  now: number,
  until: number,
  settings: Settings,
): number {
  if (!settings.schedule) return until;
  const lead = leadSeconds(state, settings);
  const floors = floorsBetween(settings.schedule, settings.timezone, [now, until + lead]);
  return Math.min(until, ...floors.map(({ fromAt }) => Math.ceil(fromAt - lead)).filter((at) => at > now));
}

/** Takes what a decision or a hold came to. */
export function raiseToFloor<Decision extends Resize>(
  outcome: { sizing: Sizing; decision?: Decision },
  fleet: Fleet,
  now: number,
  settings: Settings,
): { sizing: Sizing; decision?: Decision | Resize } {
  const { sizing, decision } = outcome;
  const floor = unmetFloor({ sizing, fleet }, now, settings);
  if (!floor) return outcome;
  const to = withinBounds(floor.min, settings);
  const [start, end] = [floor.fromAt, floor.toAt].map((at) => timeOfDay(at, settings.timezone));
  const event = floor.name === undefined ? "" : ` for ${floor.name}`;
  const why = `the schedule keeps ${count(to, "server")} from ${start} to ${end}${event}`;
  return {
    sizing: { ...sizing, target: to },
    decision: decision
      ? { ...decision, to, reason: `${why}; without it, ${decision.to}: ${decision.reason}` }
      : { at: now, policy: settings.policy, from: sizing.target ?? 0, to, reason: why },
  };
}
