// Between the fleet's servers and what is known of their instance types.
import { groupBy } from "../../group-by.ts";
import type { Settings } from "../../model/settings.ts";
import { canonicalAddress } from "../../text/address.ts";
import { isReady } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import type { Catalog, TypeSizes } from "../observation.ts";
import type { Capacity, TypeCapacity } from "./state.ts";
import { certaintyOf, meanOfTypes, typical, worthOf } from "./types.ts";

/** Follows which type serves at which address. */
export function withTypes(capacity: Capacity, { servers, catalog }: Fleet, isAllowed: boolean | undefined): Capacity {
  if (!isAllowed) return capacity.typeNames ? { ...capacity, typeNames: undefined } : capacity;
  const named = servers.flatMap((server): [string, string][] =>
    isReady(server) && server.address && server.instanceType
      ? [[canonicalAddress(server.address), server.instanceType]]
      : [],
  );
  const known = capacity.typeNames ?? {};
  if (
    capacity.typeNames &&
    named.length === Object.keys(known).length &&
    named.every(([address, name]) => known[address] === name)
  )
    return capacity;
  let next: Capacity = { ...capacity, typeNames: Object.fromEntries(named) };
  const commonestFirst = [...groupBy(named, ([, name]) => name)].sort(([, a], [, b]) => b.length - a.length);
  for (const [name] of commonestFirst)
    next = { ...next, types: { ...next.types, [name]: typeNamed(next, name, catalog) } };
  return next;
}

/**
 * A new type is hoped to do as much with a vCPU as the best known one. But an application may not use more of them, so
 * it counts for no more than that type until a server of it has been filled.
 */
function typeNamed({ types = {} }: Capacity, name: string, catalog: Catalog | undefined): TypeCapacity {
  const own = types[name];
  if (own) return own;
  const [best] = Object.entries(types).sort(([, a], [, b]) => b.timedSeconds - a.timedSeconds);
  if (!best) return typical;
  const [bestName, { speed, capacity }] = best;
  const ratio = (catalog?.types[name]?.vcpus ?? Number.NaN) / (catalog?.types[bestName]?.vcpus ?? Number.NaN) || 1;
  return { speed, capacity: capacity * Math.min(1, ratio), hopedCapacity: capacity * ratio, timedSeconds: 0 };
}

/** What the fleet is told. `unit` is the capacity of one of the target's servers. */
export function typeSizesOf(
  capacity: Capacity,
  { servers, catalog }: Fleet,
  unit: number | undefined,
  now: number,
  { probes }: Settings,
): TypeSizes {
  const running = new Set(servers.map(({ instanceType }) => instanceType));
  const known = new Map<string, ReturnType<TypeSizes["of"]>>();
  return {
    unit,
    meanCapacity: meanOfTypes(capacity, worthOf),
    of(name = "") {
      let size = known.get(name);
      if (size) return size;
      const type = typeNamed(capacity, name, catalog);
      const certainty = certaintyOf(type, now);
      // Its trial fell in a quiet hour, and at a busier one its further vCPUs may yet show.
      const isOpen = probes !== false && !running.has(name) && type.hopedCapacity > 1.2 * type.capacity;
      size = { ...type, isMeasured: certainty === "measured" || (certainty === "timed" && !isOpen) };
      known.set(name, size);
      return size;
    },
  };
}
