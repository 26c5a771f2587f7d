// A pool's days as a bill, with the saving against a pool of a fixed size.
import { addAccounts } from "./accounts.ts";
import { smallestFixedSize, usualMaxReject } from "./baseline.ts";
import { addDays, type Day } from "./day.ts";

export interface Figures {
  /** The time that the figures cover, and the part of it that earns no saving: the site was down, or unwatched. */
  readonly hours: number;
  readonly outageHours: number;
  readonly serverHours: number;
  readonly requests: number;
  readonly rejected: number;
  readonly failed: number;
  /** The time that the money leaves out, since no price had been read yet. */
  readonly unpricedHours?: number;
  /** In dollars. Unknown for a pool without prices. */
  readonly cost?: number;
  /** What the fixed pool would have cost, and how much of the difference counts as saved. */
  readonly baselineCost?: number;
  readonly saving?: number;
}

export interface Statement extends Figures {
  /** The size of the fixed pool. */
  readonly baselineServers?: number;
  /** Under `serverCost: auto`: the last On-Demand price of one of them, in dollars an hour. */
  readonly baselinePrice?: number;
  readonly days: readonly (Figures & { readonly date: string })[];
}

/** `days` are in order. Without `servers`, only days on which Squeeze resized the pool have a baseline. */
export function statementOf(days: readonly (readonly [date: string, day: Day])[], servers?: number): Statement {
  const resized = days.map(([, day]) => day).filter(({ resizedSeconds }) => resizedSeconds);
  const baselineServers = servers ?? smallestFor(resized.reduce(addDays, {}));
  const last = (servers === undefined ? resized : days.map(([, day]) => day)).findLast((day) => day.settings)?.settings;
  const baselinePrice = last?.readsPrices ? last.serverCost : undefined;
  // The fixed pool is sized by the last servers' rate. Where sizes differ, only their price goes with that number.
  const onePrice = last?.choosesTypes ? baselinePrice : undefined;
  const rows = days.map(([date, day]) => {
    return { date, ...figuresOf(day, day.resizedSeconds ? baselineServers : servers, onePrice) };
  });
  const sum = (name: keyof Figures): number => rows.reduce((total, row) => total + (row[name] ?? 0), 0);
  const ifKnown = (name: keyof Figures): number | undefined =>
    rows.some((row) => row[name] !== undefined) ? sum(name) : undefined;
  return {
    hours: sum("hours"),
    outageHours: sum("outageHours"),
    serverHours: sum("serverHours"),
    requests: sum("requests"),
    rejected: sum("rejected"),
    failed: sum("failed"),
    unpricedHours: ifKnown("unpricedHours"),
    cost: rows.length === 0 ? 0 : ifKnown("cost"),
    baselineServers,
    baselinePrice: baselineServers === undefined ? undefined : baselinePrice,
    baselineCost: ifKnown("baselineCost"),
    saving: ifKnown("saving"),
    days: rows,
  };
}

/** `price` is that of a fixed server, in place of the day's own. */
function figuresOf(day: Day, servers: number | undefined, price: number | undefined): Figures {
  const { seconds = 0, downSeconds = 0, serverSeconds = 0, offered = 0, rejected = 0, failed = 0 } = day;
  const hours = { hours: seconds / 3600, outageHours: downSeconds / 3600, serverHours: serverSeconds / 3600 };
  const unpriced = day.unpricedSeconds ? { unpricedHours: day.unpricedSeconds / 3600 } : {};
  const used = { ...hours, requests: offered, rejected, failed, ...unpriced };
  if (!day.pricedSeconds) return used;
  const { cost = 0, upCost = 0, upCostOfOne = 0, downCost = 0, downCostOfOne = 0 } = day;
  if (servers === undefined) return { ...used, cost };
  const scale = price === undefined ? 1 : (price * day.pricedSeconds) / 3600 / (upCostOfOne + downCostOfOne);
  const up = Math.max(servers * scale * upCostOfOne, day.upCostOfPrepaid ?? 0);
  const down = Math.max(servers * scale * downCostOfOne, day.downCostOfPrepaid ?? 0);
  // Servers that were not paid for while the site was down are no saving. Too many of them are still a loss.
  return { ...used, cost, baselineCost: up + down, saving: up - upCost + Math.min(0, down - downCost) };
}

/** An outage's traffic, swollen by retries, is not in the bands. It only adds to the rejects that are allowed. */
function smallestFor({ settings, offeredByBand, peakednessSum, offered = 0, rejected = 0 }: Day): number | undefined {
  if (!settings) return undefined;
  const comparedRejected = Math.max(rejected, (settings.maxReject ?? usualMaxReject) * offered);
  return smallestFixedSize(addAccounts({ offeredByBand, peakednessSum, comparedRejected }, {}), settings);
}
