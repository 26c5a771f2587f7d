// A place is one way to get a server in one zone. Those that have just run out are passed over for a while.

import type { Listing, Offer } from "../observation.ts";
import type { Purchase } from "./prices.ts";
import type { Fleet } from "./state.ts";
import { isDark } from "./zones.ts";

export interface Place {
  readonly zone?: string;
  readonly offer?: Offer;
}

const restSeconds = 300;
/** Spot capacity that has just been taken back is likely to be taken again. */
const reclaimedRestSeconds = 1800;

/** Its name in `fullZones` and `reclaims`. One instance type may be out in a zone that has plenty of the next. */
export function keyOf({ zone, offer }: Place): string {
  return [zone, offer?.instanceType, offer?.onDemand && "on-demand", offer?.spot && "spot"].filter(Boolean).join(" ");
}

/** Where a server like this one would be launched. */
export function placeOf({ zone, instanceType, spot = false }: Purchase, { zones, offers }: Listing): Place {
  const isAlike = (offer: Offer): boolean =>
    (offer.instanceType ?? instanceType) === instanceType && Boolean(offer.spot) === spot;
  return { zone: zones && zone, offer: offers?.find(isAlike) ?? { instanceType, spot } };
}

export function purchaseAt({ zone, offer }: Place): Purchase {
  return { zone, instanceType: offer?.instanceType, spot: offer?.spot };
}

export function restedAt(fleet: Fleet, place: Place): number {
  return fleet.fullZones[keyOf(place)] ?? Number.NEGATIVE_INFINITY;
}

export function isResting(fleet: Fleet, place: Place, now: number): boolean {
  if (now - restedAt(fleet, place) <= restSeconds) return true;
  const key = place.offer?.spot && keyOf(place);
  return fleet.reclaims?.some((reclaim) => now - reclaim.at < reclaimedRestSeconds && reclaim.place === key) ?? false;
}

/** Passes a place over for five minutes, while there is another. */
export function rest(fleet: Fleet, place: Place, now: number): Fleet {
  const key = keyOf(place);
  return key === "" ? fleet : { ...fleet, fullZones: { ...fleet.fullZones, [key]: now } };
}

/** The zones that are neither dark nor leaving launches unanswered. */
export function soundZones(fleet: Fleet, { zones = [] }: Listing): string[] {
  return zones.filter((zone) => !isDark(fleet, zone) && !fleet.abandoned?.some((launch) => launch.zone === zone));
}
