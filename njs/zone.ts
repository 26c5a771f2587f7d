// What the request path and the timers keep in a pool's shared zone. A reload keeps the zone, so workers with older
// scripts may be using it too, and the keys that they know keep their meaning.
//
//   cap, stride, period, tick   Set by the timers for the request path. So are excused, by slots.ts, and contended,
//                               overloadedLevel, shortQueue and rejecting, by pressure.ts
//   inFlight                    Slots taken. It equals the sum of the "held:" keys
//   held:PID:VERB:SECOND        Slots by worker, by GET or not, and by age, for slots.ts
//   held:until:TICK             Slots that are returned at that tick, if their requests last so long
//   open:PID, waiting:PID       Streams and waiting requests, by worker
//   reserve, reserve:LEVEL      Slots that are kept for requests that cannot wait (queue.ts)
//   waiting, queue:LEVEL        Waiting requests, in all and by level (queue.ts)
//   client:HASH, holding:LEVEL  Requests by client, and slots by level, while the pool is busy
//
// The last two rows start again from 0 when a worker is killed. The other keys are totals, or the timers' notes.

export type Zone = NgxSharedDict<number>;
export type Snapshot = Record<string, number | undefined>;

/**
 * What a request's slot variable holds while it has a slot: "WEIGHT ADMITTED_AT TAKEN KEY CLIENT HOLDING". WEIGHT is how
 * many requests its time stands for, and TAKEN is the pool's occupancy with it. The rest are the keys that count it, of
 * which the last two may be empty. Most requests of a busy edge have just "0", and their key is $squeeze_held.
 *
 * The variable starts as a copy of $squeeze_held. It ends as "rejected", or as "released" or "open" if the slot was
 * returned before the request ended. exempt.conf sets it to "exempt".
 */
export type Ticket = string;

/** The ceiling ties the cap to this worker's own server list, so it rises and falls with the reload itself. */
export function capOf(zone: Zone): number {
  return Math.min(zone.get("cap") ?? SQUEEZE_FIRST_CAP, SQUEEZE_CEILING) + (zone.get("excused") ?? 0);
}

/** Takes 1 from a count that the timers may have cleared meanwhile. False if they have. */
export function lower(zone: Zone, key: string): boolean {
  if (zone.incr(key, -1) >= 0) return true;
  zone.incr(key, 1);
  return false;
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
