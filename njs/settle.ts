// Records what enter.ts has decided for a request.
//
// biome-ignore-all lint/style/useTemplate: njs builds an array for each template literal, and + needs none
import { leave, leaveWith } from "./leave.ts";
import { countNotedAnswer, countOverCap, countRetry } from "./measures.ts";
import type { Ticket, Zone } from "./zone.ts";

/** Gives the request its ticket (zone.ts), and has its slot returned when it ends. njs is slow to build an object. */
export function holdSlot(
  r: NginxHTTPRequest,
  variables: NginxVariables,
  zone: Zone,
  key: string,
  /** The key is not $squeeze_held. */
  isOwnKey: boolean,
  client: string,
  level: number,
  weight: number,
  occupancy: number,
): void {
  const holding = level < 0 ? "" : "holding:" + level;
  const startMs = weight && Date.now();
  let ticket: Ticket = weight ? weight + " " + startMs + " " + occupancy : "0";
  if (client || holding || isOwnKey) ticket = (weight ? ticket : "0 0 0") + " " + key + " " + client + " " + holding;
  zone.incr(key, 1);
  // nginx destroys the request's memory however the request ends, and that runs this hook. The memory is already
  // unusable: reading a variable that nginx must compute, such as $upstream_status, would crash the worker.
  njs.on("exit", () => {
    const last = variables[SQUEEZE_SLOT] as string;
    if (last === ticket || last === "exempt") {
      leave(zone, r.status, key, client, holding, weight, startMs, occupancy);
      if (weight) countNotedAnswer(variables, weight);
    } else if (last === "open") zone.incr("open:" + (variables.squeeze_held as string).split(":")[1], -1);
    else if (last !== "released") leaveWith(zone, r.status, last.split(" "));
  });
  variables[SQUEEZE_SLOT] = ticket;
  if (client) zone.incr(client, 1);
  if (holding) zone.incr(holding, 1);
}

export function refuse(r: NginxHTTPRequest, variables: NginxVariables): void {
  variables[SQUEEZE_SLOT] = "rejected";
  r.headersOut["Retry-After"] = SQUEEZE_RETRY_AFTER;
  // no-store outranks a max-age that the site adds. Vary is for when `expires` replaces it, or a cache ignores it.
  r.headersOut["Cache-Control"] = "no-store";
  r.headersOut.Vary = "*";
}

/** The counts that most requests of most pools do without. `taken` is 0 for a reject. */
export function countVerdict(
  variables: NginxVariables,
  zone: Zone,
  name: string,
  level: number,
  taken: number,
  cap: number,
  weight: number,
): void {
  if (SQUEEZE_HAS_CLASSES) zone.incr((taken ? "admitted:" : "rejected:") + name, 1);
  if (!SQUEEZE_ENFORCE && taken > cap) countOverCap(zone, name, level, cap);
  if (SQUEEZE_ENFORCE && weight && (!taken || zone.get("rejecting"))) countRetry(zone, variables, !taken, weight);
}

/**
 * After an exception, as from a full zone. A request that has its verdict keeps it, and any other goes on as it would
 * without Squeeze. Returns whether it goes on.
 */
export function recover(variables: NginxVariables, zone: Zone, taken: number): boolean {
  const state = variables[SQUEEZE_SLOT] as string;
  if (state[0] !== "h") return state !== "rejected";
  variables[SQUEEZE_SLOT] = "exempt";
  // A fault that lasts would leak the whole cap sooner than slots.ts could find the slots.
  if (taken > 0) zone.incr("inFlight", -1);
  return true;
}
