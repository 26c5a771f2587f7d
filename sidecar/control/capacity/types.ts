// What each instance type completes on this application, against the others. The rest of capacity/ then sees each
// server as so many typical ones, whatever the pool is made of.
import { groupBy } from "../../group-by.ts";
import { meanOf } from "../../measure/sums.ts";
import type { Settings } from "../../model/settings.ts";
import { canonicalAddress } from "../../text/address.ts";
import { daySeconds } from "../../text/duration.ts";
import { isReady } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import type { Catalog, TypeSizes } from "../observation.ts";
import type { Capacity, TypeCapacity } from "./state.ts";

const typical: TypeCapacity = { speed: 1, capacity: 1, hopedCapacity: 1, timedSeconds: 0 };

/** Where traffic is too light to fill a server, its response times over this long have to do. */
const enoughTimedSeconds = 3600;
/** A type's speed is the mean over at most this long. */
const speedMemorySeconds = 1800;
/** Deploys change what suits the application, so a type is measured again after this long. */
const staleSeconds = 7 * daySeconds;

/** The type of the server at a canonical address. */
export function typeAt({ types, typeNames }: Capacity, address: string): TypeCapacity {
  return types?.[typeNames?.[address] ?? ""] ?? typical;
}

/** Of the servers that serve. 1 unless types may differ. */
export function meanOfTypes(capacity: Capacity, amountOf: (type: TypeCapacity) => number): number {
  return meanOf(Object.keys(capacity.typeNames ?? {}), (address) => amountOf(typeAt(capacity, address))) || 1;
}

/** How many requests it works on at once, against the typical server. */
export function sizeOf({ capacity, speed }: TypeCapacity): number {
  return capacity / speed;
}

export function worthOf({ capacity }: TypeCapacity): number {
  return capacity;
}

/** Whether a probe of this server would measure its type against the others, and not the typical server. */
export function isUntried(capacity: Capacity, address: string, now: number): boolean {
  const own = typeAt(capacity, address);
  const isAhead = (type: TypeCapacity): boolean => isFilled(type, now) || type.timedSeconds > own.timedSeconds;
  return !isFilled(own, now) && Object.keys(capacity.typeNames ?? {}).some((other) => isAhead(typeAt(capacity, other)));
}

function isFilled({ filledAt }: TypeCapacity, now: number): boolean {
  return filledAt !== undefined && Math.abs(now - filledAt) < staleSeconds;
}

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

/** For each window. What a type's servers share of their `slowness` is moved from them to the type. */
export function learnSpeeds(before: Capacity, seconds: number, now: number): Capacity {
  const { typeNames, slowness = {} } = before;
  if (!typeNames) return before;
  const timed = Object.keys(typeNames).filter((address) => address in slowness && address !== before.probe?.address);
  const groups = [...groupBy(timed, (address) => typeNames[address] as string)].map(([name, addresses]) => ({
    name,
    addresses,
    type: before.types?.[name] ?? typical,
    own: meanOf(addresses, (address) => slowness[address] ?? 1),
  }));
  const [reference] = groups.toSorted((a, b) => b.type.timedSeconds - a.type.timedSeconds);
  const next = { types: { ...before.types }, slowness: { ...slowness } };
  for (const { name, addresses, type, own } of groups) {
    const isStale = type.filledAt !== undefined && !isFilled(type, now);
    const timedSeconds = (isStale ? 0 : type.timedSeconds) + seconds;
    const gain = isFilled(type, now) ? 0 : Math.min(1, (2 * seconds) / Math.min(timedSeconds, speedMemorySeconds));
    const factor = ((reference?.own ?? own) / own) ** gain;
    for (const address of addresses) next.slowness[address] = Number((factor * (slowness[address] ?? 1)).toFixed(3));
    next.types[name] = {
      speed: factor * type.speed,
      capacity: factor * type.capacity,
      hopedCapacity: factor * type.hopedCapacity,
      timedSeconds,
      filledAt: groups.length === 1 && before.measured?.at === now ? now : isStale ? undefined : type.filledAt,
    };
  }
  return { ...before, ...next };
}

/** For a server that was found to complete `factor` times what its type was counted for. */
export function withFilled(before: Capacity, address: string, factor: number, filledAt: number | undefined): Capacity {
  const name = before.typeNames?.[address];
  if (name === undefined) return before;
  const type = typeAt(before, address);
  const capacity = factor * type.capacity;
  const hopedCapacity = filledAt === undefined ? Math.max(capacity, type.hopedCapacity) : capacity;
  return { ...before, types: { ...before.types, [name]: { ...type, capacity, hopedCapacity, filledAt } } };
}

export function certaintyOf(type: TypeCapacity, now: number): "measured" | "timed" | "assumed" {
  if (type.filledAt !== undefined) return isFilled(type, now) ? "measured" : "assumed";
  return type.timedSeconds >= enoughTimedSeconds ? "timed" : "assumed";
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
