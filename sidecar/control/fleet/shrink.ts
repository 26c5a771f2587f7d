// Choosing which servers leave, and when.

import { billedSeconds } from "../../model/billing.ts";
import { type Settings, tickSeconds } from "../../model/settings.ts";
import { canonicalAddress } from "../../text/address.ts";
import type { Observation } from "../observation.ts";
import { isLive } from "./grow.ts";
import { mayTerminate } from "./ownership.ts";
import type { Renewal } from "./renewal.ts";
import { isBooting, isReady, type Server, startDrain } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

/** Seconds until a server's next hour is charged. 0 at the very instant, when it has not been charged yet. */
function untilNextHour(launchedAt: number, now: number, settings: Settings): number {
  return launchedAt + billedSeconds(now - launchedAt, settings) - now;
}

export function releaseSurplus(
  fleet: Fleet,
  wanted: number,
  renewal: Renewal,
  { now, longestStepSeconds, speeds }: Observation,
  settings: Settings,
): Fleet {
  const { isRolling, hasBadVersion, isCanary, isOutdated } = renewal;
  // A canary has yet to earn an old server's place. Someone else's launch is no reason to release one of ours, but
  // it is given no time itself if its version has failed a roll.
  const isExtra = (server: Server): boolean =>
    Boolean(isRolling ? isCanary(server) : server.newcomer && !(hasBadVersion && isOutdated(server)));
  const pool = fleet.servers.filter((server) => isLive(server, fleet) && !isExtra(server));
  const size = pool.length;
  if (size <= wanted) return fleet;

  const windowSeconds = tickSeconds(settings);
  const releases = fleet.releases.filter((at) => Math.abs(now - at) < windowSeconds);
  const allowance = Math.max(1, Math.floor((size + releases.length) * settings.maxShrink)) - releases.length;
  const overMax = size - settings.max;

  // With hourly billing a server that is paid for keeps serving, up to the last step that leaves time to tear it down.
  const paidSeconds = (server: Server): number =>
    settings.billing === "hour" ? untilNextHour(server.launchedAt, now, settings) : 0;
  const isReplaced = (server: Server): boolean => isRolling && isOutdated(server);
  const isDue = (server: Server): boolean =>
    isReplaced(server) || paidSeconds(server) < settings.teardownSeconds + longestStepSeconds;

  const known = speeds?.();
  // In steps of a fifth, so that zones and age decide among servers that are much alike.
  const speedOf = ({ address = "" }: Server): number =>
    Math.round(5 * Math.log(known?.get(canonicalAddress(address)) ?? 1));
  const staying = new Set(pool);
  const leaving = new Set<Server>();
  while (leaving.size < Math.max(overMax, Math.min(size - wanted, allowance))) {
    // A booting server is no substitute for one that serves.
    const hasSpareReady = [...staying].filter(isReady).length > wanted;
    const candidates = [...staying].filter(
      (server) =>
        ((hasSpareReady && isReady(server)) || isBooting(server)) &&
        mayTerminate(server, now) &&
        (leaving.size < overMax || isDue(server)),
    );
    const chosen = mostExpendable(candidates, staying, renewal, { paidSeconds, speedOf });
    if (!chosen) break;
    staying.delete(chosen);
    leaving.add(chosen);
  }
  if (leaving.size === 0) return fleet;
  const release = (server: Server): Server =>
    isReplaced(server)
      ? startDrain(server, "outdated", now, "replaced by the roll")
      : startDrain(server, "surplus", now, "surplus");
  return {
    ...updateServers(fleet, (server) => (leaving.has(server) ? release(server) : server)),
    releases: [...releases, ...[...leaving].map(() => now)],
  };
}

/**
 * The canary of a roll that has stopped; then an outdated server; then the least paid for; then one that is not
 * serving; then the slowest; then an On-Demand stand-in for Spot; then one from the fullest zone; then the newest, whose
 * caches are coldest.
 */
function mostExpendable(
  candidates: readonly Server[],
  pool: ReadonlySet<Server>,
  { isCanary, isOutdated }: Renewal,
  { paidSeconds, speedOf }: Record<"paidSeconds" | "speedOf", (server: Server) => number>,
): Server | undefined {
  const population = new Map<string | undefined, number>();
  for (const { zone } of pool) population.set(zone, (population.get(zone) ?? 0) + 1);
  const compare = (a: Server, b: Server): number =>
    Number(!isCanary(a)) - Number(!isCanary(b)) ||
    Number(isOutdated(b)) - Number(isOutdated(a)) ||
    paidSeconds(a) - paidSeconds(b) ||
    Number(isReady(a)) - Number(isReady(b)) ||
    speedOf(a) - speedOf(b) ||
    Number(!a.offer?.onDemand) - Number(!b.offer?.onDemand) ||
    (population.get(b.zone) ?? 0) - (population.get(a.zone) ?? 0) ||
    b.launchedAt - a.launchedAt;
  let best: Server | undefined;
  for (const server of candidates) if (!best || compare(server, best) < 0) best = server;
  return best;
}
