// A working address leaves nginx's list for a new one only once that has passed a check. So a mistyped port or host,
// or a name that resolves to the wrong place, takes nothing down.

import type { Instance, Observation, TimedListing } from "../observation.ts";
import type { Routing } from "../routing.ts";
import { isReady, type Server } from "./server.ts";
import type { Fleet } from "./state.ts";

type Seen = Pick<Observation, "listing" | "checks" | "checkErrors">;

/** Returns the listing as the controller should take it. `isStatic`: it is only a copy of squeeze.yaml. */
export function keepWorkingAddresses(
  before: Fleet,
  routing: Routing,
  seen: Seen,
  isStatic: boolean,
): { fleet: Fleet; listing?: TimedListing } {
  if (!seen.listing) return { fleet: before };
  if (!isStatic && before.addressProblem === undefined && hasSameAddresses(before.servers, seen.listing.instances))
    return { fleet: before, listing: seen.listing };
  const listed = new Map(seen.listing.instances.map(({ id, address }) => [id, address]));
  const servers = before.servers.map((server) => followAddress(server, listed.get(server.id), seen.checks));
  // A static server is listed with no address when its name has not resolved since the sidecar started.
  const stays = ({ id, nextAddress }: Server): boolean =>
    nextAddress !== undefined || (isStatic && listed.get(id) === undefined);
  const waiting = new Map(servers.filter(stays).map(({ id, address }) => [id, address]));
  const instances = seen.listing.instances.map((instance) =>
    waiting.has(instance.id) ? { ...instance, address: waiting.get(instance.id) } : instance,
  );

  const { kept, unproven } = isStatic ? replaced(servers, routing, instances) : { kept: [], unproven: [] };
  const doubts = [
    ...servers.flatMap(({ nextAddress }) => (nextAddress ? [[nextAddress, seen.checkErrors?.get(nextAddress)]] : [])),
    ...servers.flatMap(({ id, address, checkError }) => (unproven.includes(id) ? [[address, checkError]] : [])),
  ];
  const [address, error] = doubts[0] ?? [];
  const settings = isStatic ? '"port" and "provider.servers"' : '"port"';
  const told = `The new address ${address} fails its health check (${error}), so nginx keeps the old one. Check ${settings} in the config`;
  const addressProblem = address === undefined ? undefined : error === undefined ? before.addressProblem : told;
  return {
    fleet: { ...before, servers, addressProblem },
    listing: { ...seen.listing, instances: [...instances, ...kept] },
  };
}

/** A provider mostly lists the servers in the order in which they were found, so this needs no index. */
function hasSameAddresses(servers: readonly Server[], instances: readonly Instance[]): boolean {
  return servers.every(
    ({ id, address, nextAddress }, index) =>
      nextAddress === undefined && instances[index]?.id === id && instances[index].address === address,
  );
}

/** The check of a next address goes by that address, not by the server's id. */
function followAddress(server: Server, listed: string | undefined, checks: Seen["checks"]): Server {
  const hasMoved = isReady(server) && listed !== undefined && listed !== server.address;
  if (!hasMoved) return server.nextAddress === undefined ? server : { ...server, nextAddress: undefined };
  if (server.nextAddress !== listed || checks.get(listed) !== true) return { ...server, nextAddress: listed };
  return { ...server, address: listed, nextAddress: undefined, passing: true, failedChecks: 0, checkError: undefined };
}

/** For each new entry that has yet to serve, one that the config has dropped stays. */
function replaced(
  servers: readonly Server[],
  routing: Routing,
  instances: readonly Instance[],
): { kept: Instance[]; unproven: string[] } {
  const named = new Set(instances.flatMap(({ id, address }) => [id, address]));
  const routed = new Set<string | undefined>(routing.addresses);
  const served = new Set(servers.flatMap(({ id, hasServed }) => (hasServed ? [id] : [])));
  const idOf = new Map(servers.map(({ id, address }) => [address, id]));
  const unproven = instances.filter(({ id, address }) => !served.has(id) && !routed.has(id) && !routed.has(address));
  const kept = routing.addresses
    .map((address) => ({ id: idOf.get(address) ?? address, address, launchedAt: 0 }))
    .filter(({ id, address }) => !named.has(id) && !named.has(address))
    .slice(0, unproven.length);
  return { kept, unproven: kept.length > 0 ? unproven.map(({ id }) => id) : [] };
}
