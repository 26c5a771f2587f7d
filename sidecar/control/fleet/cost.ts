// What a way of buying a server costs for the work that it does. The figures only compare one way with another.

import type { Settings } from "../../model/settings.ts";
import type { Observation } from "../observation.ts";
import { listPriceOf, type Purchase } from "./prices.ts";
import type { Fleet } from "./state.ts";

export interface Costs {
  of(purchase: Purchase): number;
  /** As if a type that has not been measured made full use of its vCPUs. */
  hopedFor(purchase: Purchase): number;
  isMeasured(purchase: Purchase): boolean;
}

/** Of the On-Demand price, where none can be read. */
const usualSpotShare = 0.5;
/** A type that would fill more of `max` than this leaves the pool no room to grow. */
const roomyShare = 0.8;

export function costsOf(
  { catalog }: Fleet,
  target: number,
  { types }: Pick<Observation, "types">,
  { min, max, onDemandServers }: Settings,
): Costs {
  const marketShare = ({ spot }: Purchase): number => (spot && onDemandServers !== undefined ? usualSpotShare : 1);
  const facts = Object.values(catalog?.types ?? {});
  const isPriced = facts.length > 0 && facts.every(({ onDemandPrice }) => onDemandPrice !== undefined);
  if (!types || !isPriced) return { of: marketShare, hopedFor: marketShare, isMeasured: () => true };

  const work = Math.max(1, target) * (types.unit ?? types.meanCapacity);
  // The bill of a whole pool of that type. Servers come whole, so half of one is idle, which tells against a large type.
  const billOf = (purchase: Purchase, capacity: number): number => {
    const servers = Math.max(min, work / capacity + 0.5);
    const price = listPriceOf(catalog, purchase) ?? Number.POSITIVE_INFINITY;
    return price * servers * Math.max(1, work / capacity / (roomyShare * max)) ** 2;
  };
  return {
    of: (purchase) => billOf(purchase, types.of(purchase.instanceType).capacity),
    hopedFor: (purchase) => billOf(purchase, types.of(purchase.instanceType).hopedCapacity),
    isMeasured: ({ instanceType }) => types.of(instanceType).isMeasured,
  };
}
