// Adding servers: first by taking back those that are leaving, then by launching, one call at a time.

import type { Settings } from "../../model/settings.ts";
import type { TimedListing } from "../observation.ts";
import { countInDoubt } from "./launch.ts";
import { isOurs } from "./ownership.ts";
import { place } from "./placement.ts";
import type { Renewal } from "./renewal.ts";
import { launchAllowance } from "./retire.ts";
import {
  ejectionOf,
  isActive,
  isDraining,
  isRetired,
  isStray,
  isTerminating,
  moveTo,
  reprieve,
  type Server,
  type Terminating,
} from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";
import { isLost } from "./zones.ts";

/** By then a termination that got no clear answer would show in the listing. */
const terminationShowsSeconds = 60;

/** It is serving or soon will be, as far as anyone can tell. */
export function isLive(server: Server, fleet: Fleet): boolean {
  const isAbsent = server.phase.name === "ejected" && server.phase.absent;
  return isActive(server) && !isAbsent && !isLost(server, fleet);
}

export function liveSize(fleet: Fleet): number {
  let size = 0;
  for (const server of fleet.servers) if (isLive(server, fleet)) size++;
  return size;
}

export function isReusable(server: Server): boolean {
  const isAccepted = server.phase.name === "terminating" && server.phase.answer === "accepted";
  return server.passing && !isRetired(server) && !ejectionOf(server) && !isAccepted;
}

export function takeBack(fleet: Fleet, wanted: number, listing: TimedListing, now: number): Fleet {
  const missing = wanted - liveSize(fleet);
  if (missing <= 0) return fleet;
  const hasSurvived = ({ answer, askedAt = Number.NEGATIVE_INFINITY }: Terminating): boolean =>
    answer === "refused" || listing.at - askedAt > terminationShowsSeconds;
  const usable = fleet.servers.filter((server) => isReusable(server) && !isLost(server, fleet));
  const draining = usable.filter(isDraining);
  const survivors = usable.filter(({ phase }) => phase.name === "terminating" && hasSurvived(phase));
  const chosen = new Set([...draining, ...survivors].slice(0, missing));
  return updateServers(fleet, (server) => {
    if (!chosen.has(server)) return server;
    return isTerminating(server)
      ? reprieve(server, now, "taken back, as it could not be terminated")
      : { ...moveTo(server, { name: "ready" }, now, "taken back"), hasServed: true };
  });
}

/** How many more servers `max` allows. Those that are leaving are still paid for, so they count against it. */
export function roomOf(fleet: Fleet, listing: TimedListing, now: number, { max }: Settings): number {
  const held = fleet.servers.filter((server) => !isStray(server) || !server.adopted || isOurs(server));
  const lost = held.filter((server) => isLost(server, fleet)).length;
  const most = Math.min(max + Math.min(lost, max), listing.max ?? Number.POSITIVE_INFINITY);
  return most - held.length - (listing.coming ?? 0) - countInDoubt(fleet, now);
}

export function planLaunch(
  fleet: Fleet,
  wanted: number,
  { version, obstacle }: Renewal,
  listing: TimedListing,
  now: number,
  settings: Settings,
): Fleet {
  // A listing from before our last call does not show what that call did.
  if (fleet.launch || now < fleet.launchAfter || listing.at < fleet.changedAt) return fleet;
  const coming = listing.coming ?? 0;
  const short = wanted - liveSize(fleet) - coming;
  if (short <= 0) return fleet;
  const missing = Math.min(short, roomOf(fleet, listing, now, settings), launchAllowance(fleet, coming, now, settings));
  if (missing <= 0) return fleet;
  if (obstacle) return { ...fleet, problem: obstacle };

  const held = fleet.servers.length + coming;
  const { count, ...where } = place(fleet, missing, listing, now);
  const token = `${Math.round(now * 1000)}-${held}`;
  return { ...fleet, launch: { token, count, total: held + count, ...where, version } };
}
