// biome-ignore-all lint/style/useTemplate: njs builds an array for each template literal, and + needs none
import { leave } from "./leave.ts";
import { countOverCap, countRetry } from "./measures.ts";
import { type Ticket, tickIn, type Zone } from "./zone.ts";

/**
 * Sends a request on its way with the slot that it has won, or rejects it if `taken` is 0. enter.ts explains the
 * arguments, which are not one object because njs is slow to build one.
 */
export function settle(
  r: NginxHTTPRequest,
  variables: NginxVariables,
  zone: Zone,
  next: string,
  key: string,
  client: string,
  level: number,
  name: string,
  taken: number,
  weight: number,
  cap: number,
  offered: number,
): void {
  if (taken) {
    zone.incr(key, 1);
    const holding = level < 0 ? "" : "holding:" + level;
    if (client) zone.incr(client, 1);
    if (holding) zone.incr(holding, 1);
    let ticket: Ticket = "0";
    if (weight || client || holding || (SQUEEZE_HAS_LONG_POLLS && tickIn(key)))
      ticket =
        weight +
        " " +
        (weight && Date.now()) +
        " " +
        (offered % 7 === 1 ? taken : 0) +
        " " +
        key +
        " " +
        client +
        " " +
        holding;
    // nginx destroys the request's memory however the request ends, and that runs this hook. The memory is already
    // unusable: reading a variable that nginx must compute, such as $upstream_status, would crash the worker.
    njs.on("exit", () => {
      const last = variables[SQUEEZE_SLOT] as string;
      if (last === "open") zone.incr("open:" + (variables.squeeze_held as string).split(":")[1], -1);
      else if (last !== "released") leave(zone, last === "exempt" ? ticket : last, key, r.status);
    });
    variables[SQUEEZE_SLOT] = ticket;
    if (next) r.internalRedirect(next);
  } else {
    variables[SQUEEZE_SLOT] = "rejected";
    r.headersOut["Retry-After"] = SQUEEZE_RETRY_AFTER;
    if (next) r.return(SQUEEZE_REJECT_STATUS);
  }

  if (SQUEEZE_HAS_CLASSES) zone.incr((taken ? "admitted:" : "rejected:") + name, 1);
  if (!SQUEEZE_ENFORCE && taken > cap) countOverCap(zone, name, level, cap);
  if (SQUEEZE_ENFORCE && weight && (!taken || zone.get("rejecting"))) countRetry(zone, variables, !taken, weight);
}
