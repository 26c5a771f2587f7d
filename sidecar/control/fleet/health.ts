// Who joins and leaves nginx's list because of their health.

import { minutes, type Settings } from "../../model/settings.ts";
import type { HealthObservation } from "../health/state.ts";
import type { Observation } from "../observation.ts";
import type { Routing } from "../routing.ts";
import { eject, isJustBack, leftToChecks, returnsAt } from "./ejection.ts";
import { ejectionOf, isBooting, isEjected, isReady, isUnchecked, isWaiting, moveTo, type Server } from "./server.ts";
import { countIn, type Fleet, updateServers } from "./state.ts";
import { isLost } from "./zones.ts";

export type HealthNews = HealthObservation & Pick<Observation, "now" | "checks">;

const checksToEject = 3;
/** nginx passes over a server that refuses by itself, so one that keeps restarting is not worth two reloads each time. */
const refusalsToEjectAgain = 15;
const bootTimesKept = 9;

export function recordChecks(fleet: Fleet, { checks, checkErrors, timedOut, refused }: HealthNews): Fleet {
  return updateServers(fleet, (server) => {
    const passing = checks.get(server.id);
    if (passing === undefined || isUnchecked(server)) return server;
    const checkRefused = (!passing && refused?.has(server.id)) || undefined;
    const most = checkRefused && server.ejections ? refusalsToEjectAgain : checksToEject;
    const failedChecks = passing ? 0 : Math.min(most, server.failedChecks + 1);
    const checkError = passing && timedOut?.has(server.id) ? undefined : checkErrors?.get(server.id);
    if (passing === server.passing && failedChecks === server.failedChecks && checkError === server.checkError)
      return server;
    const checkTimedOut = (!passing && timedOut?.has(server.id)) || undefined;
    return { ...server, passing, failedChecks, checkError, checkTimedOut, checkRefused };
  });
}

export function ejectAndJoin(fleet: Fleet, routing: Routing, seen: HealthNews, settings: Settings): Fleet {
  if (seen.ejects === false) return join(fleet, routing, seen, settings);
  return join(ejectOutliers(ejectFailing(fleet, seen, settings), seen, settings), routing, seen, settings);
}

function ejectFailing(fleet: Fleet, { now, resumed }: HealthNews, settings: Settings): Fleet {
  return updateServers(fleet, (server) => {
    const { failedChecks, checkRefused, checkError } = server;
    if (!isReady(server)) return failedChecks > 0 || resumed?.has(server.id) ? leftToChecks(server) : server;
    const needed = checkRefused && isJustBack(server, now, settings) ? refusalsToEjectAgain : checksToEject;
    if (failedChecks < needed || fleet.outageAt !== undefined) return server;
    const why = checkError === undefined ? "" : `: ${checkError}`;
    return eject(server, "checks", `failed ${needed} health checks in a row${why}`, now, settings);
  });
}

function ejectOutliers(before: Fleet, { outliers, now }: HealthNews, settings: Settings): Fleet {
  let fleet = before;
  for (const [address, { cause, reason }] of outliers ?? []) {
    const without = updateServers(fleet, (server) =>
      isReady(server) && server.address === address ? eject(server, cause, reason, now, settings) : server,
    );
    if (shortOfHalf(without) <= 0) fleet = without;
  }
  return fleet;
}

/** How many more servers must serve and pass their checks for half of the pool to do so. */
function shortOfHalf(fleet: Fleet): number {
  const members = fleet.servers.filter((server) => (isReady(server) || isEjected(server)) && !isLost(server, fleet));
  return Math.ceil(members.length / 2) - members.filter((server) => isReady(server) && server.passing).length;
}

function join(fleet: Fleet, routing: Routing, seen: HealthNews, settings: Settings): Fleet {
  const { now } = seen;
  const joining = mayJoin(fleet, seen);
  if (joining.length === 0) return fleet;
  // Each change of the list is a reload. While more servers are on their way, let joins gather for 5 s.
  const justReloaded = Math.abs(now - routing.revision / 1000) < minutes(1, settings) / 12;
  const isComing = (server: Server): boolean =>
    isBooting(server) && !isLost(server, fleet) && !joining.includes(server);
  if (justReloaded && fleet.servers.some(isComing) && countIn(fleet, "ready") > 0) return fleet;

  const boots = joining
    .filter((server) => !server.adopted && !server.hasServed)
    .map((server) => Math.max(0, now - server.launchedAt));
  const admit = (server: Server): Server => ({
    ...moveTo(
      server,
      { name: "ready" },
      now,
      server.passing ? "passed its health check" : "observe mode ejects no server",
    ),
    hasServed: true,
    // A pool that is rejecting needs all of a new server at once.
    joinedAt: server.hasServed || seen.requests?.rejected ? undefined : now,
  });
  const joined = updateServers(fleet, (server) => (joining.includes(server) ? admit(server) : server));
  if (boots.length === 0) return joined;
  return { ...joined, launchFailures: 0, bootTimes: [...fleet.bootTimes, ...boots].slice(-bootTimesKept) };
}

/** A server that is held out returns early once most of the pool is out or failing: a doubtful one beats none. */
function mayJoin(fleet: Fleet, { now, ejects, isStrained }: HealthNews): Server[] {
  const waiting = fleet.servers.filter((server) => isWaiting(server) && server.address !== undefined);
  if (ejects === false) return waiting.filter((server) => server.passing || ejectionOf(server));
  const passing = waiting.filter((server) => server.passing);
  const outUntil = (server: Server): number => returnsAt(server, isStrained);
  const held = passing.filter((server) => now < outUntil(server));
  if (held.length === 0) return passing;
  const free = passing.filter((server) => !held.includes(server));
  const needed = Math.max(0, shortOfHalf(fleet) - free.length);
  return [...free, ...held.sort((a, b) => outUntil(a) - outUntil(b)).slice(0, needed)];
}
