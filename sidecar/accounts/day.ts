// What a pool used on one day. Money is added up as it is spent, so a new price changes nothing that went before.
import { isStatic } from "../control/fleet/discover.ts";
import type { Server } from "../control/fleet/server.ts";
import { countIn, sizeOf } from "../control/fleet/state.ts";
import type { PoolState } from "../control/state.ts";
import type { Statistics } from "../measure/statistics.ts";
import { billedSeconds, costOf, type Usage } from "../model/billing.ts";
import { minutes, type Settings } from "../model/settings.ts";
import { atRealPace } from "./earnings.ts";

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
  /** While the site was seen to work: what the pool cost, and what one server would have. */
  "upCost",
  "upCostOfOne",
  /** The same for the rest of the time, in which the pool counts as no smaller than its target. */
  "downSeconds",
  "downCost",
  "downCostOfOne",
  "peakednessSum",
] as const;

/** What is missing is 0. */
export interface Day extends Readonly<Partial<Record<(typeof sumNames)[number], number>>> {
  /** As in `Accounts`, for the time in which the site worked. */
  readonly offeredByBand?: Readonly<Record<string, number>>;
  /** The last under which it did, with what had been learned of the servers. */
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
  readonly target: number;
  readonly isUp: boolean;
}

export interface Terms {
  readonly settings: Settings;
  readonly priced: boolean;
  readonly resizes: boolean;
}

export function charge(stretch: Stretch, { settings, priced, resizes }: Terms): Day {
  const seconds = stretch.toAt - stretch.fromAt;
  const used = atRealPace(billedUsage(stretch, settings), settings);
  const time = { seconds, serverSeconds: used.serverSeconds, downSeconds: stretch.isUp ? 0 : seconds };
  if (!priced) return time;

  const cost = costOf(used, settings);
  const costOfOne = costOf(atRealPace({ ...noUsage, serverSeconds: seconds }, settings), settings);
  const compared = stretch.isUp
    ? { upCost: cost, upCostOfOne: costOfOne }
    : { downCost: Math.max(cost, stretch.target * costOfOne), downCostOfOne: costOfOne };
  return { ...time, cost, pricedSeconds: seconds, resizedSeconds: resizes ? seconds : 0, ...compared };
}

const noUsage: Usage = { served: 0, rejected: 0, serverSeconds: 0, launches: 0, releases: 0 };

/** A server that is first listed within this long of its launch is charged from then. An older one was someone else's. */
const listingLagMinutes = 5;

/** How much the cloud's bill grew. Like the cloud, it charges a first minute, or an hour, when that begins. */
function billedUsage({ fromAt, toAt, before, after }: Stretch, settings: Settings): Usage {
  const billedBy = (at: number, server: Server): number =>
    isStatic(server) ? at : billedSeconds(at - server.launchedAt, settings);
  const known = new Set(before.map(({ id }) => id));
  const running = before.filter(isBilled);
  const staying = new Set(after.filter(isBilled).map(({ id }) => id));
  const launched = after.filter(
    ({ id, launchedAt }) => !known.has(id) && launchedAt > fromAt - minutes(listingLagMinutes, settings),
  );
  const growths = [
    ...running.map((server) => billedBy(toAt, server) - billedBy(fromAt, server)),
    ...launched.map((server) => billedBy(toAt, server)),
  ];
  return {
    ...noUsage,
    serverSeconds: growths.reduce((sum, seconds) => sum + seconds, 0),
    launches: launched.filter(({ adopted }) => !adopted).length,
    releases: running.filter(({ id }) => !staying.has(id)).length,
  };
}

/** Until the provider agrees to terminate it, whether it serves or not. */
function isBilled({ phase }: Server): boolean {
  return phase.name !== "terminating" || phase.answer !== "accepted";
}
