// Brings our record of the servers in line with the provider's.

import type { Instance, TimedListing } from "../observation.ts";
import { backOff } from "./backoff.ts";
import { type Discovery, discover, isOverdue, isStatic, type ListingInputs, newServer, serverAt } from "./discover.ts";
import { rest } from "./places.ts";
import { withCatalog } from "./prices.ts";
import { noteReclaims } from "./reclaims.ts";
import { noteDuds } from "./retire.ts";
import { isEjected, isReady, isStarting, moveTo, type Server } from "./server.ts";
import type { Fleet } from "./state.ts";

/** A server that outlives its reclaim by this long was not reclaimed after all. */
const overdueSeconds = 600;

/** Most of a healthy pool does not vanish at once. A listing that says so is more likely of the wrong account. */
export function isBelievable({ servers }: Fleet, listing: TimedListing): boolean {
  if (!listing.lagSeconds) return true;
  const listed = new Set(listing.instances.flatMap(({ id, address }) => [id, address]));
  // A cloud provider that takes over a static pool has ids of its own for the same servers.
  const isListed = (server: Server): boolean =>
    listed.has(server.id) || (isStatic(server) && listed.has(server.address));
  const ready = servers.filter(isReady);
  const unexplained = ready.filter(
    (server) => server.passing && !isListed(server) && !listing.ended?.[server.id] && isOverdue(server, listing),
  );
  return unexplained.length <= ready.length / 2;
}

/** Applies a listing, if it can be believed. */
export function takeListing(before: Fleet, inputs: ListingInputs): Discovery & { readonly isBelieved: boolean } {
  const { listing, routing, isFirst, now } = inputs;
  // With no record yet, nginx's list is all that we know.
  const priced = withCatalog(before, listing.catalog);
  const fleet = isFirst ? { ...priced, servers: routing.addresses.map((address) => serverAt(address, now)) } : priced;
  if (!isFirst && isOldNews(priced, inputs)) return { fleet, isBelieved: true };
  if (isBelievable(fleet, listing)) return { ...applyListing(priced, inputs), isBelieved: true };
  return { fleet, foundSize: isFirst ? fleet.servers.length : undefined, isBelieved: false };
}

/** It shows the servers just as they are recorded, and in the same order. */
function isOldNews({ servers, promised, version }: Fleet, { listing, now }: ListingInputs): boolean {
  const { instances } = listing;
  if (instances.length !== servers.length || promised !== undefined || (listing.version ?? version) !== version)
    return false;
  return servers.every((server, index) => {
    const instance = instances[index];
    return instance?.id === server.id && instance.origin !== "foreign" && refresh(server, instance, now) === server;
  });
}

function applyListing(fleet: Fleet, inputs: ListingInputs): Discovery {
  const { listing, now } = inputs;
  const unclaimed = new Map(listing.instances.map((instance) => [instance.id, instance]));
  const servers: Server[] = [];
  const stillborn: Server[] = [];
  for (const server of fleet.servers) {
    const instance = unclaimed.get(server.id);
    unclaimed.delete(server.id);
    if (instance) {
      // Of those outside the pool's network, one that serves goes on doing so, and one that we launched is paid for.
      const stays = instance.origin !== "foreign" || server.hasServed || !server.adopted;
      const known = hasRestarted(server, instance) ? restarted(server, instance, inputs) : server;
      if (stays) servers.push(refresh(known, instance, now));
    } else if (listing.ended?.[server.id] === undefined && !hasVanished(server, listing)) servers.push(server);
    else if (isStarting(server) && !server.adopted && !listing.reclaimed?.includes(server.id)) stillborn.push(server);
  }

  const version = listing.version ?? fleet.version;
  const next = discover(
    { ...noteReclaims(fleet, listing, now), servers, version },
    fleet.servers,
    [...unclaimed.values()],
    inputs,
  );
  const last = stillborn.at(-1);
  if (!last) return next;
  // EC2 may accept a launch and only then find that the zone has no capacity.
  const rested = stillborn.reduce((current, server) => rest(current, server, now), next.fleet);
  const ending = listing.ended?.[last.id] ?? "the provider never listed it";
  const crashed = stillborn.filter(({ id }) => listing.crashed?.includes(id));
  const problem = `${last.id} stopped while booting: ${ending}`;
  return { ...next, fleet: backOff(noteDuds(rested, crashed, listing, now), problem, now) };
}

/** It was stopped and started between two listings. Without an address, a time of launch may be the provider's guess. */
function hasRestarted(server: Server, { address, launchedAt }: Instance): boolean {
  const isKnown = server.listed && !isStatic(server) && server.address !== undefined && address !== undefined;
  return isKnown && launchedAt > server.launchedAt;
}

/** Whatever ailed it has passed, and a boot lies ahead. It starts anew, like any server that someone else has added. */
function restarted(server: Server, instance: Instance, { routing, now }: ListingInputs): Server {
  const { offer, version, refusedAt } = server;
  const leftRevision = isReady(server) ? routing.revision + 1 : server.leftRevision;
  const kept = { offer, version, refusedAt, leftRevision };
  return { ...newServer(instance, now), ...kept, adopted: true, newcomer: {}, reason: "stopped and started" };
}

function refresh(server: Server, instance: Instance, now: number): Server {
  const moved = instance.address !== server.address;
  const version = instance.version ?? server.version;
  // A reclaim is never called off, and a provider that has just started may not have heard of it yet.
  const notice =
    server.notice?.kind === "reclaim" && now < server.notice.deadline + overdueSeconds
      ? server.notice
      : instance.notice;
  const isSame =
    instance.protected === server.protected &&
    instance.launchedAt === server.launchedAt &&
    instance.origin === server.origin &&
    instance.instanceType === server.instanceType &&
    instance.spot === server.spot &&
    notice?.deadline === server.notice?.deadline &&
    version === server.version;
  if (server.listed && !moved && isSame) return server;
  const { address, origin } = instance;
  const updated = {
    ...server,
    ...instance,
    address,
    origin,
    version,
    notice,
    protected: instance.protected,
    listed: true,
  };
  // A name that resolves elsewhere serves on. Waiting for a check would leave a pool of one with a cap of 0.
  if (!moved || (isReady(server) && instance.address !== undefined && isStatic(server))) return updated;
  const unchecked = { ...updated, passing: false };
  if (isReady(server)) return moveTo(unchecked, { name: "ejected" }, now, "the provider withdrew its address");
  // Back from being away, as when a group has replaced its disk. Its time to recover starts now.
  return isEjected(server) && server.address === undefined ? { ...unchecked, since: now } : unchecked;
}

/** A young server may just be unlisted, unless it was listed before and has also stopped answering. */
function hasVanished(server: Server, listing: TimedListing): boolean {
  return isOverdue(server, listing) || (server.listed && server.hasServed && server.failedChecks > 0);
}
