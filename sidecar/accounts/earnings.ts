// A pool's accounts in dollars.
import { costOf, profitOf, type Usage } from "../model/billing.ts";
import { minutes, type Settings } from "../model/settings.ts";
import type { Accounts } from "./accounts.ts";
import { smallestFixedSize } from "./baseline.ts";

export interface Earnings {
  readonly serverHours: number;
  readonly cost: number;
  /** Unknown for a pool that goes by `maxReject` and names no revenue. */
  readonly profit?: number;
  /** Profit above that of `max` servers running throughout. Only for a pool that Squeeze resizes. */
  readonly saving?: number;
  /** For such a pool too: the smallest fixed size that would have kept its limit on rejects. */
  readonly fixedServers?: number;
  /** What those servers would have cost, and how much less the pool did. Negative if resizing has cost more. */
  readonly fixedCost?: number;
  readonly fixedSaving?: number;
  /** For any other: what following the advice would have added to the profit. */
  readonly advisedSaving?: number;
}

/** Under `serverCost: auto`, `settings` are those of `pricedSettings`. */
export function earningsOf(accounts: Accounts, settings: Settings, resizes: boolean): Earnings {
  const { served, rejected, seconds } = accounts;
  const instead = (lost: number, serverSeconds: number, launches: number, releases: number): Usage =>
    atRealPace({ served: served + rejected - lost, rejected: lost, serverSeconds, launches, releases }, settings);
  const paidSeconds = accounts.serverSeconds + accounts.unusedSeconds;
  const paid = atMeanPrice(paidSeconds, accounts.listedSeconds, accounts.listedPriceSeconds, settings);
  const actual = atRealPace({ ...accounts, serverSeconds: paidSeconds }, settings);
  const profit = profitOf(actual, paid);
  const totals = {
    serverHours: atRealPace(accounts, settings).serverSeconds / 3600,
    cost: costOf(actual, paid),
    ...(settings.revenue > 0 && { profit }),
  };
  if (resizes) {
    const alwaysOnSeconds = Math.max(settings.max * seconds, accounts.prepaidSeconds);
    const alwaysOn = instead(accounts.alwaysOnRejected, alwaysOnSeconds, 0, 0);
    return { ...totals, saving: profit - profitOf(alwaysOn, settings), ...againstFixed(accounts, settings) };
  }
  // The advice is a size, so its servers are bought as the pool's were.
  const { advisedRejected, advisedServerSeconds, advisedLaunches, advisedReleases } = accounts;
  const advised = instead(advisedRejected, advisedServerSeconds, advisedLaunches, advisedReleases);
  return { ...totals, advisedSaving: profitOf(advised, paid) - profit };
}

function againstFixed(accounts: Accounts, settings: Settings): Partial<Earnings> {
  const { comparedSeconds, comparedLaunches, comparedReleases } = accounts;
  if (comparedSeconds === 0) return {};
  const bill = (serverSeconds: number, launches: number, releases: number, prices: Settings): number =>
    costOf(atRealPace({ served: 0, rejected: 0, serverSeconds, launches, releases }, settings), prices);
  const fixedServers = smallestFixedSize(accounts, settings);
  const fixedCost = bill(Math.max(fixedServers * comparedSeconds, accounts.comparedPrepaidSeconds), 0, 0, settings);
  const paidSeconds = accounts.comparedServerSeconds + accounts.comparedUnusedSeconds;
  const paid = atMeanPrice(paidSeconds, accounts.comparedListedSeconds, accounts.comparedListedPriceSeconds, settings);
  const fixedSaving = fixedCost - bill(paidSeconds, comparedLaunches, comparedReleases, paid);
  return { fixedServers, fixedCost, fixedSaving };
}

/** With the mean price of those server-seconds as `serverCost`. Those that had none are taken to be On-Demand. */
function atMeanPrice(paidSeconds: number, listedSeconds: number, priceSeconds: number, settings: Settings): Settings {
  if (!settings.readsPrices || paidSeconds === 0) return settings;
  const unlisted = (paidSeconds - listedSeconds) * settings.serverCost;
  return { ...settings, serverCost: (priceSeconds + unlisted) / paidSeconds };
}

/** A second of the demo stands for many. Its launches and releases are as many as in a real day. */
export function atRealPace(usage: Usage, settings: Settings): Usage {
  const speed = 60 / minutes(1, settings);
  const { served, rejected, serverSeconds } = usage;
  return { ...usage, served: served * speed, rejected: rejected * speed, serverSeconds: serverSeconds * speed };
}
