// Which servers the pool would rather replace, and with what.
import type { Renewal } from "../fleet/renewal.ts";
import type { Server } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import { versionToLaunch } from "./bad-version.ts";
import { isCanary, type Rollout } from "./state.ts";

/** False while the provider names no version. */
export function isOutdated({ id, version }: Server, { latest, badVersion }: Rollout, fleet: Fleet): boolean {
  if (badVersion) return version === badVersion.version;
  if (latest?.status === "running" && latest.replacing?.includes(id)) return true;
  return fleet.version !== undefined && version !== fleet.version;
}

export function renewalOf(roll: Rollout, fleet: Fleet): Renewal {
  return {
    isRolling: roll.latest?.status === "running",
    hasBadVersion: roll.badVersion !== undefined,
    isOutdated: (server) => isOutdated(server, roll, fleet),
    isCanary: (server) => isCanary(server, roll),
    ...versionToLaunch(roll, fleet),
  };
}
