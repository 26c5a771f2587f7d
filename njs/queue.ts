// Who gets a slot while slots are contended. Each request has a level: its class's rank and, within that, one of five
// tiers by how little of the pool its client has. Higher levels go first, and equals in the order in which they came.
//
// biome-ignore-all lint/style/useTemplate: njs builds an array for each template literal, and + needs none
import { capOf, lower, type Zone } from "./zone.ts";

export function levelOf(zone: Zone, name: string, client: string, canWait: boolean): number {
  const base = SQUEEZE_HAS_CLASSES ? (SQUEEZE_RANKS[name] as number) * SQUEEZE_TIERS : 0;
  if (!SQUEEZE_FAIR) return base;
  // By share, and not by count, so that the requests of a site's only client are all equals.
  const share = (zone.get(client) ?? 0) / (zone.get("inFlight") || 1);
  const tier = share > 1 / 2 ? 0 : share > 1 / 4 ? 1 : share > 1 / 8 ? 2 : share > 1 / 32 ? 3 : 4;
  // A light client that has one chance is not to lose it to a slightly lighter one that can wait.
  return base + (tier === 3 && !canWait ? 4 : tier);
}

/**
 * For a request that cannot wait. Returns the slots that are taken once it has one, or 0. It has to find a slot free,
 * so after a reject, those who are below it or can wait leave two more. pressure.ts gives such slots back.
 */
export function takeAtOnce(zone: Zone, cap: number, level: number): number {
  zone.incr("asked:" + level, 1);
  const taken = take(zone, level, cap - waitingFrom(zone, level + 1) - reservedFrom(zone, level + 1, level, cap));
  if (!SQUEEZE_MAX_WAIT_MS && level === 0) return taken;
  if (!taken || taken >= cap) zone.set("reserveAge:" + level, 0);
  if (!taken && (zone.get("reserve:" + level) ?? 0) < cap / 4) {
    zone.incr("reserve:" + level, 2);
    zone.set("reserve", 1);
    zone.set("contended", 1);
  }
  return taken;
}

/** The same for a request that can wait. -1 if it should. */
export function takeInTurn(zone: Zone, cap: number, level: number): number {
  zone.incr("asked:" + level, 1);
  const ahead = waitingFrom(zone, level);
  const taken = take(zone, level, cap - ahead - reservedFrom(zone, level, level, cap));
  return taken || (ahead < placesFor(zone, level, cap) ? -1 : 0);
}

/** While `slots: auto` is queueing: in order of arrival, at level -1, and with a slot beyond the cap if it cannot wait. */
export function takeOrQueue(zone: Zone, cap: number, canWait: boolean): number {
  const ahead = waitingFrom(zone, -1);
  // Each waiting request has a timer, so their number is bounded.
  if (!canWait || ahead >= 10_000) return Math.max(1, zone.incr("inFlight", 1));
  return take(zone, -1, cap - ahead) || -1;
}

/**
 * Queues a request, and later calls `done` with the slots that are taken once it has one, or with 0. With -1, something
 * has gone wrong and it is to go on uncounted.
 * njs cannot wake one request from another, so each looks again on a timer of its own.
 */
export function waitForSlot(
  zone: Zone,
  level: number,
  name: string,
  client: string,
  pid: string,
  done: (taken: number) => void,
): void {
  const queue = "queue:" + level;
  // In a full zone only a new key fails. Making them all first leaves no count half done.
  [queue, "waiting", "waiting:" + pid, "left:" + level, "rejected", client].forEach((key) => {
    if (key) zone.incr(key, 0);
  });
  const peersAhead = zone.incr(queue, 1) - 1;
  const firstPlace = peersAhead + waitingFrom(zone, level + 1);
  const leftBefore = zone.get("left:" + level) ?? 0;
  let isWaiting = true;
  let waitedMs = 0;
  let lookedAt = Date.now();
  let delayMs = 1;

  const leaveQueue = (taken: number): void => {
    isWaiting = false;
    if (!taken) zone.incr("rejected", 1);
    zone.incr("waiting:" + pid, -1);
    lower(zone, "waiting");
    lower(zone, queue);
    if (client && zone.incr(client, -0.25) < 0) zone.incr(client, 0.25);
    zone.incr("left:" + level, 1);
    zone.incr("waited", 1);
    zone.incr("waitMs", waitedMs);
    if (!taken) zone.incr("waitRejected", 1);
  };
  const wake = (): void => {
    let taken: number | undefined = -1;
    try {
      try {
        taken = look();
      } finally {
        if (taken !== undefined) leaveQueue(taken);
      }
    } catch {
      // The request is sent on its way all the same.
    }
    if (taken === undefined) setTimeout(wake, delayMs);
    else done(taken);
  };
  /** Returns nothing if it is to wait on. */
  const look = (): number | undefined => {
    const now = Date.now();
    // The clock may have been set back.
    waitedMs += now >= lookedAt ? now - lookedAt : delayMs;
    lookedAt = now;
    const cap = capOf(zone);
    const moved = (zone.get("left:" + level) ?? 0) - leftBefore;
    const place = waitingFrom(zone, level + 1) + Math.max(0, Math.min(peersAhead - moved, (zone.get(queue) ?? 0) - 1));
    const isOver = waitedMs >= SQUEEZE_MAX_WAIT_MS;
    let room = cap - place;
    if (SQUEEZE_AUTO && SQUEEZE_CEILING > 0 && (isOver || level < 0)) {
      // Until overload is proven, one that has waited its time goes on. After that, the slots are for fresh requests.
      if (!zone.get("rejects")) room = isOver ? Number.POSITIVE_INFINITY : room;
      else if (level < 0) room = 0;
    }
    const taken = take(zone, level, room - reservedFrom(zone, level, level, cap));
    // One that others have pushed off the end of the queue gives up now. A burst keeps the places that it was given.
    const isPushedOut = level >= 0 && place > firstPlace && place >= placesFor(zone, level, cap);
    if (taken || isOver || isPushedOut) return taken;
    // An eighth of the time that this place should take to reach the front, at the pace so far.
    const expectedMs = ((place + 1) * waitedMs) / (moved + 1);
    delayMs = Math.ceil(Math.max(1, Math.min(expectedMs / 8, level < 0 ? 200 : 20, SQUEEZE_MAX_WAIT_MS - waitedMs)));
    return undefined;
  };

  zone.incr("waiting:" + pid, 1);
  zone.incr("waiting", 1);
  // It counts as a quarter of a slot, so that a page's many assets still go before a client that holds the whole pool.
  if (client) zone.incr(client, 0.25);
  njs.on("exit", () => {
    if (!isWaiting) return;
    // nginx ended the request while it waited.
    leaveQueue(0);
    if (name) zone.incr("rejected:" + name, 1);
  });
  setTimeout(wake, delayMs);
}

/** Takes a slot if fewer than `room` are taken. Looking first keeps a crowd of losers from raising the count. */
function take(zone: Zone, level: number, room: number): number {
  if ((zone.get("inFlight") ?? 0) >= room) return 0;
  const taken = zone.incr("inFlight", 1);
  if (taken > room) {
    zone.incr("inFlight", -1);
    return 0;
  }
  zone.incr("won:" + level, 1);
  return taken > 0 ? taken : 1;
}

function waitingFrom(zone: Zone, level: number): number {
  return SQUEEZE_MAX_WAIT_MS && zone.get("waiting") ? sumFrom(zone, "queue:", level) : 0;
}

/** The slots that a request at `level` leaves to the levels `from` up. For its own tier and the next, only a few. */
function reservedFrom(zone: Zone, from: number, level: number, cap: number): number {
  if (!zone.get("reserve")) return 0;
  const far = sumFrom(zone, "reserve:", level + ((level + 1) % SQUEEZE_TIERS === 0 ? 1 : 2));
  const near = sumFrom(zone, "reserve:", from) - far;
  return Math.min(far + Math.min(near, Math.ceil(cap / 20)), cap >> 1);
}

/** Of this level and those above it. */
function sumFrom(zone: Zone, prefix: string, level: number): number {
  let sum = 0;
  for (let each = level; each < SQUEEZE_LEVELS; each++) sum += zone.get(prefix + each) ?? 0;
  return sum;
}

/** In lasting overload a long queue would only delay everyone, so pressure.ts shortens it. */
function placesFor(zone: Zone, level: number, cap: number): number {
  if (level <= (zone.get("overloadedLevel") ?? -1)) return zone.get("shortQueue") ?? 0;
  // A learned cap is closed only in overload, and holds about half a second of work. A written one must take any burst.
  return cap > 64 || SQUEEZE_AUTO ? 2 * cap : 128;
}
