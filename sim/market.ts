// What a simulated cloud sells, and at what prices.
import type { InstanceType, Offer } from "../sidecar/control/observation.ts";

export interface Market {
  /** In the order of the provider's `instanceTypes`. The first is the template's. */
  readonly types: Readonly<Record<string, InstanceType>>;
  /** The provider has the setting `spot`. */
  readonly hasSpot?: boolean;
}

/** The Spot servers of one type in one zone, which are taken back together. What is left out stands for all. */
export interface Group {
  readonly instanceType?: string;
  readonly zone?: string;
}

export function isInGroup(member: Group, { instanceType = member.instanceType, zone = member.zone }: Group): boolean {
  return member.instanceType === instanceType && member.zone === zone;
}

export function groupsOf({ types }: Market, zones: readonly string[]): Group[] {
  return Object.keys(types).flatMap((instanceType) => zones.map((zone) => ({ instanceType, zone })));
}

/** `discounts` are the shares of the price that Spot saves, by zone. */
export function pricedType(
  vcpus: number,
  onDemandPrice: number,
  discounts: Readonly<Record<string, number>> = {},
): InstanceType {
  const prices = Object.entries(discounts).map(([zone, discount]) => [zone, onDemandPrice * (1 - discount)]);
  return { vcpus, onDemandPrice, spotPrices: Object.fromEntries(prices) };
}

export function offersOf({ types, hasSpot }: Market): Offer[] {
  const ways = hasSpot ? [{ spot: true }, { onDemand: true }] : [{}];
  return ways.flatMap((way) => Object.keys(types).map((instanceType) => ({ instanceType, ...way })));
}

export function priceOf({ types }: Market, { instanceType = "", zone = "", spot }: Group & Offer): number {
  const price = spot ? types[instanceType]?.spotPrices?.[zone] : types[instanceType]?.onDemandPrice;
  if (price === undefined) throw new Error(`The market has no ${spot ? "Spot " : ""}${instanceType} in zone "${zone}"`);
  return price;
}
