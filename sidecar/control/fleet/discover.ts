// Servers that are listed for the first time: ours, handed over, or someone else's.

import type { Instance, TimedListing } from "../observation.ts";
import type { Routing } from "../routing.ts";
import type { Server } from "./server.ts";
import { type Fleet, sizeOf } from "./state.ts";

export interface ListingInputs {
  readonly listing: TimedListing;
  readonly routing: Routing;
  /** The provider has not been listed before. */
  readonly isFirst: boolean;
  readonly now: number;
}

export interface Discovery {
  readonly fleet: Fleet;
  /** The size that the pool was found at, when that is news to whoever sizes it. */
  readonly foundSize?: number;
}

/** `earlier` has the servers as they were before this listing. */
export function discover(
  fleet: Fleet,
  earlier: readonly Server[],
  instances: readonly Instance[],
  { listing, routing, isFirst, now }: ListingInputs,
): Discovery {
  const coming = listing.coming ?? 0;
  // A launch whose answer is still out may already have brought members.
  let owed = (fleet.promised ?? 0) + (fleet.launch?.sentAt === undefined ? 0 : fleet.launch.count);
  const found = instances.flatMap((instance): Server | [] => {
    const server = { ...newServer(instance, now), listed: true };
    if (isInList(instance, listing, routing, earlier)) return routed(server);
    const { origin } = instance;
    const isOld = isOverdue(server, listing);
    if (origin === "foreign") return [];
    // It may have been draining when our record was lost, so nginx's old workers may still hold requests on it.
    const leftRevision = routing.revision;
    if (origin === undefined && !isOld) return isFirst ? { ...server, leftRevision } : server;
    if (origin === "group" && !isOld && owed > 0) {
      owed--;
      return { ...server, version: server.version ?? listing.version };
    }
    const adopted = { ...server, adopted: true, reason: "adopted", leftRevision };
    return origin === undefined || (isFirst && isOld) ? adopted : { ...adopted, newcomer: {} };
  });

  const unnamed = Math.min(owed, fleet.promised ?? 0, listing.at < fleet.changedAt ? owed : coming);
  const next = { ...fleet, servers: [...fleet.servers, ...found], promised: unnamed || undefined };
  // The pool starts as it is found. Servers that a provider vouches for later stay until a decision says otherwise.
  const isHandedOver = !fleet.launch && found.some(({ adopted, newcomer }) => adopted && !newcomer);
  return { fleet: next, foundSize: isFirst || isHandedOver ? sizeOf(next) + coming : undefined };
}

/** Two instances may have one address, in turn or in two networks. It then stands for the one that we know. */
function isInList(instance: Instance, listing: TimedListing, routing: Routing, earlier: readonly Server[]): boolean {
  const { id, address, origin } = instance;
  // The first list that "squeeze init" writes has a server's name, which is its id, in place of its address.
  if (address === undefined || ![address, id].some((name) => routing.addresses.includes(name))) return false;
  if (origin === undefined) return true;
  const known = earlier.filter((server) => !isStatic(server));
  const rivals = origin === "foreign" ? [...listing.instances, ...known] : known;
  return !rivals.some((other) => other.id !== id && other.address === address);
}

export function newServer(instance: Instance, now: number): Server {
  const health = { hasServed: false, passing: false, failedChecks: 0 };
  return {
    ...instance,
    ...health,
    adopted: false,
    listed: false,
    phase: { name: "starting" },
    since: now,
    reason: "launched",
  };
}

export function routed(server: Server): Server {
  return { ...server, adopted: true, hasServed: true, phase: { name: "ready" }, reason: "already in nginx's list" };
}

/** A server of which only the address in nginx's list is known. It counts as answering until a check says otherwise. */
export function serverAt(address: string, now: number): Server {
  return { ...routed(newServer({ id: address, address, launchedAt: 0 }, now)), passing: true };
}

/** A follower has no record of the servers, only their addresses. */
export function withListedServers(fleet: Fleet, { addresses, ejected = [] }: Routing, now: number): Fleet {
  const listed = (address: string): Server => ({ ...serverAt(address, now), listed: true });
  const phase = { name: "ejected", ejection: { cause: "checks" } } as const;
  const out = ejected.map((address) => ({
    ...listed(address),
    phase,
    reason: "ejected by the leader",
    passing: false,
  }));
  return { ...fleet, servers: [...addresses.map(listed), ...out] };
}

/** Known by its address or name alone, and so with no time of launch. */
export function isStatic({ launchedAt }: Server): boolean {
  return launchedAt === 0;
}

/** Old enough that any listing would show it. */
export function isOverdue(server: Server, listing: TimedListing): boolean {
  return listing.at > server.launchedAt + (listing.lagSeconds ?? 0);
}
