// Where the next launch goes, and what it asks for.

import type { Listing, Offer } from "../observation.ts";
import { isTerminating } from "./server.ts";
import type { Fleet } from "./state.ts";
import { isDark } from "./zones.ts";

export interface Place {
  readonly zone?: string;
  readonly offer?: Offer;
}

const restSeconds = 300;

/** Its name in `fullZones`. One instance type may be out in a zone that has plenty of the next. */
function keyOf({ zone, offer }: Place): string {
  return [zone, offer?.instanceType, offer?.onDemand && "on-demand"].filter(Boolean).join(" ");
}

function restedAt(fleet: Fleet, place: Place): number {
  return fleet.fullZones[keyOf(place)] ?? Number.NEGATIVE_INFINITY;
}

export function isResting(fleet: Fleet, place: Place, now: number): boolean {
  return now - restedAt(fleet, place) <= restSeconds;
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

/**
 * The emptiest zone that has capacity gets its share of the launch, as the first offer that it has capacity for.
 * On-Demand comes only after Spot has been tried everywhere. The next step sees to the next zone.
 */
export function place(fleet: Fleet, missing: number, listing: Listing, now: number): Place & { count: number } {
  const zones = [soundZones(fleet, listing), listing.zones].find((some) => some?.length) ?? [undefined];
  const places = zones.flatMap((zone) => (listing.offers ?? [undefined]).map((offer): Place => ({ zone, offer })));
  const open = places.filter((each) => !isResting(fleet, each, now));
  if (open.length === 0) {
    return { ...places.toSorted((a, b) => restedAt(fleet, a) - restedAt(fleet, b))[0], count: missing };
  }

  const preferred = open.filter(({ offer }) => !offer?.onDemand);
  const choices = preferred.length > 0 ? preferred : open;
  const population = ({ zone }: Place): number =>
    fleet.servers.filter((server) => server.zone === zone && !isTerminating(server)).length;
  const count = Math.ceil(missing / new Set(choices.map(({ zone }) => zone)).size);
  return { ...choices.toSorted((a, b) => population(a) - population(b))[0], count };
}
