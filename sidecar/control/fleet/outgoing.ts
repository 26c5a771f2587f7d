// Which servers are to be replaced. One that is marked serves on, but holds no place, so another is launched at once.

import { groupBy } from "../../group-by.ts";
import { minutes } from "../../model/settings.ts";
import { formatDuration } from "../../text/duration.ts";
import { roomOf } from "./grow.ts";
import { shortfallOf } from "./need.ts";
import { mayTerminate } from "./ownership.ts";
import { type Buying, place } from "./placement.ts";
import { purchaseAt } from "./places.ts";
import { isActive, isBeingReclaimed, isOnDemand, isReady, isStray, type Outgoing, type Server } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

/** A swap clearly pays when the server costs this many times its replacement, which is twice the noise of two probes. */
const swapCost = 1.15;
/** No server is swapped sooner after its launch, so a market that comes and goes cannot keep the pool booting. */
const swapAfterMinutes = 20;
const swapShare = 0.1;

/** `mayChoose` is false while nothing but a notice should replace a server, as during a roll. */
export function markOutgoing(before: Fleet, mayChoose: boolean, buying: Buying): Fleet {
  const { now, settings, listing } = buying;
  const fleet = updateServers(before, (server) => followNotice(server, now));
  if (fleet.launch) return fleet;
  if (fleet.servers.some(({ outgoing }) => outgoing)) return withdraw(fleet, mayChoose, buying);

  const hasReason = settings.maxAgeSeconds || settings.onDemandServers !== undefined || settings.choosesTypes;
  if (!mayChoose || !hasReason || !fleet.servers.every((server) => isReady(server) || isStray(server))) return fleet;
  const room = roomOf(fleet, listing, now, settings);
  if (room <= 0 || listing.coming || shortfallOf(fleet, buying.need) > 0) return fleet;
  const oldestFirst = fleet.servers
    .filter((server) => isReady(server) && !server.newcomer && mayTerminate(server, now))
    .sort((a, b) => a.launchedAt - b.launchedAt);
  const [oldest] = oldestFirst;
  const old = oldest && tooOld(oldest, buying);
  return old ? mark(fleet, oldest, old) : markSwaps(fleet, oldestFirst, room, buying);
}

function mark(fleet: Fleet, { id }: Server, outgoing: Outgoing | undefined): Fleet {
  return updateServers(fleet, (server) => (server.id === id ? { ...server, outgoing } : server));
}

/** One that may not be terminated is left to its scheduled event, which it may well survive. */
function followNotice(server: Server, now: number): Server {
  const { notice, outgoing } = server;
  const isNoticed = notice !== undefined && isActive(server) && (isBeingReclaimed(server) || mayTerminate(server, now));
  if (isNoticed === (outgoing?.cause === "noticed")) return server;
  return { ...server, outgoing: isNoticed ? { cause: "noticed", reason: describeNotice(notice) } : undefined };
}

export function describeNotice({ kind, code }: NonNullable<Server["notice"]>): string {
  return kind === "reclaim" ? "AWS is reclaiming this Spot server" : `AWS has scheduled an event for it (${code})`;
}

function tooOld({ launchedAt }: Server, { now, settings: { maxAgeSeconds } }: Buying): Outgoing | undefined {
  if (maxAgeSeconds === undefined || now - launchedAt <= maxAgeSeconds) return undefined;
  return { cause: "old", reason: `older than maxAge, which is ${formatDuration(maxAgeSeconds)}` };
}

/** Of the dearest kind of server for which there is something better, up to a tenth of the pool. */
function markSwaps(before: Fleet, servers: readonly Server[], room: number, buying: Buying): Fleet {
  const { costs, now, settings } = buying;
  const settled = servers.filter(({ launchedAt }) => now - launchedAt > minutes(swapAfterMinutes, settings));
  const dearestFirst = settled.sort((a, b) => costs.of(b) - costs.of(a));
  for (const kind of groupBy(dearestFirst, ({ instanceType, spot }) => `${instanceType} ${spot}`).values()) {
    let fleet = before;
    for (const server of kind.slice(0, Math.min(room, Math.ceil(swapShare * servers.length)))) {
      const swap = swapFor(server, fleet, buying);
      if (!swap) break;
      fleet = mark(fleet, server, { cause: "swapped", reason: swap.reason });
      if (swap.isTrial) break;
    }
    if (fleet !== before) return fleet;
  }
  return before;
}

/** Why the pool would rather have what it would launch in this server's place. */
function swapFor(server: Server, fleet: Fleet, buying: Buying): { reason: string; isTrial?: boolean } | undefined {
  const { costs } = buying;
  const next = place(mark(fleet, server, { cause: "swapped", reason: "" }), buying);
  const purchase = purchaseAt(next);
  if (next.isLastResort) return undefined;
  if (next.purpose === "trial") return { reason: `makes room to try ${purchase.instanceType}`, isTrial: true };
  if (next.purpose === "base" && !isOnDemand(server)) return { reason: "the pool is short of On-Demand servers" };
  if (!costs.isMeasured(server) || !costs.isMeasured(purchase)) return undefined;
  if (costs.of(server) <= swapCost * costs.of(purchase) || (server.spot && !purchase.spot)) return undefined;
  const isToSpot = purchase.spot && !server.spot;
  return { reason: isToSpot ? "Spot can take its place" : `${purchase.instanceType} serves a request for less` };
}

/** A mark whose reason has gone stands only if its replacement has been launched. So no Spot means no swap. */
function withdraw(before: Fleet, mayChoose: boolean, buying: Buying): Fleet {
  let fleet = before;
  for (const server of before.servers) {
    const { cause = "noticed" } = server.outgoing ?? {};
    if (cause === "noticed") continue;
    const isKept = isReady(server) ? mayTerminate(server, buying.now) : false;
    if (isKept && shortfallOf(fleet, buying.need) <= 0) continue;
    const stands = isKept && mayChoose && (cause === "old" ? tooOld(server, buying) : swapFor(server, fleet, buying));
    if (!stands) fleet = mark(fleet, server, undefined);
  }
  return fleet;
}

export function ageWarnings({ servers }: Fleet, now: number, { maxAgeSeconds, max }: Buying["settings"]): string[] {
  const isOverdue =
    maxAgeSeconds && servers.some(({ launchedAt }) => launchedAt > 0 && now - launchedAt > maxAgeSeconds);
  return isOverdue && servers.length >= max && servers.every(isReady)
    ? ["Servers have passed maxAge, but max leaves no room to launch one in their place. Raise max by one"]
    : [];
}
