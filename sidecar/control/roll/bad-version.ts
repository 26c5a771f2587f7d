// A version that failed a roll is not launched again while an earlier one works.
import { isReady, type Server } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import { parseVersion, versionName } from "../fleet/version.ts";
import type { Listing, Outcome } from "../observation.ts";
import type { BadVersion, Rollout } from "./state.ts";

function working({ servers }: Fleet, bad: string): Server[] {
  return servers.filter((server) => isReady(server) && server.passing && server.version !== bad);
}

/** Falls back on the latest version of the same template that a healthy server runs. */
export function condemn(fleet: Fleet, version: string, { choosesVersion }: Listing): BadVersion {
  if (!choosesVersion) return { version };
  const { template } = parseVersion(version);
  const [fallback] = working(fleet, version)
    .flatMap((server) => server.version ?? [])
    .filter((other) => template !== undefined && parseVersion(other).template === template)
    .sort((a, b) => Number(parseVersion(b).number) - Number(parseVersion(a).number));
  return { version, fallback };
}

/** The ban ends when the provider moves on to another version. A fallback that cannot be launched is dropped. */
export function reviewBadVersion(roll: Rollout, fleet: Fleet, refusedVersion: string | undefined): Rollout {
  const { badVersion } = roll;
  if (!badVersion) return roll;
  if (fleet.version !== badVersion.version) return { ...roll, badVersion: undefined };
  const isRefused = refusedVersion !== undefined && refusedVersion === badVersion.fallback;
  return isRefused ? { ...roll, badVersion: { version: badVersion.version } } : roll;
}

/** The provider's complaint, if a launch has just failed for what its version holds. */
export function versionRefusal(outcomes: readonly Outcome[]): string | undefined {
  const failures = outcomes.flatMap((outcome) => (outcome.type === "launchFailed" ? outcome.failure : []));
  return failures.find(({ blame }) => blame === "version")?.message;
}

/** Neither field is set when the provider's current version will do. */
export function versionToLaunch(roll: Rollout, fleet: Fleet): { version?: string; obstacle?: string } {
  if (!roll.badVersion) return {};
  const { version, fallback } = roll.badVersion;
  if (fallback) return { version: fallback };
  if (working(fleet, version).length === 0) return {};
  return {
    obstacle: `The pool cannot grow: version ${versionName(version)} failed a roll, and no earlier one can be launched. Make a working version the current one, or roll again`,
  };
}

export function versionWarnings({ badVersion }: Rollout): string[] {
  if (!badVersion) return [];
  const { version, fallback } = badVersion;
  const effect = fallback
    ? `new servers get version ${versionName(fallback)}`
    : "it is not launched while others serve";
  return [
    `Version ${versionName(version)} failed a roll, so ${effect}. Make a working version the current one, or roll again`,
  ];
}
