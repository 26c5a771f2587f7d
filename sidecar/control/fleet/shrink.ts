// Choosing which servers the pool can spare, and when.

import { groupBy } from "../../group-by.ts";
import { sumOf } from "../../measure/sums.ts";
import { billedSeconds } from "../../model/billing.ts";
import { type Settings, tickSeconds } from "../../model/settings.ts";
import { canonicalAddress } from "../../text/address.ts";
import type { Observation } from "../observation.ts";
import { largestToBeRolled } from "./grow.ts";
import { departureOf } from "./leaving.ts";
import { isLive } from "./need.ts";
import { mayTerminate } from "./ownership.ts";
import type { Buying } from "./placement.ts";
import { dismiss, type Renewal } from "./renewal.ts";
import { isBooting, isOnDemand, isReady, type Server } from "./server.ts";
import type { Fleet } from "./state.ts";

/** Seconds until a server's next hour is charged. 0 at the very instant, when it has not been charged yet. */
function untilNextHour(launchedAt: number, now: number, settings: Settings): number {
  return launchedAt + billedSeconds(now - launchedAt, settings) - now;
}

export function releaseSurplus(fleet: Fleet, renewal: Renewal, seen: Observation, buying: Buying): Fleet {
  const { need, costs, now, settings } = buying;
  const { isRolling, hasBadVersion, isCanary, isOutdated } = renewal;
  // A canary has yet to earn an old server's place. Someone else's launch is no reason to release one of ours, but
  // it is given no time itself if its version has failed a roll.
  const isExtra = (server: Server): boolean =>
    Boolean(isRolling ? isCanary(server) : server.newcomer && !(hasBadVersion && isOutdated(server)));
  const pool = fleet.servers.filter((server) => isLive(server, fleet) && !isExtra(server));
  const overMax = pool.length - settings.max;
  if (overMax <= 0 && sumOf(pool, need.sizeOf) - Math.min(...pool.map(need.sizeOf)) < need.servers) return fleet;

  const windowSeconds = tickSeconds(settings);
  const releases = fleet.releases.filter((at) => Math.abs(now - at) < windowSeconds);
  const allowance = Math.max(1, Math.floor((pool.length + releases.length) * settings.maxShrink)) - releases.length;

  const departures = new Map(pool.map((server) => [server, departureOf(server, fleet, { renewal, now, settings })]));
  // With hourly billing a server that is paid for keeps serving, up to the last step that leaves time to tear it down.
  const paidSeconds = (server: Server): number =>
    settings.billing === "hour" ? untilNextHour(server.launchedAt, now, settings) : 0;
  const isDue = (server: Server): boolean =>
    departures.get(server)?.cause === "outdated" ||
    paidSeconds(server) < settings.teardownSeconds + seen.longestStepSeconds;
  const speeds = seen.speeds?.();
  const traits: Traits = {
    rankOf: (server) => departures.get(server)?.rank ?? 0,
    paidSeconds,
    // In steps of a fifth, so that zones and age decide among servers that are much alike.
    costOf: (server) =>
      Math.round(5 * Math.log(costs.of(server) / (speeds?.get(canonicalAddress(server.address ?? "")) ?? 1))),
  };

  let staying = pool;
  const leaving: Server[] = [];
  while (leaving.length < Math.max(overMax, allowance)) {
    const isForced = leaving.length < overMax;
    const canSpare = sparing(staying, buying);
    // It takes several new servers to free a larger outdated one, so the first of them is no surplus.
    const rolledSize = largestToBeRolled(staying, buying);
    const isFree = (server: Server): boolean => buying.isToBeRolled(server) || need.sizeOf(server) >= rolledSize;
    const candidates = expendable(staying, buying).filter(
      (server) => canSpare(server, isForced) && (isForced || (isDue(server) && isFree(server))),
    );
    const chosen = mostExpendable(candidates, staying, renewal, traits);
    if (!chosen) break;
    staying = staying.filter((server) => server !== chosen);
    leaving.push(chosen);
  }
  if (leaving.length === 0) return fleet;
  const dismissals = leaving.flatMap((server) => departures.get(server) ?? []);
  return { ...dismiss(fleet, dismissals, now), releases: [...releases, ...leaving.map(() => now)] };
}

/** A booting server is no substitute for one that serves, and one that is being replaced is none for its replacement. */
function sparing(pool: readonly Server[], { need, settings }: Buying): (server: Server, isOverMax: boolean) => boolean {
  const [ready, placed] = [pool.filter(isReady), pool.filter(({ outgoing }) => !outgoing)];
  const spareOf = (servers: readonly Server[]): number =>
    servers.length > settings.min ? sumOf(servers, need.sizeOf) - need.servers : 0;
  const [readySpare, placedSpare] = [spareOf(ready), spareOf(placed)];
  return (server, isOverMax) => {
    const size = need.sizeOf(server);
    const isServingEnough = isReady(server) ? size <= readySpare || ready.length > settings.max : isBooting(server);
    return isServingEnough && (isOverMax || server.outgoing !== undefined || size <= placedSpare);
  };
}

/** The pool's On-Demand base and a type on trial are kept for as long as there is another server to release. */
function expendable(pool: readonly Server[], { costs, isToBeRolled, now, settings }: Buying): readonly Server[] {
  const ours = pool.filter((server) => mayTerminate(server, now));
  const onDemand = pool.filter((server) => isOnDemand(server) && !server.outgoing).length;
  const untried = ours.filter((server) => !costs.isMeasured(server) && !isToBeRolled(server));
  const isKept = (server: Server): boolean =>
    !server.outgoing &&
    ((isOnDemand(server) && onDemand <= (settings.onDemandServers ?? 0)) ||
      (untried.length === 1 && untried[0] === server));
  const others = ours.filter((server) => !isKept(server));
  return others.length > 0 ? others : ours;
}

type Traits = Record<"rankOf" | "paidSeconds" | "costOf", (server: Server) => number>;

/**
 * The canary of a roll that has stopped; then by the order of reasons to leave; then an outdated server; then the least
 * paid for; then one that is not serving; then the dearest for its work; then an On-Demand stand-in for Spot; then one
 * from the fullest zone, and of the commonest type there; then the newest, whose caches are coldest.
 */
function mostExpendable(
  candidates: readonly Server[],
  pool: readonly Server[],
  { isCanary, isOutdated }: Renewal,
  { rankOf, paidSeconds, costOf }: Traits,
): Server | undefined {
  const groupOf = ({ zone, instanceType, spot }: Server): string => (spot ? `${zone} ${instanceType}` : "");
  const [zones, groups] = [groupBy(pool, ({ zone }) => zone), groupBy(pool, groupOf)];
  const inZone = ({ zone }: Server): number => zones.get(zone)?.length ?? 0;
  const inGroup = (server: Server): number => (server.spot ? (groups.get(groupOf(server))?.length ?? 0) : 0);
  const compare = (a: Server, b: Server): number =>
    Number(!isCanary(a)) - Number(!isCanary(b)) ||
    rankOf(a) - rankOf(b) ||
    Number(isOutdated(b)) - Number(isOutdated(a)) ||
    paidSeconds(a) - paidSeconds(b) ||
    Number(isReady(a)) - Number(isReady(b)) ||
    costOf(b) - costOf(a) ||
    Number(!a.offer?.onDemand) - Number(!b.offer?.onDemand) ||
    inZone(b) - inZone(a) ||
    inGroup(b) - inGroup(a) ||
    b.launchedAt - a.launchedAt;
  let best: Server | undefined;
  for (const server of candidates) if (!best || compare(server, best) < 0) best = server;
  return best;
}
