// Servers that the operator has drained, as for a deploy in place. They keep their place in the pool, and nothing that
// they do meanwhile is held against them.

import { minutes, type Settings } from "../../model/settings.ts";
import { formatDuration } from "../../text/duration.ts";
import type { Drains, Observation, Term } from "../observation.ts";
import { signed } from "../orders.ts";
import { isInMaintenance, isTerminating, moveTo, type Server, waitingPhase } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

/** An undrained server that has passed no check by then is as ill as any other. */
const returnMinutes = 10;
const forgottenMinutes = 30;

const cleanRecord = {
  failedChecks: 0,
  failedAlone: undefined,
  slow: undefined,
  checkError: undefined,
  checkTimedOut: undefined,
  checkRefused: undefined,
  ejections: undefined,
} as const;

/** Call before the health checks are recorded. */
export function followDrains(fleet: Fleet, { drains, edges, now }: Observation): Fleet {
  return updateServers(fleet, (server) => {
    const order = drains?.get(server.id);
    const { phase, leftRevision } = server;
    if (phase.name !== "maintenance" || phase.stage === "returning")
      return order && !isTerminating(server) ? takeOut(server, order, now) : server;
    if (!order) {
      const next = server.hasServed ? { ...phase, stage: "returning" as const } : waitingPhase(server);
      return moveTo(server, next, now, "undrained, and waits to pass a health check");
    }
    if (edges.length === 0) return server;
    // No deadline here: the operator is about to stop the application, and must not be told that it is idle if it is not.
    const isIdle = leftRevision === undefined || edges.every(({ oldestRevision }) => oldestRevision >= leftRevision);
    const stage = isIdle ? "drained" : "draining";
    return stage === phase.stage ? server : { ...server, phase: { ...phase, stage } };
  });
}

function takeOut(server: Server, order: Term, now: number): Server {
  const out = moveTo(server, { name: "maintenance", stage: "draining" }, now, `taken out ${signed(order)}`);
  return { ...out, ...cleanRecord, passing: false };
}

/** Call with the health checks recorded. */
export function finishReturns(fleet: Fleet, now: number, settings: Settings): Fleet {
  return updateServers(fleet, (server) => {
    if (!isInMaintenance(server) || server.phase.stage !== "returning") return server;
    if (server.passing && server.address !== undefined)
      return moveTo(server, { name: "ready" }, now, "undrained, and passed its health check");
    const patienceSeconds = minutes(returnMinutes, settings);
    if (now - server.since <= patienceSeconds) return server;
    const reason = `passed no health check in the ${formatDuration(patienceSeconds)} since it was undrained`;
    return moveTo(server, waitingPhase(server), now, reason);
  });
}

/** The wording holds no running time, so each warning is told once. */
export function drainWarnings(
  { servers }: Fleet,
  drains: Drains | undefined,
  now: number,
  settings: Settings,
): string[] {
  const longSeconds = minutes(forgottenMinutes, settings);
  return [...(drains ?? [])]
    .filter(([, { at }]) => now - at > longSeconds)
    .map(([id, order]) => {
      const effect = servers.some((server) => server.id === id) ? "It gets no requests" : "It is no longer in the pool";
      return `${id} was drained over ${formatDuration(longSeconds)} ago ${signed(order)}. ${effect}. "squeeze undrain ${id}" ends the drain`;
    });
}
