// A health check waits in the same queue as real requests, so an overloaded server lets it time out. Such a server is
// busy and not ill: ejecting it, or holding the pool as for an outage, would be the opposite of what is needed.

import { groupBy } from "../../group-by.ts";
import type { Answers } from "../health/state.ts";
import { addAnswers, answersOf, noAnswers } from "./answers.ts";
import type { HealthNews } from "./health.ts";
import { isReady, type Server } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

/** A server whose database hangs also times out, and may complete some requests. It fails more than this share. */
const mostFailedShare = 0.1;

/** Passes each check that timed out on a server which has been completing real requests since its last time-out. */
export function excuseBusy(before: Fleet, seen: HealthNews): { fleet: Fleet; seen: HealthNews } {
  if (!seen.timedOut?.size && !before.servers.some(({ slow }) => slow)) return { fleet: before, seen };
  const checks = new Map(seen.checks);
  // Edges whose reports lack `byServer` count only the whole pool, whose successes say little of one
  // server or zone that hangs.
  const poolWide = !seen.requests?.byServer && isSlowEverywhere(before) ? seen.requests : undefined;
  const fleet = updateServers(before, (server) => {
    const hasTimedOut = isReady(server) && seen.timedOut?.has(server.id);
    if (!hasTimedOut && (checks.has(server.id) || !isReady(server))) {
      return server.slow ? { ...server, slow: undefined } : server;
    }
    const lately = addAnswers(server.slow ?? noAnswers, poolWide ?? answersOf(server, seen));
    if (!hasTimedOut) return server.slow ? { ...server, slow: lately } : server;
    if (isWorking(lately)) checks.set(server.id, true);
    return { ...server, slow: noAnswers };
  });
  return { fleet, seen: { ...seen, checks } };
}

function isWorking({ completed, failed }: Answers): boolean {
  return completed > 0 && failed <= mostFailedShare * (completed + failed);
}

function isSlowEverywhere({ servers }: Fleet): boolean {
  const ready = servers.filter(isReady);
  const isMostlySlow = (zone: readonly Server[]): boolean => zone.filter(({ slow }) => slow).length > zone.length / 2;
  return [...groupBy(ready, ({ zone }) => zone).values()].every(isMostlySlow);
}

export function overloadWarnings({ servers }: Fleet): string[] {
  const busy = servers.filter(({ slow, passing }) => slow && passing);
  if (busy.length === 0) return [];
  return ["Health checks time out on servers that still complete requests. They count as overloaded, and stay in"];
}
