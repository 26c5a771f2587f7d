// What the pool's own measurements allow of the size that a policy asks for.
import { demandRateOf } from "../../measure/demand.ts";
import type { Reading } from "../../measure/meter.ts";
import { median } from "../../model/median.ts";
import type { Settings } from "../../model/settings.ts";
import { count, quantity } from "../../text/format.ts";
import { estimateOf, fullAt, provenRate, unprovenStep } from "../capacity/estimate.ts";
import { leastRate } from "../capacity/strain.ts";
import { meanOfTypes, worthOf } from "../capacity/types.ts";
import { countIn } from "../fleet/state.ts";
import type { SizingInputs } from "./state.ts";
import { isAfterSurge } from "./surge.ts";

export interface Bound {
  readonly servers: number;
  /** A whole sentence, which stands in for the policy's. */
  readonly reason: string;
}

export interface Pool {
  readonly state: SizingInputs;
  /** The size that it was last told to have. */
  readonly from: number;
  /** Of the last minute. */
  readonly readings: readonly Reading[];
  /** Lately much of the traffic may have been clients in a tight loop. */
  readonly hasLooped: boolean;
  /** Requests a second that may well come. */
  readonly highRate: number;
  readonly now: number;
  /** With what has been learned. */
  readonly settings: Settings;
}

/** Undefined if the policy's size stands. Where a ceiling and a floor disagree, the floor wins. */
export function boundOn(wanted: number, pool: Pool): Bound | undefined {
  const { state, from, now, settings } = pool;
  let bound = strainBound(wanted, pool);
  const ceiling = retriesCeiling(pool) ?? probeCeiling(pool);
  if (ceiling && ceiling.servers < (bound?.servers ?? wanted)) bound = ceiling;
  const surge = { servers: isAfterSurge(state.sizing, now, settings) ? from : 0, reason: "traffic has just surged" };
  for (const floor of [workFloor(pool), socketsFloor(pool), surge])
    if (floor.servers > (bound?.servers ?? wanted)) bound = floor;
  return bound;
}

/** While the servers are full the pool does not shrink, and it grows only for as long as that helps. */
function strainBound(wanted: number, { state: { capacity }, from, now }: Pool): Bound | undefined {
  if (!capacity.strain) return undefined;
  if (capacity.strain.isBottleneck)
    return { servers: from, reason: "adding more did not help, so look at what the servers share, such as a database" };
  const isStep = leastRate(capacity.strain) > (estimateOf(capacity, now)?.rate ?? 0);
  if (!isStep && wanted >= from) return undefined;
  const reason = isStep
    ? "the servers have become far slower, so the pool grows a step to see whether that helps"
    : "the servers are full";
  return { servers: Math.max(from, wanted), reason };
}

/** Demand that may be retries is a guess, and a forecast's margin on top of a guess would run the pool up to `max`. */
function retriesCeiling({ state, from, readings, hasLooped, settings }: Pool): Bound | undefined {
  if (!hasLooped) return undefined;
  const rate = Math.min(demandRateOf(readings.slice(-10)), demandRateOf(readings.slice(-2)));
  const needed = countIn(state.fleet, "ready") < from ? from : Math.ceil((1.25 * rate) / settings.serviceRate) + 1;
  return {
    servers: Math.max(from, needed),
    reason: "many requests repeat one that was just rejected, so they may be retries",
  };
}

/** A probe runs only while the pool has room, and ends within two minutes. A guess is no reason to launch before then. */
function probeCeiling({ state: { capacity }, from }: Pool): Bound | undefined {
  if (!capacity.probe || capacity.measured) return undefined;
  return { servers: from, reason: "the pool has room, and a probe is measuring a server" };
}

/** Of the last few seconds, so that what is only passing through does not count. */
function standing(readings: readonly Reading[], amountOf: (reading: Reading) => number): number {
  return median(readings.slice(-7).map(amountOf)) ?? 0;
}

/** A floor that rests on what has been seen launches nothing, but it takes back servers that are still draining. */
function atHand({ state, from }: Pool): number {
  return Math.max(from, countIn(state.fleet, "ready", "draining"));
}

function workFloor(pool: Pool): Bound {
  const { state, from, readings, now, settings } = pool;
  const { capacity } = state;
  const isGuess = settings.learnsServiceRate && estimateOf(capacity, now)?.isMeasured !== true;
  const proven = Math.min(settings.slots, Math.max(1, unprovenStep * (capacity.carried?.inFlight ?? 0)));
  const each = isGuess
    ? { long: proven, short: proven }
    : { long: settings.cores, short: fullAt({ ...settings, rate: settings.serviceRate }) };
  // A request of several seconds holds a core of its own. Short ones can queue.
  const [all, long] = [standing(readings, ({ inFlight }) => inFlight), standing(readings, ({ stalled }) => stalled)];
  const needed = long / Math.min(settings.slots, each.long) + (all - long) / Math.min(settings.slots, each.short);
  const unproven = isGuess
    ? Math.min(from, pool.highRate / (provenRate(capacity) * meanOfTypes(capacity, worthOf) || 1))
    : 0;
  const servers = Math.min(atHand(pool), Math.ceil(Math.max(needed, unproven)));
  if (servers <= 1 && readings.some(({ counters, inFlight }) => counters.offered + inFlight > 0))
    return { servers: 1, reason: "requests are coming in, and they need a server" };
  if (isGuess) return { servers, reason: "no server has been seen to carry its share of a smaller pool" };
  return { servers, reason: `${count(Math.round(all), "request")} in flight need ${count(servers, "server")}` };
}

function socketsFloor(pool: Pool): Bound {
  const { mostOpen = 1 } = pool.state.capacity;
  const { maxOpen } = pool.settings;
  const open = Math.round(standing(pool.readings, (reading) => reading.open));
  const servers =
    maxOpen === undefined ? Math.min(atHand(pool), Math.ceil(open / mostOpen)) : Math.ceil(open / maxOpen);
  const why =
    maxOpen === undefined ? `none has been seen to carry more than ${quantity(mostOpen)}` : `maxOpen is ${maxOpen}`;
  return { servers, reason: `${count(open, "open connection")} need ${count(servers, "server")}, as ${why}` };
}
