// A zone is dark when all of its servers fail while those elsewhere pass. Its servers are replaced in the other zones.

import { groupBy } from "../../group-by.ts";
import { minutes, type Settings } from "../../model/settings.ts";
import { isEjected, isInMaintenance, isReady, isStarting, isTerminating, type Server } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

const checksToDarken = 3;
/** How long a dark zone is avoided once its last server has gone, and nothing is left to show a recovery. */
const darkMinutes = 10;

export function isDark({ darkZonesAt }: Fleet, zone: string | undefined): boolean {
  return zone !== undefined && darkZonesAt?.[zone] !== undefined;
}

/** Dead in a dark zone. It may be long before it can be terminated, so it counts towards neither the size nor `max`. */
export function isLost(server: Server, fleet: Fleet): boolean {
  return isDark(fleet, server.zone) && !isStarting(server) && !isInMaintenance(server);
}

/** Call with the checks already recorded. */
export function judgeZones(
  before: Fleet,
  checks: ReadonlyMap<string, boolean>,
  now: number,
  settings: Settings,
): Fleet {
  if (!before.darkZonesAt && before.servers.every((server) => !server.failedChecks && !server.failedAlone))
    return before;
  const zones = groupBy(before.servers.filter(isMember), ({ zone }) => zone);
  const alone = new Set([...zones.keys()].filter((zone) => isWellElsewhere(before, zone)));
  // Counted apart from `failedChecks`: when a shared outage ends, the zone that is checked last is not dark.
  const fleet = updateServers(before, (server) => {
    const isFailingAlone = server.failedChecks > 0 && alone.has(server.zone);
    const more = checks.get(server.id) === false ? 1 : 0;
    const failedAlone = (isFailingAlone && Math.min(checksToDarken, (server.failedAlone ?? 0) + more)) || undefined;
    return failedAlone === server.failedAlone ? server : { ...server, failedAlone };
  });

  const dark = Object.entries(fleet.darkZonesAt ?? {}).flatMap(([zone, at]): [string, number][] => {
    const servers = fleet.servers.filter((server) => server.zone === zone);
    // One that is being terminated is no longer checked.
    if (servers.some((server) => server.passing && !isTerminating(server))) return [];
    if (servers.length > 0) return [[zone, now - at > minutes(1, settings) ? now : at]];
    return now - at < minutes(darkMinutes, settings) ? [[zone, at]] : [];
  });
  for (const [zone, members] of groupBy(fleet.servers.filter(isMember), (server) => server.zone)) {
    // One server alone is just a bad server, unless the provider fails there too: see `suspectZone`.
    const isAllFailing = members.length > 1 && members.every(({ failedAlone }) => failedAlone === checksToDarken);
    if (zone !== undefined && isAllFailing && !isDark(fleet, zone)) dark.push([zone, now]);
  }
  return { ...fleet, darkZonesAt: dark.length > 0 ? Object.fromEntries(dark) : undefined };
}

/** For a zone in which the provider's own calls fail. */
export function suspectZone(fleet: Fleet, zone: string | undefined, now: number): Fleet {
  const served = fleet.servers.filter((server) => server.zone === zone && server.hasServed && !isInMaintenance(server));
  const isDead = served.length > 0 && served.every(({ passing }) => !passing) && isWellElsewhere(fleet, zone);
  return zone !== undefined && isDead ? { ...fleet, darkZonesAt: { ...fleet.darkZonesAt, [zone]: now } } : fleet;
}

function isMember(server: Server): boolean {
  return isReady(server) || isEjected(server);
}

/** Whether the servers of some other zone mostly pass, which no outage of something that all share would allow. */
function isWellElsewhere({ servers }: Fleet, zone: string | undefined): boolean {
  const others = servers.filter((server) => isMember(server) && server.zone !== zone);
  return [...groupBy(others, (server) => server.zone).values()].some(
    (members) => members.filter(({ passing }) => passing).length > members.length / 2,
  );
}

export function zoneWarnings({ darkZonesAt = {} }: Fleet): string[] {
  return Object.keys(darkZonesAt).map(
    (zone) => `No server in ${zone} passes its health check, while those elsewhere do. The pool avoids that zone`,
  );
}
