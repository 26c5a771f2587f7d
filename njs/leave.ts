import { countServiceTime } from "./measures.ts";
import { keyUntil, lower, type Ticket, tickIn, type Zone } from "./zone.ts";

/** Returns a request's slot, and records how it went. `held` is its key, unless the ticket names another. */
export function leave(zone: Zone, ticket: Ticket, held: string, status: number): void {
  const parts = ticket === "0" ? undefined : ticket.split(" ");
  const key = parts ? (parts[3] as string) : held;
  let isHeld = false;
  try {
    // The timers take a whole key back at once (slots.ts). Its requests then find that they are no longer counted.
    isHeld = zone.incr(key, -1) >= 0;
    if (!isHeld) zone.incr(key, 1);
    if (parts) {
      if (parts[4]) lower(zone, parts[4]);
      if (parts[5]) lower(zone, parts[5]);
    }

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
    } else if (parts && parts[0] !== "0" && !(SQUEEZE_AUTO && isAbandoned)) timeTicket(zone, parts, !isHeld);
  } catch {
    // A full zone may cost a measurement, but never the slot.
  }
  if (isHeld) zone.incr("inFlight", -1);
}

/** A service time ends when the slot is freed, even if the request lasts longer. */
function timeTicket(zone: Zone, parts: string[], hasLapsed: boolean): void {
  const freedAt = hasLapsed ? tickIn(parts[3] as string) : 0;
  const sinceFreedMs = freedAt && ((zone.get("tick") ?? 0) - freedAt) * SQUEEZE_TICK_MS;
  const ms = Math.max(0, Date.now() - +(parts[1] as string) - sinceFreedMs);
  countServiceTime(zone, ms, +(parts[0] as string), +(parts[2] as string));
}
