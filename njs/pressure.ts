// Is the pool in lasting overload, and for whom is waiting no use? queue.ts acts on the answer.
import { capOf, growthOf, type Zone } from "./zone.ts";

/** Of a level together with those above it: the slots that they held, and would have if none had been rejected. */
interface Load {
  readonly held: number;
  readonly demand: number;
}

/** Each tick adds a sample of the slots in use, and of the queue. */
export function samplePressure(zone: Zone): void {
  zone.incr("occupancySum", zone.get("inFlight") ?? 0);
  if (!SQUEEZE_MAX_WAIT_MS || isOpen(zone)) return;
  for (let level = 0; level < SQUEEZE_LEVELS; level++)
    zone.incr(`holdingSum:${level}`, zone.get(`holding:${level}`) ?? 0);
  const isLong =
    (zone.get("waiting") ?? 0) - (zone.get("queue:-1") ?? 0) > Math.max(capOf(zone) / 5, zone.get("shortQueue") ?? 0);
  if (isLong) zone.incr("longForMs", SQUEEZE_TICK_MS);
  else zone.delete("longForMs");
}

function isOpen(zone: Zone): boolean {
  return SQUEEZE_AUTO && !zone.has("limit");
}

/** For a cap that has just closed. The overload is proven already, so the queue is short from the start. */
export function beginOverload(zone: Zone): void {
  if (!SQUEEZE_MAX_WAIT_MS) return;
  zone.set("overloadedLevel", SQUEEZE_TIERS - 1);
  zone.set("shortQueue", Math.ceil(capOf(zone) / 5));
  zone.set("excess", Number.MAX_SAFE_INTEGER);
  zone.set("contended", 1);
}

/** Once a second. */
export function reviewPressure(zone: Zone, ticks: number): void {
  const rejected = growthOf(zone, zone, "rejected");
  const occupancy = (zone.pop("occupancySum") ?? 0) / ticks;
  watchForRetries(zone, rejected);
  if (!SQUEEZE_ORDERED) return;
  const offered = growthOf(zone, zone, "offered");
  if (SQUEEZE_MAX_WAIT_MS && !isOpen(zone)) reviewQueue(zone, ticks, offered, rejected, occupancy);
  else zone.delete("overloadedLevel");
  zone.set("contended", Number(shrinkReserves(zone) > 0 || zone.has("overloadedLevel")));
}

/** "rejecting" counts the requests that measures.ts has noted this second, from 1. It lasts 10 s past the last reject. */
function watchForRetries(zone: Zone, rejected: number): void {
  if (rejected > 0) zone.set("rejectingFor", 10);
  if ((zone.get("rejectingFor") ?? 0) > 0 && zone.incr("rejectingFor", -1) > 0) zone.set("rejecting", 1);
  else zone.delete("rejecting");
}

function reviewQueue(zone: Zone, ticks: number, offered: number, rejected: number, occupancy: number): void {
  const cap = capOf(zone);
  const admitted = Math.max(0, offered - rejected - growthOf(zone, zone, "waiting"));
  // What the pool would have served with every slot in use. Brief requests can slip between the samples.
  const capacity = admitted * Math.max(1, cap / Math.max(occupancy, 1 / ticks));
  const loads = loadsByLevel(zone, ticks);
  const level = overloadedLevel(zone, loads);
  // A slot that goes to a lower rank, or to a much heavier client, is as bad as an idle one. One that is kept is not.
  const stolen = (loads[0]?.held ?? 0) - (loads[level % SQUEEZE_TIERS > 0 ? level - 1 : level]?.held ?? 0);
  const useful = occupancy - stolen + Math.min(zone.get("reserve") ?? 0, Math.ceil(cap / 20));

  zone.set("shortQueue", Math.ceil(shortQueue(zone, cap, useful, offered, capacity)));
  if (isOverloaded(zone, offered, capacity, rejected)) zone.set("overloadedLevel", level);
  else zone.delete("overloadedLevel");
}

/** Seeks the fewest places that keep 98% of the slots in use. The heavier the overload, the fewer that takes. */
function shortQueue(zone: Zone, cap: number, occupancy: number, offered: number, capacity: number): number {
  const most = Math.max(cap / 5, (capacity * Math.min(SQUEEZE_MAX_WAIT_MS, 1000)) / 4000);
  if (!zone.has("overloadedLevel")) return offered > capacity ? Math.min(most, capacity / (offered - capacity)) : most;
  const places = zone.get("shortQueue") ?? 0;
  if (occupancy < 0.98 * cap) return Math.min(most, places + cap - occupancy);
  return Math.max(0, 0.9 * places - 1);
}

/**
 * Keeps a cumulative sum of the requests beyond capacity. Overload starts when that reaches three standard deviations of
 * a second's arrivals and waiting has failed someone, or when the queue has stood for longer than a burst's could. It
 * ends when the sum is spent.
 */
function isOverloaded(zone: Zone, offered: number, capacity: number, rejected: number): boolean {
  const wasOverloaded = zone.has("overloadedLevel");
  const threshold = 3 * Math.sqrt(capacity + 1);
  const hasStood = (zone.get("longForMs") ?? 0) > SQUEEZE_MAX_WAIT_MS + 2000;
  const sum = hasStood ? threshold : (zone.get("excess") ?? 0) + offered - (wasOverloaded ? 1 : 1.05) * capacity;
  const excess = offered > 0 ? Math.max(0, Math.min(threshold, sum)) : 0;
  zone.set("excess", excess);
  return wasOverloaded ? excess > 0 : excess === threshold && (rejected > 0 || hasStood);
}

function loadsByLevel(zone: Zone, ticks: number): Load[] {
  const loads: Load[] = [];
  let held = 0;
  let asked = 0;
  let won = 0;
  for (let level = SQUEEZE_LEVELS - 1; level >= 0; level--) {
    held += (zone.pop(`holdingSum:${level}`) ?? 0) / ticks;
    asked += growthOf(zone, zone, `asked:${level}`);
    won += growthOf(zone, zone, `won:${level}`);
    loads.unshift({ held, demand: held * Math.max(1, asked / (won || 1)) });
  }
  return loads;
}

/**
 * The highest level that would fill the pool with no help from those below it. It and they get the short queue. Higher
 * levels can still take slots from lower ones, so for them waiting pays.
 */
function overloadedLevel(zone: Zone, loads: Load[]): number {
  const before = zone.get("overloadedLevel") ?? 0;
  const all = loads[0]?.held ?? 0;
  // The requests from before a cap closed have no level.
  if (all === 0) return before;
  return loads.reduce((found, load, level) => (load.demand > (level <= before ? 0.85 : 0.95) * all ? level : found), 0);
}

/** A level that has not come close to a reject for 5 s gives back some of its slots each second. Returns those left. */
function shrinkReserves(zone: Zone): number {
  let total = 0;
  for (let level = 0; level < SQUEEZE_LEVELS; level++) {
    const reserve = zone.get(`reserve:${level}`) ?? 0;
    if (reserve === 0) continue;
    const isSpare = zone.incr(`reserveAge:${level}`, 1) > 5;
    total += isSpare ? zone.incr(`reserve:${level}`, -Math.ceil(reserve / 10)) : reserve;
  }
  zone.set("reserve", total);
  return total;
}
