// Where the next launch goes, and what it asks for: first Spot or On-Demand, then the instance type, then the zone.

import { groupBy } from "../../group-by.ts";
import type { Settings } from "../../model/settings.ts";
import type { TimedListing } from "../observation.ts";
import type { Costs } from "./cost.ts";
import { isStaying, type Need } from "./need.ts";
import { isResting, keyOf, type Place, placeOf, purchaseAt, restedAt, soundZones } from "./places.ts";
import { isOnDemand, isTerminating, type Server } from "./server.ts";
import type { Fleet } from "./state.ts";

export interface Buying {
  readonly need: Need;
  readonly costs: Costs;
  readonly listing: TimedListing;
  readonly now: number;
  readonly settings: Settings;
  /** The roll that is under way will replace it. */
  isToBeRolled(server: Server): boolean;
}

export interface Placement extends Place {
  /** Among how many places a launch is shared out, one at each step, and the most servers that this one should get. */
  readonly ways: number;
  readonly most: number;
  /** It makes up the pool's On-Demand servers, or tries a type that has not been measured. */
  readonly purpose?: "base" | "trial";
  /** Every place has just run out, and this one did so first. */
  readonly isLastResort?: boolean;
}

/** Spot is spread over all types that cost at most this many times the cheapest. */
const spreadCost = 1.1;
/** One vCPU may do this much more than another, so a type that looks so much dearer is still tried. */
const trialCost = 1.3;
/** A trial that came to nothing, as when the image does not suit the type, is repeated after this long. */
const retrialSeconds = 3 * 3600;

export function place(fleet: Fleet, buying: Buying): Placement {
  const { listing, now, settings } = buying;
  const most = Number.POSITIVE_INFINITY;
  const zones = [soundZones(fleet, listing), listing.zones].find((some) => some?.length) ?? [undefined];
  const places = zones.flatMap((zone) => (listing.offers ?? [undefined]).map((offer): Place => ({ zone, offer })));
  const open = places.filter((each) => !isResting(fleet, each, now));
  if (open.length === 0)
    return {
      ...places.toSorted((a, b) => restedAt(fleet, a) - restedAt(fleet, b))[0],
      ways: 1,
      most,
      isLastResort: true,
    };

  // Beyond the pool's base, On-Demand comes only after Spot has been tried everywhere.
  const onDemand = open.filter(({ offer }) => offer?.onDemand);
  // Shrinking keeps the base, so a roll could never release it if Spot were launched in its place.
  const held = fleet.servers.filter((each) => isOnDemand(each) && isStaying(each, fleet) && !buying.isToBeRolled(each));
  const base = (settings.onDemandServers ?? 0) - held.length;
  const isBase = base > 0 && onDemand.length > 0;
  const market = isBase || onDemand.length === open.length ? onDemand : open.filter(({ offer }) => !offer?.onDemand);

  const trial = untried(market, fleet, buying);
  if (trial.length > 0) return { ...emptiest(trial, fleet, listing), ways: 1, most: 1, purpose: "trial" };
  const chosen = emptiest(cheapest(market, fleet, buying), fleet, listing);
  return isBase ? { ...chosen, most: base, purpose: "base" } : { ...chosen, most };
}

/** Growth goes to types that are known to work: those that are measured, or else those that run. */
function cheapest(places: readonly Place[], fleet: Fleet, { costs }: Buying): readonly Place[] {
  const measured = places.filter((each) => costs.isMeasured(purchaseAt(each)));
  const running = (): Place[] =>
    places.filter(({ offer }) => fleet.servers.some(({ instanceType }) => instanceType === offer?.instanceType));
  const known = [measured, measured.length > 0 ? [] : running()].find(({ length }) => length > 0);
  const costOf = (each: Place): number => (known ? costs.of : costs.hopedFor)(purchaseAt(each));
  const least = Math.min(...(known ?? places).map(costOf));
  return (known ?? places).filter((each) => costOf(each) <= least * (each.offer?.spot ? spreadCost : 1));
}

/** The most promising type that has not been measured. One is tried at a time, and only in a server's place. */
function untried(places: readonly Place[], fleet: Fleet, { costs, now }: Buying): readonly Place[] {
  if (!fleet.servers.some(({ outgoing }) => outgoing?.cause === "swapped")) return [];
  if (fleet.servers.some((server) => !isTerminating(server) && !costs.isMeasured(server))) return [];
  const purchases = places.map(purchaseAt);
  const least = Math.min(...purchases.filter(costs.isMeasured).map(costs.of));
  const [best] = purchases
    .filter((each) => !costs.isMeasured(each) && costs.hopedFor(each) < trialCost * least)
    .filter(({ instanceType = "" }) => now - (fleet.triedAt?.[instanceType] ?? 0) > retrialSeconds)
    .sort((a, b) => costs.hopedFor(a) - costs.hopedFor(b));
  return best ? places.filter(({ offer }) => offer?.instanceType === best.instanceType) : [];
}

/** Spot is taken back by the type and zone, so it is spread over both. The rest gets the first type in the emptiest zone. */
function emptiest(places: readonly Place[], fleet: Fleet, listing: TimedListing): Place & { ways: number } {
  const held = fleet.servers.filter((server) => !isTerminating(server));
  const zones = groupBy(held, ({ zone }) => zone);
  const isSpot = places[0]?.offer?.spot === true;
  const spot = isSpot ? held.filter((server) => server.spot && isStaying(server, fleet)) : [];
  const groups = groupBy(spot, (server) => keyOf(placeOf(server, listing)));
  const inGroup = (each: Place): number => groups.get(keyOf(each))?.length ?? 0;
  const inZone = ({ zone }: Place): number => zones.get(zone)?.length ?? 0;
  const [chosen] = places.toSorted((a, b) => inGroup(a) - inGroup(b) || inZone(a) - inZone(b));
  return { ...chosen, ways: isSpot ? places.length : new Set(places.map(({ zone }) => zone)).size };
}
