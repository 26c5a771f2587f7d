// When more than half of the servers fail together, the cause is probably something that they share, such as the
// database. Removing them would only turn a partial outage into a total one, so the list and the pool hold.

import { minutes, type Settings } from "../../model/settings.ts";
import type { Renewal } from "./renewal.ts";
import { isEjected, isReady, type Server } from "./server.ts";
import type { Fleet } from "./state.ts";
import { isLost } from "./zones.ts";

/** How long an outage lasts before one new server is launched, to learn whether the servers are to blame. */
const probeAfterMinutes = 10;

/** Call once overload and dark zones, which look alike, have been told apart. */
export function judgeOutage(fleet: Fleet, now: number, settings: Settings): Fleet {
  const outageAt = isOutage(fleet, now, settings) ? (fleet.outageAt ?? now) : undefined;
  if (outageAt === fleet.outageAt) return fleet;
  return { ...fleet, outageAt, outageEndedAt: outageAt === undefined ? now : undefined };
}

function isOutage(fleet: Fleet, now: number, settings: Settings): boolean {
  if (!fleet.servers.some((server) => isReady(server) && server.failedChecks > 0 && !isLost(server, fleet)))
    return false;
  const justEjected = (server: Server): boolean => isEjected(server) && now - server.since < minutes(1, settings);
  const members = fleet.servers.filter((server) => (isReady(server) || justEjected(server)) && !isLost(server, fleet));
  const failing = members.filter(({ failedChecks }) => failedChecks > 0).length;
  const disproved = members.some((server) => server.passing && isProbe(server, fleet));
  return failing > members.length / 2 && !disproved;
}

function isProbe({ launchedAt }: Server, { outageAt }: Fleet): boolean {
  return outageAt !== undefined && launchedAt > outageAt;
}

export function isProbeDue(fleet: Fleet, renewal: Renewal, now: number, settings: Settings): boolean {
  const isLong = now - (fleet.outageAt ?? now) > minutes(probeAfterMinutes, settings);
  if (isLong && !fleet.servers.some((server) => isProbe(server, fleet))) return true;
  // A roll may be the cure, as when it goes back from a bad version. Its first server need not wait.
  const current = fleet.servers.filter((server) => !renewal.isOutdated(server));
  const isUntried = !current.some((server) => renewal.isCanary(server) || isProbe(server, fleet));
  return renewal.isRolling && current.length < fleet.servers.length && isUntried;
}
