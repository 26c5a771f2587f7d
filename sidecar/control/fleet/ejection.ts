// Taking a bad server out of service, and when it may return.

import { minutes, type Settings } from "../../model/settings.ts";
import type { EjectionCause } from "../health/state.ts";
import { ejectionOf, moveTo, type Server } from "./server.ts";

const firstHoldMinutes = 0.5;
const longestHoldMinutes = 10;
/** A server that has served this long starts with a clean record. */
const memoryMinutes = 3;
const ejectionsToGiveUp = 3;
/** A pool that is short of servers waits only this share of a hold. */
const neededHoldShare = 1 / 6;

/**
 * Checks can tell when a server has recovered, so one that fails them is not held, and has not relapsed. Only real
 * requests can test the others: after 30 s, or a minute if it hangs, and twice as long for each relapse.
 */
export function eject(server: Server, cause: EjectionCause, reason: string, now: number, settings: Settings): Server {
  const ejections = cause !== "checks" && isJustBack(server, now, settings) ? (server.ejections ?? 0) + 1 : 1;
  const doublings = cause === "silence" ? ejections : ejections - 1;
  const holdMinutes = cause === "checks" ? 0 : Math.min(longestHoldMinutes, firstHoldMinutes * 2 ** doublings);
  const until = now + minutes(holdMinutes, settings);
  const told = ejections > 1 ? `${reason} (ejection ${ejections} in a row)` : reason;
  return { ...moveTo(server, { name: "ejected", ejection: { cause, until } }, now, told), ejections };
}

export function isJustBack({ ejections, since }: Server, now: number, settings: Settings): boolean {
  return ejections !== undefined && now - since < minutes(memoryMinutes, settings);
}

/** For an ejected server that turns out to have been restarting or pausing. Its next passed check lets it back in. */
export function leftToChecks(server: Server): Server {
  const { phase } = server;
  if (!("ejection" in phase) || !phase.ejection || phase.ejection.cause === "checks") return server;
  return { ...server, ejections: 1, phase: { ...phase, ejection: { cause: "checks", until: server.since } } };
}

export function returnsAt(server: Server, isNeeded = false): number {
  const until = ejectionOf(server)?.until ?? Number.NEGATIVE_INFINITY;
  return isNeeded ? Math.min(until, server.since + neededHoldShare * (until - server.since)) : until;
}

/** Whether requests that reach it pile up there, and do not fail at once. */
export function holdsRequests(server: Server): boolean {
  const cause = ejectionOf(server)?.cause;
  return cause === "silence" || cause === "slowness" || (cause === "checks" && server.checkTimedOut === true);
}

/** Whether it is better replaced than waited for: it fails its checks, or has just failed one more trial. */
export function isSick(server: Server): boolean {
  const isOnTraffic = (ejectionOf(server)?.cause ?? "checks") !== "checks";
  return !server.passing || (isOnTraffic && (server.ejections ?? 0) >= ejectionsToGiveUp);
}
