import { countServiceTime } from "./measures.ts";
import { keyUntil, lower, tickIn, type Zone } from "./zone.ts";

/** `leave`, for the parts of a ticket that names its key. */
export function leaveWith(zone: Zone, status: number, parts: string[]): void {
  const key = parts[3] as string;
  leave(zone, status, key, parts[4], parts[5], +(parts[0] as string), +(parts[1] as string), +(parts[2] as string));
}

/** Returns a request's slot, and records how it went. zone.ts explains the rest of the arguments, as a ticket's parts. */
export function leave(
  zone: Zone,
  status: number,
  key: string,
  client: string | undefined,
  holding: string | undefined,
  weight: number,
  startMs: number,
  occupancy: number,
): void {
  let isHeld = false;
  try {
    // The timers take a whole key back at once (slots.ts). Its requests then find that they are no longer counted.
    isHeld = zone.incr(key, -1) >= 0;
    if (!isHeld) zone.incr(key, 1);
    if (client) lower(zone, client);
    if (holding) lower(zone, holding);

    const isAbandoned = status === 499 && isHeld && !tickIn(key);
    if (isAbandoned) zone.incr("abandoned", 1);
    if (SQUEEZE_PASSES_HANG_UPS && isAbandoned && (!SQUEEZE_AUTO || zone.get("rejects"))) {
      // This pool lets hang-ups through. A server may work on, for as long as a request usually takes.
      zone.incr(keyUntil(zone, zone.get("typicalTicks") ?? SQUEEZE_GRACE_TICKS), 1);
      return;
    }
    // 444 is how the hop behind a cache passes on a server's failure. totals.ts subtracts, so a failure is counted first.
    if (status >= 500 || status === 444) {
      if (isHeld) zone.incr("failed", 1);
    } else if (weight && !(SQUEEZE_AUTO && isAbandoned)) {
      const ms = Date.now() - startMs - (isHeld ? 0 : msSinceFreed(zone, key));
      countServiceTime(zone, Math.max(0, ms), weight, occupancy);
    }
  } catch {
    // A full zone may cost a measurement, but never the slot.
  }
  if (isHeld) zone.incr("inFlight", -1);
}

/** A service time ends when the slot is freed, even if the request lasts longer. */
function msSinceFreed(zone: Zone, key: string): number {
  const freedAt = tickIn(key);
  return freedAt && ((zone.get("tick") ?? 0) - freedAt) * SQUEEZE_TICK_MS;
}
