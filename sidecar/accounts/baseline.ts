// What resizing is measured against: the smallest fixed pool that would have kept the same limit on rejects.
import { lossRate } from "../model/queue.ts";
import type { Settings } from "../model/settings.ts";
import type { Demand } from "../model/throughput.ts";
import { longestRun } from "../policy/search.ts";
import type { Accounts } from "./accounts.ts";

/** The limit of a pool that names none. It is the one that `init` writes. */
export const usualMaxReject = 0.001;

/** Each band of rates is 2% above the last, so a thousandfold range takes 350 counters. */
const bandRatio = 1.02;

/**
 * The part of a step's accounts that the baseline needs. It repeats the step's usage, since accounts that an earlier
 * release began cover a longer time than the bands do. A step whose demand is unknown is left out on both sides.
 */
export function comparedUsage(step: Accounts, demand: Demand | undefined): Partial<Accounts> {
  if (!demand) return {};
  const offered = demand.offeredRate > 0 ? step.offered : 0;
  const band = Math.round(Math.log(demand.offeredRate) / Math.log(bandRatio));
  return {
    comparedSeconds: step.seconds,
    comparedServerSeconds: step.serverSeconds,
    comparedLaunches: step.launches,
    comparedReleases: step.releases,
    comparedRejected: step.rejected,
    comparedPrepaidSeconds: step.prepaidSeconds,
    comparedUnusedSeconds: step.unusedSeconds,
    comparedListedSeconds: step.listedSeconds,
    comparedListedPriceSeconds: step.listedPriceSeconds,
    peakednessSum: offered * demand.peakedness,
    offeredByBand: offered > 0 ? { [band]: offered } : {},
  };
}

/** A pool that missed its limit is compared with one that rejects as much, or the misses would count as a saving. */
export function smallestFixedSize(accounts: Accounts, settings: Settings): number {
  const bands = Object.entries(accounts.offeredByBand ?? {});
  const offered = bands.reduce((sum, [, requests]) => sum + requests, 0);
  const peakedness = accounts.peakednessSum / offered;
  const allowed = Math.max((settings.maxReject ?? usualMaxReject) * offered, accounts.comparedRejected);
  const rejectedWith = (servers: number): number =>
    bands.reduce((sum, [band, requests]) => {
      const offeredRate = bandRatio ** Number(band);
      return sum + (requests * lossRate(servers, { offeredRate, peakedness }, settings)) / offeredRate;
    }, 0);
  const tooFew = longestRun((servers) => servers < settings.max && rejectedWith(servers) > allowed);
  return Math.max(settings.min, tooFew + 1);
}
