// Finds the slots that no longer stand for a server at work.
import { entriesOf, entryOf, type Snapshot, sumOf } from "./snapshot.ts";
import type { Zone } from "./zone.ts";

/** Counted from the start of the second in which a request arrived. */
const stalledAfterMs = 3000;
const parkedAfterMs = 6000;
/** Replies within a second that must have overtaken a request before it counts as parked. */
const leastOvertaking = 20;
/** With their notes, these fill under half of the zone. */
const mostHeldKeys = 1200;
const recounts = 6;

/** Frees all the slots under one "held:" key. leave.ts is the other half. */
export function takeBack(zone: Zone, key: string, isFailure: boolean): void {
  // Two reporters overlap during a reload. pop gives the value to only one of them.
  const slots = zone.pop(key) ?? 0;
  if (slots === 0) return;
  if (isFailure) zone.incr("failed", slots);
  zone.incr("inFlight", -slots);
}

/** Frees what a tick has missed, and drops the keys that are spent. Past `mostHeldKeys`, the oldest requests go uncounted. */
export function sweepSlots(zone: Zone, snapshot: Snapshot): void {
  entriesOf(snapshot, "held").forEach((entry) => {
    const isDue = entry[0].startsWith("until:") && +entry[0].slice("until:".length) <= (snapshot.values.tick ?? 0);
    if (isDue) takeBack(zone, `held:${entry[0]}`, false);
  });
  entriesOf(snapshot, "promptBefore").forEach((entry) => {
    if (!zone.get(entry[0])) zone.delete(`promptBefore:${entry[0]}`);
  });
  const old = snapshot.held.filter((held) => held.ageMs >= stalledAfterMs && Number.isFinite(held.ageMs));
  const used = old.filter((held) => held.slots !== 0).sort((a, b) => a.ageMs - b.ageMs);
  old
    .filter((held) => held.slots === 0)
    .concat(used.slice(mostHeldKeys))
    .forEach((held) => {
      takeBack(zone, held.key, false);
    });
}

/**
 * A request changes `inFlight` and its key one after the other, so a worker that is killed or fails between the two
 * leaks a slot. Any other opens the same gap for a microsecond, so only what shows in six snapshots in a row is a leak.
 */
export function recountSlots(zone: Zone, snapshot: Snapshot): void {
  const values = snapshot.values;
  const gap = (values.inFlight ?? 0) - sumOf(snapshot, "held");
  // Only a recount that returned too much can make the gap negative.
  if (gap < 0) zone.incr("inFlight", 1);
  const leaked = values.leakedFor ? Math.min(gap, values.leaked ?? 0) : gap;
  const leakedFor = leaked > 0 ? (values.leakedFor ?? 0) + 1 : 0;
  if (leakedFor === recounts) zone.incr("inFlight", -leaked);
  zone.set("leaked", leaked);
  zone.set("leakedFor", leakedFor % recounts);
}

/**
 * Stalled requests have had no reply for 2 s or more. Two kinds of them are excused: the cap is raised by one for each.
 *
 * - Stuck: those from before a server was ejected. nginx does not say where a request is, so all are taken to be there.
 * - Parked: GETs that have waited 5 s while the servers answered later requests promptly. They are evidently not what
 *   keeps the servers busy. Servers that are saturated answer nothing promptly, so for them the cap holds.
 */
export function countStalled(zone: Zone, snapshot: Snapshot): { stalled: number; stuck: number; parked: number } {
  const counts = { stalled: 0, stuck: 0, parked: 0 };
  const stalled = snapshot.held.filter((held) => held.slots > 0 && held.ageMs >= stalledAfterMs);
  if (stalled.length === 0) return counts;
  const prompt = entriesOf(snapshot, "bucket").reduce(
    (sum, entry) => (+entry[0] < 8 * Math.log(1000) ? sum + entry[1] : sum),
    0,
  );
  stalled
    .sort((a, b) => a.ageMs - b.ageMs)
    .forEach((held, index) => {
      const isFromBefore = SQUEEZE_EJECTION > 0 && SQUEEZE_EJECTION > (zone.get(`ejection:${held.pid}`) ?? 0);
      if (isFromBefore && entryOf(snapshot, "revision", held.pid) !== undefined) {
        counts.stuck += held.slots;
        return;
      }
      if (Number.isFinite(held.ageMs)) counts.stalled += held.slots;
      if (!held.isGet || SQUEEZE_STREAMS === "busy" || index >= mostHeldKeys) return;
      const before = zone.get(`promptBefore:${held.key}`);
      if (before === undefined) zone.add(`promptBefore:${held.key}`, prompt);
      else if (prompt - before >= leastOvertaking && held.ageMs >= parkedAfterMs) counts.parked += held.slots;
    });
  return counts;
}
