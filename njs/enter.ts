// biome-ignore-all lint/style/useTemplate: njs builds an array for each template literal, and + needs none
import { awaitsBody, classOf, longPollKey, mayStartOver } from "./kinds.ts";
import { markSpan } from "./measures.ts";
import { levelOf, takeAtOnce, takeInTurn, takeOrQueue, waitForSlot } from "./queue.ts";
import { countVerdict, holdSlot, recover, refuse } from "./settle.ts";
import { tickIn, type Zone } from "./zone.ts";

/**
 * Counts a request, and finds it a slot or rejects it. It then goes to `next`, if that is given. If not, it cannot wait,
 * and the result says whether it may go on. Whatever goes wrong, it is sent on its way exactly once.
 */
export function enter(r: NginxHTTPRequest, variables: NginxVariables, next: string): boolean {
  const zone = ngx.shared[SQUEEZE_ZONE] as Zone;
  /** The slots that are taken once this request has its own. 0 while it has none, and -1 if it waits. */
  let taken = 0;
  try {
    /** The key that is to count its slot. */
    let key = variables[SQUEEZE_SLOT] as string;
    if (SQUEEZE_HAS_LONG_POLLS && key[0] === "h") key = longPollKey(r, zone, key);
    // error_page and subrequests can bring a request here again. It keeps its first answer.
    if (key[0] !== "h") return send(r, next, key !== "rejected");
    if (SQUEEZE_DEFERS_UPLOADS && !next && r.method !== "GET" && awaitsBody(r)) return defer(variables);

    // As capOf, but most requests find room without reading "excused".
    let cap = zone.get(SQUEEZE_CAP_KEY) ?? SQUEEZE_FIRST_CAP;
    if (cap > SQUEEZE_CEILING) cap = SQUEEZE_CEILING;
    // While others wait, slots are kept for others, or the pool is overloaded, a free slot may not be this request's.
    const mustYield = SQUEEZE_ORDERED && (zone.get("contended") || (SQUEEZE_MAX_WAIT_MS && zone.get("waiting")));
    if (!mustYield) {
      taken = zone.incr("inFlight", 1);
      // After a worker is killed, the count can be too low for a second.
      if (taken < 1) taken = 1;
    }
    /** Overload is not proven, so the request may be kept waiting, but is not rejected. */
    let isQueueing = false;
    if (taken > cap || !taken) {
      cap += zone.get("excused") ?? 0;
      isQueueing = SQUEEZE_AUTO && SQUEEZE_CEILING > 0 && !zone.get("rejects");
      if (SQUEEZE_ENFORCE && taken > cap) {
        zone.incr("inFlight", -1);
        taken = 0;
      }
      if (SQUEEZE_MAX_WAIT_MS && !taken && !next && mayStartOver(r)) return defer(variables);
    }

    const name = SQUEEZE_HAS_CLASSES ? classOf(variables) : "";
    /** The key that counts this client's requests. Nobody is counted until a quarter of the pool is taken. */
    const client = SQUEEZE_FAIR && (!taken || 4 * taken > cap) ? (variables[SQUEEZE_CLIENT] as string) : "";
    /** -1 where it does not matter. In observe mode it says who would have been rejected. */
    let level = SQUEEZE_SHADOWS ? (SQUEEZE_RANKS[name] as number) : -1;
    /** How many requests its time stands for. */
    let weight = 0;
    if ((SQUEEZE_ORDERED || isQueueing) && !taken) {
      const canWait = SQUEEZE_MAX_WAIT_MS > 0 && next !== "";
      if (!isQueueing) level = levelOf(zone, name, client, canWait);
      const found = isQueueing
        ? takeOrQueue(zone, cap, canWait)
        : canWait
          ? takeInTurn(zone, cap, level)
          : takeAtOnce(zone, cap, level);
      if (found < 0)
        waitForSlot(zone, level, name, client, variables.pid as string, (won) => {
          let goesOn = won > 0;
          try {
            // A slot's age must leave out the wait, or slots.ts would take the request for a stalled one.
            const keyOfNow = key.replace(/\d{4}-.*/, variables.time_iso8601 as string);
            if (won > 0) holdSlot(r, variables, zone, keyOfNow, true, client, level, weight, 0);
            else if (won === 0) refuse(r, variables);
            else goesOn = recover(variables, zone, 0);
            if (won >= 0) countVerdict(variables, zone, name, level, won, won, weight);
          } catch {
            goesOn = recover(variables, zone, won);
          }
          send(r, next, goesOn);
        });
      taken = found;
    }
    if (!taken) zone.incr("rejected", 1);

    // Counted last, so that what totals.ts gets by subtracting from it is never overstated.
    const offered = zone.incr("offered", 1);
    const stride = zone.get("stride") || 1;
    // A busy edge measures one request in `period` (report.ts). Its place moves, or round robin could hide a server.
    const period = stride <= 32 ? 1 : taken ? zone.get("period") || 1 : 17;
    if (((offered - 1) % (period * period)) % (period + 1) === 0) weight = period;
    if (offered % stride === 0) markSpan(zone, offered);
    if (taken < 0) return false;

    const isOwnKey = SQUEEZE_HAS_LONG_POLLS && tickIn(key) > 0;
    if (taken) holdSlot(r, variables, zone, key, isOwnKey, client, level, weight, offered % 7 === 1 ? taken : 0);
    else refuse(r, variables);
    if (SQUEEZE_HAS_CLASSES || (SQUEEZE_ENFORCE ? weight && (!taken || zone.get("rejecting")) : taken > cap))
      countVerdict(variables, zone, name, level, taken, cap, weight);
  } catch {
    // One that waits has a timer, which will send it.
    if (taken < 0) return false;
    taken = Number(recover(variables, zone, taken));
  }
  // As `send`, which njs would build afresh for each request.
  if (next && taken) r.internalRedirect(next);
  else if (next) r.return(SQUEEZE_REJECT_STATUS);
  return taken > 0;
}

function send(r: NginxHTTPRequest, next: string, goesOn: boolean): boolean {
  if (next && goesOn) r.internalRedirect(next);
  else if (next) r.return(SQUEEZE_REJECT_STATUS);
  return goesOn;
}

/** Only js_content can wait, and pool/enter.conf sends the request there. */
function defer(variables: NginxVariables): boolean {
  variables[SQUEEZE_SLOT] = "deferred";
  return true;
}
