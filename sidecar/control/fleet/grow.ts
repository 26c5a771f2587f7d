// Adding servers: first by taking back those that are leaving, then by launching, one call at a time.

import type { Settings } from "../../model/settings.ts";
import type { TimedListing } from "../observation.ts";
import { countInDoubt } from "./launch.ts";
import { isLive, liveSize, shortfallOf } from "./need.ts";
import { isOurs } from "./ownership.ts";
import { type Buying, place } from "./placement.ts";
import { purchaseAt } from "./places.ts";
import type { Renewal } from "./renewal.ts";
import { launchAllowance } from "./retire.ts";
import {
  ejectionOf,
  isDraining,
  isReady,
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

export function isReusable(server: Server): boolean {
  const isAccepted = server.phase.name === "terminating" && server.phase.answer === "accepted";
  return server.passing && !isRetired(server) && !ejectionOf(server) && !server.notice && !isAccepted;
}

/** How many live servers it takes to meet the need, with those that are being replaced. */
export function serversFor(fleet: Fleet, buying: Buying): number {
  const { need, settings } = buying;
  const outgoing = fleet.servers.filter((server) => server.outgoing && isLive(server, fleet)).length;
  const wanted = liveSize(fleet) + Math.ceil(shortfallOf(fleet, need) / nextSizeOf(fleet, buying));
  return Math.min(settings.max, Math.max(settings.min + outgoing, wanted));
}

/** How many new servers it takes to replace so many outdated ones, which may be larger. */
export function serversForRoll(outdated: number, fleet: Fleet, buying: Buying): number {
  if (outdated === 0) return 0;
  return Math.ceil(outdated * Math.max(1, largestToBeRolled(fleet.servers, buying) / nextSizeOf(fleet, buying)));
}

export function largestToBeRolled(servers: readonly Server[], { need, isToBeRolled }: Buying): number {
  return Math.max(0, ...servers.filter((server) => isReady(server) && isToBeRolled(server)).map(need.sizeOf));
}

function nextSizeOf(fleet: Fleet, buying: Buying): number {
  return buying.settings.choosesTypes ? buying.need.sizeOf(purchaseAt(place(fleet, buying))) : 1;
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

export function planLaunch(fleet: Fleet, wanted: number, { version, obstacle }: Renewal, buying: Buying): Fleet {
  const { listing, now, settings } = buying;
  // A listing from before our last call does not show what that call did.
  if (fleet.launch || now < fleet.launchAfter || listing.at < fleet.changedAt) return fleet;
  const coming = listing.coming ?? 0;
  const short = wanted - liveSize(fleet) - coming;
  if (short <= 0) return fleet;
  const missing = Math.min(short, roomOf(fleet, listing, now, settings), launchAllowance(fleet, coming, now, settings));
  if (missing <= 0) return fleet;
  if (obstacle) return { ...fleet, problem: obstacle };

  const held = fleet.servers.length + coming;
  const { zone, offer, ways, most, purpose } = place(fleet, buying);
  const count = Math.min(most, Math.ceil(missing / ways));
  const triedAt = purpose === "trial" ? { ...fleet.triedAt, [offer?.instanceType ?? ""]: now } : fleet.triedAt;
  const token = `${Math.round(now * 1000)}-${held}`;
  return { ...fleet, triedAt, launch: { token, count, total: held + count, zone, offer, version } };
}
