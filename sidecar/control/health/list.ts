// What nginx's list says besides its addresses.

import { minutes, type Settings } from "../../model/settings.ts";
import { remembered } from "../../remembered.ts";
import { holdsRequests } from "../fleet/ejection.ts";
import { ejectionOf, isDraining, isInMaintenance, isReady, isWaiting, type Server } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import { inForce } from "../orders.ts";
import { listsReady, type Routing } from "../routing.ts";

const warmMinutes = 0.5;

export interface ListRules {
  readonly settings: Settings;
  /** nginx's balancing directive, or "round_robin". Undefined if it is not known. */
  readonly balancing?: string;
  readonly ejects: boolean;
  /** nginx does not include Squeeze's list, so an ejection only takes a server's slots out of the cap. */
  readonly hasOwnList?: boolean;
}

/** Completes the list that a step has made. A change in the details alone is a new revision too. */
export function withListDetails(
  previous: Routing,
  list: Routing,
  fleet: Fleet,
  now: number,
  rules: ListRules,
): Routing {
  if (list === previous && isPlain(list, fleet.servers, now, rules)) return previous;
  const routing = detailed(previous, list, fleet.servers, now, rules);
  if (JSON.stringify(routing) === JSON.stringify(previous)) return previous;
  const isNew = routing.revision !== previous.revision;
  return isNew ? routing : { ...routing, revision: Math.max(routing.revision + 1, Math.floor(now * 1000)) };
}

/**
 * The list for a sidecar that cannot store one. Drains are judged by the revision that nginx reports, so that stays,
 * and where servers may be terminated no address is added that the stored list lacks.
 */
export function unstoredList(
  previous: Routing,
  routing: Routing,
  { servers }: Fleet,
  now: number,
  rules: ListRules & { readonly resizes: boolean },
): Routing {
  const ready = addressesOf(servers.filter(isReady));
  const addresses = rules.resizes ? ready.filter((address) => routing.addresses.includes(address)) : ready;
  if (addresses.length === 0) return previous;
  const isSame = addresses.join() === previous.addresses.toSorted().join();
  return detailed(
    previous,
    { ...routing, probe: undefined, addresses: isSame ? previous.addresses : addresses },
    servers,
    now,
    rules,
  );
}

export function listWarnings({ unavoidable = [] }: Routing): string[] {
  return unavoidable.map(
    (address) =>
      `${address} hangs or is very slow, and nginx's own list still sends it requests. The cap is lifted meanwhile, or they would take every slot. Include the pool's servers.conf in the upstream, so that such a server can be taken out`,
  );
}

/** The list has no details and needs none, as at nearly every step. */
function isPlain(list: Routing, servers: readonly Server[], now: number, rules: ListRules): boolean {
  if (list.ejected || list.refusing || list.warming || list.unavoidable) return false;
  return listsReady(list, servers) && !hasEjections(servers) && warming(servers, now, rules).length === 0;
}

const hasEjections = remembered((servers: readonly Server[]) => servers.some(ejectionOf));

function detailed(
  previous: Routing,
  list: Routing,
  servers: readonly Server[],
  now: number,
  rules: ListRules,
): Routing {
  const { revision, addresses } = list;
  const kept = new Set([
    ...addresses,
    ...addressesOf(servers.filter((each) => isDraining(each) || isInMaintenance(each))),
  ]);
  const isEjection = previous.addresses.some((address) => !kept.has(address) && !isName(address, servers));
  const ejected = servers.filter(
    (server) => (isReady(server) || (isWaiting(server) && ejectionOf(server))) && !kept.has(server.address ?? ""),
  );
  return {
    revision,
    addresses,
    ejected: unlessEmpty(addressesOf(ejected.filter(({ checkRefused }) => !checkRefused))),
    refusing: unlessEmpty(addressesOf(ejected.filter(({ checkRefused }) => checkRefused))),
    weights: list.weights,
    probe: list.probe,
    warming: unlessEmpty(addressesOf(warming(servers, now, rules))),
    unavoidable: rules.hasOwnList ? unlessEmpty(addressesOf(ejected.filter(holdsRequests))) : undefined,
    ejection: isEjection ? (previous.ejection ?? 0) + 1 : previous.ejection,
    bypass: inForce(list.bypass, now),
  };
}

/** The first list that "squeeze init" writes has names, which then give way to their addresses. */
function isName(address: string, servers: readonly Server[]): boolean {
  return servers.some((server) => server.id === address && isReady(server));
}

/**
 * Under `least_conn` a cold server gets only as many requests as it finishes, and a weight would reshuffle a hash. So
 * only the other methods need weights, which cost a second reload. They come off all together, to keep it to one.
 */
function warming(servers: readonly Server[], now: number, { balancing, ejects, settings }: ListRules): Server[] {
  if (!ejects || (balancing !== "round_robin" && balancing !== "random")) return [];
  const warmSeconds = minutes(warmMinutes, settings);
  if (!servers.some(({ joinedAt }) => joinedAt !== undefined && now - joinedAt < warmSeconds)) return [];
  const ready = servers.filter(isReady);
  const newest = Math.max(...ready.map(({ joinedAt = Number.NEGATIVE_INFINITY }) => joinedAt));
  if (now - newest >= warmSeconds) return [];
  const cold = ready.filter(({ joinedAt }) => joinedAt !== undefined && newest - joinedAt < warmSeconds);
  // The others must be able to carry their share meanwhile.
  return cold.length <= ready.length / 2 ? cold : [];
}

function addressesOf(servers: readonly Server[]): string[] {
  return [...new Set(servers.flatMap(({ address }) => address ?? []))].sort();
}

function unlessEmpty(addresses: string[]): string[] | undefined {
  return addresses.length > 0 ? addresses : undefined;
}
