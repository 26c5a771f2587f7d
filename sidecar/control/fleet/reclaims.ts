// What the pool has seen of Spot reclaims, and so what it should be ready for.

import { groupBy } from "../../group-by.ts";
import { sumOf } from "../../measure/sums.ts";
import type { Settings } from "../../model/settings.ts";
import { daySeconds } from "../../text/duration.ts";
import type { Listing } from "../observation.ts";
import { keyOf, placeOf } from "./places.ts";
import { isActive } from "./server.ts";
import type { Fleet } from "./state.ts";

const keptSeconds = 14 * daySeconds;
const mostKept = 500;
/** Reclaims this close together are one loss to the pool. */
const togetherSeconds = 300;
/** The rate of reclaims follows about so many days. */
const memoryDays = 2;
/** From a notice to the launch, and from the end of the boot to nginx's list. */
const delayMinutes = 0.5;

export function recentReclaims({ reclaims = [] }: Fleet, now: number): NonNullable<Fleet["reclaims"]> {
  return reclaims.filter(({ at }) => now - at < keptSeconds);
}

/** For the servers whose reclaim this listing is the first to tell of, by a notice or by their end. */
export function noteReclaims(fleet: Fleet, listing: Listing, now: number): Fleet {
  const earlier = fleet.servers;
  const noticed = listing.instances.filter(({ notice }) => notice?.kind === "reclaim").map(({ id }) => id);
  const named = new Set([...noticed, ...(listing.reclaimed ?? [])]);
  const taken = earlier.filter(({ id, notice }) => named.has(id) && notice?.kind !== "reclaim");
  if (taken.length === 0) return fleet;
  const size = Math.max(taken.length, earlier.filter(isActive).length);
  let reclaims = recentReclaims(fleet, now);
  for (const [place, { length }] of groupBy(taken, (server) => keyOf(placeOf(server, listing)))) {
    const same = reclaims.find((each) => each.place === place && now - each.at < togetherSeconds);
    const reclaim = { at: same?.at ?? now, place, share: (same?.share ?? 0) + length / size };
    reclaims = same ? reclaims.map((each) => (each === same ? reclaim : each)) : [...reclaims, reclaim];
  }
  return { ...fleet, reclaims: reclaims.slice(-mostKept) };
}

/** The loss of the largest group once a day, or worse if the last days were. It lasts until the replacements serve. */
export function reclaimRisk(fleet: Fleet, now: number, settings: Settings): Settings["reclaims"] {
  if (settings.onDemandServers === undefined) return undefined;
  const pool = fleet.servers.filter((server) => isActive(server) && !server.outgoing);
  const groups = groupBy(
    pool.filter(({ spot }) => spot),
    ({ zone, instanceType }) => `${zone} ${instanceType}`,
  );
  if (groups.size === 0) return undefined;
  const largest = Math.max(...[...groups.values()].map(({ length }) => length)) / pool.length;

  const losses: { at: number; share: number }[] = [];
  for (const { at, share = 0 } of fleet.reclaims ?? []) {
    const last = losses.at(-1);
    if (last && at - last.at < togetherSeconds) last.share += share;
    else losses.push({ at, share });
  }
  const weightOf = ({ at }: { at: number }): number => Math.exp(-Math.abs(now - at) / daySeconds / memoryDays);
  const seen = sumOf(losses, weightOf);
  const usual = sumOf(losses, (loss) => weightOf(loss) * Math.min(1, loss.share)) / Math.max(1, seen);
  const gapSeconds = settings.bootSeconds + delayMinutes * settings.minuteSeconds;
  return {
    chance: Math.min(1, (Math.max(1, seen / memoryDays) * gapSeconds) / daySeconds),
    share: Math.max(largest, usual),
  };
}
