// Which servers are surely ours to terminate. A tag is no proof: anyone may have put it there.

import { minutes, type Settings } from "../../model/settings.ts";
import { daySeconds } from "../../text/duration.ts";
import { isBeingReclaimed, isDraining, isStray, isTerminating, reprieve, type Server, waitingPhase } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

/** A refusal is believed for a day. Asking again costs a drain and two reloads. */
const refusalSeconds = daySeconds;
/** A server that someone else added serves this long before it may count as surplus, even above `max` or a pin. */
export const newcomerMinutes = 10;

/** We launched it, its group vouches for it, or it has the tag and has served this pool. */
export function isOurs({ origin, adopted, hasServed }: Server): boolean {
  return origin !== "foreign" && (origin !== "tag" || !adopted || hasServed);
}

export function mayTerminate(server: Server, now: number): boolean {
  const wasRefused = server.refusedAt !== undefined && now - server.refusedAt < refusalSeconds;
  return isOurs(server) && !server.protected && !wasRefused;
}

/** Counts a newcomer's time from when it starts to serve, and keeps what is not ours from being terminated. */
export function reviewOwnership(fleet: Fleet, now: number, settings: Settings): Fleet {
  return updateServers(fleet, (server) => {
    const { newcomer } = server;
    if (isStray(server) && mayTerminate(server, now)) return { ...server, phase: waitingPhase(server) };
    // It has been protected since it began to leave, or was on its way out before its origin was known.
    if (
      isDraining(server)
        ? !mayTerminate(server, now) && !isBeingReclaimed(server)
        : isTerminating(server) && !isOurs(server)
    ) {
      return reprieve(server, now, "not Squeeze's to terminate");
    }
    if (!newcomer || !server.hasServed) return server;
    if (newcomer.joinedAt === undefined) return { ...server, newcomer: { joinedAt: now } };
    return now - newcomer.joinedAt < minutes(newcomerMinutes, settings) ? server : { ...server, newcomer: undefined };
  });
}

export function strayWarnings({ servers }: Fleet): string[] {
  return servers
    .filter((server) => isStray(server) && server.origin !== "foreign")
    .map((server) =>
      isOurs(server)
        ? `${server.id} is unhealthy, but protected from termination. Mend it, or lift the protection`
        : `${server.id} has the pool's tag, but Squeeze did not launch it and it has passed no health check, so it is left running. Mend it, terminate it or remove the tag`,
    );
}
