// Taking a bad server out of nginx's list, and when it may return.

import { minutes, type Settings } from "../../model/settings.ts";
import type { EjectionCause } from "../health/state.ts";
import { ejectionOf, moveTo, type Server } from "./server.ts";

const firstHoldMinutes = 0.5;
const longestHoldMinutes = 10;
/** A server that has served this long starts with a clean record, so a deploy every few minutes is no relapse. */
const memoryMinutes = 3;
const ejectionsToGiveUp = 3;

export function eject(server: Server, cause: EjectionCause, reason: string, now: number, settings: Settings): Server {
  const isRelapse = now - server.since < minutes(memoryMinutes, settings);
  const ejections = (isRelapse ? (server.ejections ?? 0) : 0) + 1;
  const until = now + minutes(holdMinutes(cause, ejections), settings);
  const told = ejections > 1 ? `${reason} (ejection ${ejections} in a row)` : reason;
  return { ...moveTo(server, { name: "ejected", ejection: { cause, until } }, now, told), ejections };
}

/** For an ejected server that then fails a check. It was restarting, most likely, and the checks will see its return. */
export function leftToChecks(server: Server, settings: Settings): Server {
  const { phase } = server;
  if (!("ejection" in phase) || !phase.ejection || phase.ejection.cause === "checks" || server.failedChecks === 0)
    return server;
  const until = server.since + minutes(holdMinutes("checks", server.ejections ?? 1), settings);
  return { ...server, phase: { ...phase, ejection: { cause: "checks", until } } };
}

/**
 * 30 s, then twice as long for each relapse. Checks can tell when a server has recovered, so one that failed only
 * those, as in a restart, is not held the first time. Only real requests can test the others, and a trial
 * of one that hangs costs the most of them, so that one starts at a minute.
 */
function holdMinutes(cause: EjectionCause, ejections: number): number {
  const holds = ejections + { checks: -1, failures: 0, slowness: 0, silence: 1 }[cause];
  return holds === 0 ? 0 : Math.min(longestHoldMinutes, firstHoldMinutes * 2 ** (holds - 1));
}

/** Whether requests that reach it pile up there, and do not fail at once. */
export function holdsRequests(server: Server): boolean {
  const cause = ejectionOf(server)?.cause;
  return cause === "silence" || cause === "slowness" || (cause === "checks" && server.checkTimedOut === true);
}

/** Whether it is better replaced than waited for. */
export function isSick({ passing, ejections = 0 }: Server): boolean {
  return !passing || ejections >= ejectionsToGiveUp;
}
