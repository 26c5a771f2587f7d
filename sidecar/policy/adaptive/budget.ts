// Turns `maxReject` into a threshold: the requests a second that a server must save to be worth running.
//
// The fewest server-hours for a given loss come from one threshold at all hours. It is what the last server saves in a
// pool that just meets the aim in an average minute. Real rejects then move the aim: slowly up while the pool is
// ahead, and quickly down when it loses too many. That also covers an error in the forecast or in the servers' capacity.
import { gain } from "../../forecast/short-term/pace.ts";
import { usualProspect } from "../../forecast/short-term/prospect.ts";
import type { Situation } from "../policy.ts";
import { longestRun } from "../search.ts";
import type { Forecast } from "./forecast.ts";
import { lossesUnder } from "./margin.ts";

export interface Budget {
  /** Rejects beyond `spentShare` of the limit, in days' worth of the limit. Negative when there is some in hand. */
  readonly debtDays: number;
  /** The part of it from the last hours, which fades. Never negative. */
  readonly recentDays?: number;
  /** The threshold, the rejects a second that it was found for, and how many decisions ago. */
  readonly found?: { readonly threshold: number; readonly allowedRate: number; readonly age: number };
}

// The constants here and `relaunchFactor` in sizing.ts go with `tuningTraces` in bench/support/weeks.ts.

/** Of the limit, over days. The rest is for jumps that no forecast sees coming. */
const spentShare = 0.8;
/** A day's debt divides the aim by e. One bad hour is made up for within days, and a good month buys no bad week. */
const debt = { least: -2, most: 4 };
/**
 * A new budget has nothing in hand and may rest on a poor capacity, so it opens owing this share of a day's requests, or a
 * day of its limit if that is less. A jump loses as much whatever the limit is: the first aim is 0.3 of 0.001, and 0.7 of 0.01.
 */
const openingShare = 0.001;
/** Recent rejects count five times over, so that a steep rise or an overrated server gets a margin within minutes. */
const recent = { weight: 5, minutes: 180 };
/** Beyond these there is next to no loss left to avoid. */
const mostStrictness = { ofDebt: 8, inAll: 30 };
/** Requests a second. Without any traffic the threshold would be 0, and no pool large enough. */
const leastRate = 0.01;

/** The search is most of a decision's work, and its answer moves slowly. */
const searchAgain = { decisions: 10, change: 0.05 };

export function charge(
  before: Budget | undefined,
  situation: Situation,
  forecast: Forecast,
  limit: number,
): Required<Budget> {
  const { traffic } = situation;
  const rate = usualRate(forecast);
  const spent = spentShare * limit;
  const excess = traffic.offeredRate * (1 - spent) - traffic.admittedRate;
  const excessDays = (gain(1440, forecast.pace) * excess) / (limit * rate);
  const owed = (before?.debtDays ?? Math.min(1, openingShare / limit)) + excessDays;
  const debtDays = Math.min(debt.most, Math.max(debt.least, owed));
  const faded = (before?.recentDays ?? 0) * (1 - gain(recent.minutes, forecast.pace));
  const recentDays = Math.min(debt.most, Math.max(0, faded + excessDays));
  const strictness = Math.min(mostStrictness.ofDebt, Math.exp(debtDays)) * Math.exp(recent.weight * recentDays);
  const allowedRate = (spent * rate) / Math.min(mostStrictness.inAll, strictness);

  const found = before?.found;
  const isFresh =
    found && found.age < searchAgain.decisions && Math.abs(allowedRate / found.allowedRate - 1) < searchAgain.change;
  if (isFresh) return { debtDays, recentDays, found: { ...found, age: found.age + 1 } };
  return {
    debtDays,
    recentDays,
    found: { threshold: thresholdFor(allowedRate, situation, forecast), allowedRate, age: 1 },
  };
}

/** Whether real rejects have made it clearly stricter: than it opens, or than it was some hours ago. */
export function isBehind({ debtDays, recentDays = 0 }: Budget): boolean {
  return debtDays > 1 || recent.weight * recentDays > 1;
}

function thresholdFor(allowed: number, { settings, traffic }: Situation, forecast: Forecast): number {
  const rate = usualRate(forecast);
  const losses = lossesUnder(usualProspect(forecast.learner, forecast.pace), traffic.peakedness, settings);

  // Servers come whole, so under one threshold a pool lies anywhere from the size that just meets it to a server more.
  // On smooth traffic nearly all the loss is at the low end of that range.
  const meanLoss = (quarters: number): number =>
    [0.5, 1.5, 2.5, 3.5].reduce((sum, offset) => sum + losses((quarters + offset) / 4) / 4, 0);
  const tooFew = longestRun((quarters) => meanLoss(quarters) > allowed, Math.ceil((4 * rate) / settings.serviceRate));
  const [over, under] = [meanLoss(tooFew), meanLoss(tooFew + 1)];
  const size = (tooFew + Math.max(0, Math.log(over / allowed) / Math.log(over / under) || 0)) / 4;
  return Math.max(losses(size) - losses(size + 1), allowed / 1000);
}

function usualRate({ learner }: Forecast): number {
  return Math.max(leastRate, learner.usual.rate);
}
