// Finds the slots that no longer stand for a server at work.
import { type Snapshot, tickIn, type Zone } from "./zone.ts";

/** Counted from the start of the second in which a request arrived. */
const stalledAfterMs = 3000;
const parkedAfterMs = 6000;
/** Replies within a second that must have overtaken a request before it counts as parked. */
const leastOvertaking = 20;

interface Held {
  readonly key: string;
  readonly slots: number;
  readonly pid: string;
  readonly isGet: boolean;
  readonly ageMs: number;
}

/** Frees all the slots under one "held:" key. leave.ts is the other half. */
export function takeBack(zone: Zone, key: string, isFailure: boolean): void {
  // Two reporters overlap during a reload. pop gives the value to only one of them.
  const slots = zone.pop(key) ?? 0;
  if (slots === 0) return;
  if (isFailure) zone.incr("failed", slots);
  zone.incr("inFlight", -slots);
}

/** Frees what a tick has missed, and drops the keys that are spent. */
export function sweepSlots(zone: Zone, snapshot: Snapshot, now: number): void {
  Object.keys(snapshot).forEach((key) => {
    const due = tickIn(key);
    if (due && due <= (snapshot.tick ?? 0)) takeBack(zone, key, false);
    if (key.startsWith("promptBefore:") && !snapshot[key.slice("promptBefore:".length)]) zone.delete(key);
  });
  heldIn(snapshot, now).forEach((held) => {
    if (held.slots === 0 && held.ageMs >= stalledAfterMs && Number.isFinite(held.ageMs))
      takeBack(zone, held.key, false);
  });
}

/**
 * Stalled requests have had no reply for 2 s or more. Two kinds of them are excused: the cap is raised by one for each.
 *
 * - Stuck: those from before a server was ejected. nginx does not say where a request is, so all are taken to be there.
 * - Parked: GETs that have waited 5 s while the servers answered later requests promptly. They are evidently not what
 *   keeps the servers busy. Servers that are saturated answer nothing promptly, so for them the cap holds.
 */
export function countStalled(
  zone: Zone,
  snapshot: Snapshot,
  now: number,
): { stalled: number; stuck: number; parked: number } {
  const counts = { stalled: 0, stuck: 0, parked: 0 };
  const prompt = promptRepliesIn(snapshot);
  heldIn(snapshot, now).forEach((held) => {
    if (held.slots <= 0 || held.ageMs < stalledAfterMs) return;
    if (SQUEEZE_EJECTION > (snapshot[`ejection:${held.pid}`] ?? 0) && snapshot[`revision:${held.pid}`] !== undefined) {
      counts.stuck += held.slots;
      return;
    }
    if (Number.isFinite(held.ageMs)) counts.stalled += held.slots;
    if (!held.isGet || SQUEEZE_STREAMS === "busy") return;
    const before = snapshot[`promptBefore:${held.key}`];
    if (before === undefined) zone.add(`promptBefore:${held.key}`, prompt);
    else if (prompt - before >= leastOvertaking && held.ageMs >= parkedAfterMs) counts.parked += held.slots;
  });
  return counts;
}

function promptRepliesIn(snapshot: Snapshot): number {
  const isPrompt = (key: string): boolean =>
    key.startsWith("ms:") || (key.startsWith("bucket:") && Number(key.slice("bucket:".length)) < 8 * Math.log(1000));
  return Object.keys(snapshot).reduce((sum, key) => (isPrompt(key) ? sum + (snapshot[key] ?? 0) : sum), 0);
}

/** A key that names no second has an infinite age. After the clock is set back, a second may be ahead. */
function heldIn(snapshot: Snapshot, now: number): Held[] {
  const found: Held[] = [];
  Object.keys(snapshot).forEach((key) => {
    const parts = key[0] === "h" && key.match(/^held:(\d+)(?::(\w+):(.{19})(.*))?$/);
    if (!parts) return;
    // njs reads an offset from UTC only after milliseconds.
    const ageMs = parts[3] ? Math.abs(now - Date.parse(`${parts[3]}.000${parts[4]}`)) : Number.POSITIVE_INFINITY;
    found.push({ key, slots: snapshot[key] ?? 0, pid: parts[1] as string, isGet: parts[2] === "get", ageMs });
  });
  return found;
}
