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
  /** In dollars. Unknown for a pool without prices. */
  readonly cost?: number;
  /** What the fixed pool would have cost, and how much of the difference counts as saved. */
  readonly baselineCost?: number;
  readonly saving?: number;
}

export interface Statement extends Figures {
  /** The size of the fixed pool. */
  readonly baselineServers?: number;
  readonly days: readonly (Figures & { readonly date: string })[];
}

/** `days` are in order. Without `servers`, only days on which Squeeze resized the pool have a baseline. */
export function statementOf(days: readonly (readonly [date: string, day: Day])[], servers?: number): Statement {
  const resized = days.map(([, day]) => day).filter(({ resizedSeconds }) => resizedSeconds);
  const baselineServers = servers ?? smallestFor(resized.reduce(addDays, {}));
  const rows = days.map(([date, day]) => {
    return { date, ...figuresOf(day, day.resizedSeconds ? baselineServers : servers) };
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
    cost: rows.length === 0 ? 0 : ifKnown("cost"),
    baselineServers,
    baselineCost: ifKnown("baselineCost"),
    saving: ifKnown("saving"),
    days: rows,
  };
}

function figuresOf(day: Day, servers: number | undefined): Figures {
  const { seconds = 0, downSeconds = 0, serverSeconds = 0, offered = 0, rejected = 0, failed = 0 } = day;
  const hours = { hours: seconds / 3600, outageHours: downSeconds / 3600, serverHours: serverSeconds / 3600 };
  const used = { ...hours, requests: offered, rejected, failed };
  if (!day.pricedSeconds) return used;
  const { cost = 0, upCost = 0, upCostOfOne = 0, downCost = 0, downCostOfOne = 0 } = day;
  if (servers === undefined) return { ...used, cost };
  // Servers that were not paid for while the site was down are no saving. Too many of them are still a loss.
  const saving = servers * upCostOfOne - upCost + Math.min(0, servers * downCostOfOne - downCost);
  return { ...used, cost, baselineCost: servers * (upCostOfOne + downCostOfOne), saving };
}

/** An outage's traffic, swollen by retries, is not in the bands. It only adds to the rejects that are allowed. */
function smallestFor({ settings, offeredByBand, peakednessSum, offered = 0, rejected = 0 }: Day): number | undefined {
  if (!settings) return undefined;
  const comparedRejected = Math.max(rejected, (settings.maxReject ?? usualMaxReject) * offered);
  return smallestFixedSize(addAccounts({ offeredByBand, peakednessSum, comparedRejected }, {}), settings);
}
