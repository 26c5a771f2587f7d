// The server list that nginx should have.
import { remembered } from "../remembered.ts";
import type { KnownEdge } from "./edges.ts";
import { isInMaintenance, isLeaving, isReady, type Server } from "./fleet/server.ts";
import type { Fleet } from "./fleet/state.ts";
import type { RoutingHealth } from "./health/state.ts";

export interface Routing extends RoutingHealth {
  /** Rises with each change. It is the time in milliseconds, so it keeps rising even if Redis is emptied. */
  readonly revision: number;
  readonly addresses: readonly string[];
  /** The operator has lifted the cap. A sidecar that has lost Redis still ends that on time. */
  readonly bypass?: { readonly until?: number };
}

/** Makes the list match the ready servers. It is the same list if it already does. */
export function route(routing: Routing, { servers }: Fleet, now: number): Routing {
  const reserves = reservesIn(routing);
  // nginx may still send requests to an ejected server, so its drain too must wait for a list without it.
  const isDraining =
    reserves.length > 0 &&
    servers.some((each) => (isLeaving(each) || isInMaintenance(each)) && reserves.includes(each.address ?? ""));
  if (!isDraining && listsReady(routing, servers)) return routing;
  return { revision: Math.max(routing.revision + 1, Math.floor(now * 1000)), addresses: readyAddresses(servers) };
}

/** Whether the list has the ready servers, and no others. */
export function listsReady({ addresses }: Routing, servers: readonly Server[]): boolean {
  const wanted = readyAddresses(servers);
  if (wanted.length !== addresses.length) return false;
  return addresses.every((address, index) => address === wanted[index] || wanted.includes(address));
}

const readyAddresses = remembered((servers: readonly Server[]): readonly string[] => {
  const wanted = new Set<string>();
  for (const server of servers) if (isReady(server) && server.address) wanted.add(server.address);
  return [...wanted].sort();
});

/** The addresses that are in nginx's list, though out of service. */
export function reservesIn({ ejected = [], refusing = [] }: Routing): string[] {
  return [...ejected, ...refusing];
}

/** False when an edge has a later list than this: Redis lost data, and this leader never saw that list. */
export function isLatest(routing: Routing, edges: readonly KnownEdge[]): boolean {
  return routing.revision > 0 && edges.every(({ revision }) => revision <= routing.revision);
}

/**
 * Reissues the list under a revision above every edge's, so that they take it and drains are judged by it. Not before
 * a server on it has passed a check: until then the edges' own lists are better than ours.
 */
export function reissueList(routing: Routing, edges: readonly KnownEdge[], { servers }: Fleet): Routing {
  if (isLatest(routing, edges) || !servers.some((server) => isReady(server) && server.passing)) return routing;
  return { ...routing, revision: Math.max(0, ...edges.map(({ revision }) => revision)) + 1 };
}
