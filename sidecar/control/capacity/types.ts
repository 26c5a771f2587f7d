// What each instance type completes on this application, against the others. The rest of capacity/ then sees each
// server as so many typical ones, whatever the pool is made of.
import { groupBy } from "../../group-by.ts";
import { meanOf } from "../../measure/sums.ts";
import { daySeconds } from "../../text/duration.ts";
import type { Capacity, TypeCapacity } from "./state.ts";

export const typical: TypeCapacity = { speed: 1, capacity: 1, hopedCapacity: 1, timedSeconds: 0 };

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
      filledAt: isStale ? undefined : type.filledAt,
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
