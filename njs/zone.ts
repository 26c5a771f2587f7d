// What the request path and the timers keep in a pool's shared zone. A reload keeps the zone, so workers with older
// includes may be using it too, and the keys that they know keep their meaning.
//
//   Key                         At most       What it holds
//   cap, limit                  1 each        The cap, for a written `slots` and for `auto`
//   rejects                     1             Under `auto`: 1 once overload is proven (auto-cap.ts)
//   stride, period, tick…       40            Other notes of the timers, and the totals
//   inFlight                    1             Slots taken. It equals the sum of the "held:" keys
//   held:PID:VERB:SECOND        1,200 and 6   Slots by worker, by GET or not, and by age. slots.ts keeps the bound
//                               a worker
//   held:until:TICK             a few         Slots that are returned at that tick, if their requests last so long
//   open:PID, waiting:PID       2 a worker    Streams and waiting requests
//   bucket:N, crowd…:N          200           Response times, in all and by occupancy
//   reserve, reserve:LEVEL      by classes    Slots that are kept for requests that cannot wait (queue.ts)
//   waiting, queue:LEVEL        by classes    Waiting requests. Level -1 has those that came while `auto` was queueing
//   client:HASH, holding:LEVEL  500           Requests by client, and slots by level, while the pool is busy
//
// The last two rows start again from 0 when a worker is killed.

export type Zone = NgxSharedDict<number>;
export type Snapshot = Record<string, number | undefined>;

/**
 * What a request's slot variable holds while it has a slot: "WEIGHT ADMITTED_AT TAKEN KEY CLIENT HOLDING". WEIGHT is how
 * many requests its time stands for, and TAKEN is the pool's occupancy with it. The rest are the keys that count it, of
 * which the last two may be empty. Without those, and if its key is $squeeze_held, it ends after TAKEN. Most requests
 * of a busy edge have just "0".
 *
 * The variable starts as a copy of $squeeze_held. It ends as "rejected", or as "released" or "open" if the slot was
 * returned before the request ended. exempt.conf sets it to "exempt".
 */
export type Ticket = string;

/** The ceiling ties the cap to this worker's own server list, so it rises and falls with the reload itself. */
export function capOf(zone: Zone): number {
  return Math.min(zone.get(SQUEEZE_CAP_KEY) ?? SQUEEZE_FIRST_CAP, SQUEEZE_CEILING) + (zone.get("excused") ?? 0);
}

/** Takes 1 from a count that the timers may have cleared meanwhile. False if they have. */
export function lower(zone: Zone, key: string): boolean {
  if (zone.incr(key, -1) >= 0) return true;
  zone.incr(key, 1);
  return false;
}

/** How much a total has grown since this was last asked with the same `notes`. */
export function growthOf(zone: Zone, notes: Zone, key: string): number {
  const value = zone.get(key) ?? 0;
  const before = notes.get(`reviewed:${key}`);
  if (value !== before) notes.set(`reviewed:${key}`, value);
  // Notes that begin in a zone which has long been counting start from there.
  return before === undefined && notes !== zone ? 0 : value - (before ?? 0);
}

/** The key of slots that are to be returned so many ticks from now. */
export function keyUntil(zone: Zone, ticks: number): string {
  return `held:until:${(zone.get("tick") ?? 0) + ticks}`;
}

/** The tick of such a key, or 0 for any other. */
export function tickIn(key: string): number {
  return key.startsWith("held:until:") ? +key.slice("held:until:".length) : 0;
}

export function snapshotOf(zone: Zone): Snapshot {
  const values: Snapshot = {};
  zone.items(100_000).forEach((item) => {
    values[item[0]] = item[1];
  });
  return values;
}
