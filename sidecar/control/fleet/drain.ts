// From leaving nginx's list to being terminated.

import type { Settings } from "../../model/settings.ts";
import type { Failure, Observation, TimedListing } from "../observation.ts";
import { withoutProblem } from "./backoff.ts";
import { isReusable } from "./grow.ts";
import { liveSize } from "./need.ts";
import { mayTerminate } from "./ownership.ts";
import {
  type Draining,
  isBeingReclaimed,
  isLeaving,
  isReady,
  moveTo,
  reprieve,
  type Server,
  type Terminating,
} from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";
import { suspectZone } from "./zones.ts";

/** Longer than any provider call may take. */
const retrySeconds = 30;

/** Notes on each server that has just left these addresses which list is the first without it. */
export function noteDepartures(fleet: Fleet, addresses: readonly string[], leftRevision: number): Fleet {
  return updateServers(fleet, (server) => {
    const wasRouted = server.hasServed && (server.address === undefined || addresses.includes(server.address));
    return wasRouted && !isReady(server) ? { ...server, leftRevision, unroutedAt: undefined } : server;
  });
}

/** For a list that replaces others which we never saw. Any server may have been on those. */
export function awaitList(fleet: Fleet, leftRevision: number): Fleet {
  return updateServers(fleet, (server) =>
    isReady(server) ? server : { ...server, leftRevision, unroutedAt: undefined },
  );
}

export function restartDrains(fleet: Fleet): Fleet {
  return updateServers(fleet, (server) => ({ ...server, unroutedAt: undefined }));
}

/** After a switch from full mode, nothing will terminate the servers that were leaving, or launch any version. */
export function withoutResizing(fleet: Fleet, now: number): Fleet {
  const recalled = updateServers(withoutProblem(fleet), (server) =>
    isLeaving(server) && !isBeingReclaimed(server) ? reprieve(server, now, "this mode does not resize") : server,
  );
  return { ...recalled, version: undefined, failedBoots: undefined };
}

interface DrainInputs {
  readonly wanted: number;
  readonly listing: TimedListing;
  readonly seen: Observation;
  readonly settings: Settings;
}

/** Moves drained servers on, and returns the ones to terminate. The caller stores the state before it does so. */
export function finishDrains(
  fleet: Fleet,
  { wanted, listing, seen, settings }: DrainInputs,
): { fleet: Fleet; terminate: string[] } {
  const { now } = seen;
  const terminate: string[] = [];
  const isShort = liveSize(fleet) < wanted;
  const drained = updateServers(fleet, (before) => {
    if (isBeingReclaimed(before) && !mayTerminate(before, now)) return before;
    const server = before.phase.name === "draining" ? advance(before, before.phase, seen, settings) : before;
    const { phase } = server;
    if (phase.name !== "terminating") return server;
    if (phase.askedAt !== undefined) {
      // One that is wanted again is left alone, to show whether it survived the last call.
      if (Math.abs(now - phase.askedAt) < retrySeconds || (isShort && isReusable(server))) return server;
    }
    // Only what the provider itself lists as ours is ever terminated.
    if (!listing.instances.some(({ id }) => id === server.id)) return server;
    terminate.push(server.id);
    return {
      ...server,
      phase: { ...phase, askedAt: now, answer: phase.answer === "accepted" ? "accepted" : undefined },
    };
  });
  return { fleet: drained, terminate };
}

function advance(server: Server, phase: Draining, { now, edges }: Observation, settings: Settings): Server {
  const { leftRevision } = server;
  const end = (reason: string): Server => moveTo(server, { ...phase, name: "terminating" }, now, reason);
  // It never took a request. It is gone within the step, so the log would not show why it began to drain.
  if (leftRevision === undefined) return end(server.reason);
  // The deadline runs only once routing has stopped. A failed reload or a silent edge never ends in a termination.
  if (edges.length === 0 || edges.some(({ revision }) => revision < leftRevision)) return server;
  if (edges.every(({ oldestRevision }) => oldestRevision >= leftRevision)) return end("drained");
  if (server.unroutedAt === undefined) return { ...server, unroutedAt: now };
  return now - server.unroutedAt >= settings.drainSeconds ? end("its drain deadline passed") : server;
}

export function terminated(fleet: Fleet, id: string, now: number): Fleet {
  const answered = updateTerminating(fleet, id, (server, phase) => ({
    ...server,
    phase: { ...phase, answer: "accepted" },
  }));
  return { ...answered, changedAt: now };
}

export function terminateFailed(fleet: Fleet, id: string, failure: Failure, now: number): Fleet {
  const { kind, message, blame } = failure;
  const answered = updateTerminating(fleet, id, (server, phase) => {
    // A server that we cannot stop paying for may as well serve.
    if (kind === "protected") return { ...reprieve(server, now, "protected from termination"), refusedAt: now };
    return kind === "refused" ? { ...server, phase: { ...phase, answer: phase.answer ?? "refused" } } : server;
  });
  const zone = blame === "provider" ? fleet.servers.find((server) => server.id === id)?.zone : undefined;
  return { ...suspectZone(answered, zone, now), problem: message, changedAt: now };
}

function updateTerminating(fleet: Fleet, id: string, change: (server: Server, phase: Terminating) => Server): Fleet {
  return updateServers(fleet, (server) =>
    server.id === id && server.phase.name === "terminating" ? change(server, server.phase) : server,
  );
}
