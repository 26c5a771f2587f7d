// What a pool used on one day. Money is added up as it is spent, so a new price changes nothing that went before.
import { isStatic } from "../control/fleet/discover.ts";
import type { Server } from "../control/fleet/server.ts";
import { countIn, sizeOf } from "../control/fleet/state.ts";
import type { Catalog } from "../control/observation.ts";
import type { PoolState } from "../control/state.ts";
import type { Statistics } from "../measure/statistics.ts";
import { billedSeconds, costOf, type Usage } from "../model/billing.ts";
import { minutes, type Settings } from "../model/settings.ts";
import { atRealPace } from "./earnings.ts";
import { type Charge, pricedSettings, priceSecondsOf, secondsOf, unusedPrepaid } from "./tariff.ts";

const sumNames = [
  "seconds",
  "serverSeconds",
  "cost",
  "offered",
  "rejected",
  "failed",
  /** The part of `seconds` for which the pool had a price, and for which Squeeze resized it. */
  "pricedSeconds",
  "resizedSeconds",
  /** The part for which `serverCost: auto` had read no price yet. */
  "unpricedSeconds",
  /** While the site was seen to work: what the pool cost, and what one On-Demand server and the prepaid ones would have. */
  "upCost",
  "upCostOfOne",
  "upCostOfPrepaid",
  /** The same for the rest of the time, in which the pool counts as no smaller than its target. */
  "downSeconds",
  "downCost",
  "downCostOfOne",
  "downCostOfPrepaid",
  "peakednessSum",
] as const;

/** What is missing is 0. */
export interface Day extends Readonly<Partial<Record<(typeof sumNames)[number], number>>> {
  /** As in `Accounts`, for the time in which the site worked. */
  readonly offeredByBand?: Readonly<Record<string, number>>;
  /** The last under which it did, with what had been learned of the servers and their On-Demand price. */
  readonly settings?: Settings;
}

export function addDays(a: Day, b: Day): Day {
  const offeredByBand = { ...a.offeredByBand };
  for (const [band, requests] of Object.entries(b.offeredByBand ?? {}))
    offeredByBand[band] = (offeredByBand[band] ?? 0) + requests;
  const sums = Object.fromEntries(sumNames.map((name) => [name, (a[name] ?? 0) + (b[name] ?? 0)]));
  return { ...sums, offeredByBand, settings: b.settings ?? a.settings };
}

/** A site that loses a larger share of its requests is down. */
const mostLost = 0.05;

/** Whether the site works, and has the servers that it asks for. `traffic` is the last minute's. */
export function isUp({ fleet, sizing }: Pick<PoolState, "fleet" | "sizing">, traffic: Statistics | undefined): boolean {
  const target = sizing.target ?? 0;
  const isShort = (target > 0 && countIn(fleet, "ready") === 0) || (fleet.problem && sizeOf(fleet) < target);
  const isLosing = traffic && traffic.rejectedRate + traffic.failedRate > mostLost * traffic.offeredRate;
  return !isShort && !isLosing && fleet.outageAt === undefined;
}

/** A stretch of time within one day, and the servers at its two ends. */
export interface Stretch {
  readonly fromAt: number;
  readonly toAt: number;
  readonly before: readonly Server[];
  readonly after: readonly Server[];
  readonly catalog?: Catalog;
  readonly target: number;
  readonly isUp: boolean;
}

export interface Terms {
  readonly settings: Settings;
  readonly priced: boolean;
  readonly resizes: boolean;
}

export function charge(stretch: Stretch, terms: Terms): Day {
  const seconds = stretch.toAt - stretch.fromAt;
  const { charges, ...changes } = billedUsage(stretch, terms.settings);
  const paced = (serverSeconds: number): Usage => atRealPace({ ...noUsage, serverSeconds }, terms.settings);
  const { serverSeconds } = paced(secondsOf(charges));
  const time = { seconds, serverSeconds, downSeconds: stretch.isUp ? 0 : seconds };
  if (!terms.priced) return time;
  const settings = pricedSettings({ servers: stretch.before, catalog: stretch.catalog }, terms.settings);
  if (!settings) return { ...time, unpricedSeconds: seconds };

  const costOfOne = costOf(paced(seconds), settings);
  const ran = { ...paced(priceSecondsOf(charges, stretch, settings)), ...changes };
  const unused = unusedPrepaid(stretch.before.filter(isBilled), settings);
  // The seconds of `ran` already carry their prices.
  const cost = costOf(ran, { ...settings, serverCost: 1 }) + unused * costOfOne;
  const prepaid = (settings.prepaid ?? 0) * costOfOne;
  const compared = stretch.isUp
    ? { upCost: cost, upCostOfOne: costOfOne, upCostOfPrepaid: prepaid }
    : { downCost: Math.max(cost, stretch.target * costOfOne), downCostOfOne: costOfOne, downCostOfPrepaid: prepaid };
  return { ...time, cost, pricedSeconds: seconds, resizedSeconds: terms.resizes ? seconds : 0, ...compared };
}

const noUsage: Usage = { served: 0, rejected: 0, serverSeconds: 0, launches: 0, releases: 0 };

/** A server that is first listed within this long of its launch is charged from then. An older one was someone else's. */
const listingLagMinutes = 5;

/** How much the cloud's bill grew. Like the cloud, it charges a first minute, or an hour, when that begins. */
function billedUsage(
  { fromAt, toAt, before, after }: Stretch,
  settings: Settings,
): Pick<Usage, "launches" | "releases"> & { charges: Charge[] } {
  const billedBy = (at: number, server: Server): number =>
    isStatic(server) ? at : billedSeconds(at - server.launchedAt, settings);
  const known = new Set(before.map(({ id }) => id));
  const running = before.filter(isBilled);
  const staying = new Set(after.filter(isBilled).map(({ id }) => id));
  const launched = after.filter(
    ({ id, launchedAt }) => !known.has(id) && launchedAt > fromAt - minutes(listingLagMinutes, settings),
  );
  const charges = [
    ...running.map((server): Charge => [server, billedBy(toAt, server) - billedBy(fromAt, server)]),
    ...launched.map((server): Charge => [server, billedBy(toAt, server)]),
  ];
  return {
    charges,
    launches: launched.filter(({ adopted }) => !adopted).length,
    releases: running.filter(({ id }) => !staying.has(id)).length,
  };
}

/** Until the provider agrees to terminate it, whether it serves or not. */
function isBilled({ phase }: Server): boolean {
  return phase.name !== "terminating" || phase.answer !== "accepted";
}
