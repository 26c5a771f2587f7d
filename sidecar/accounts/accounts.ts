// What a pool has used and earned, and what the alternatives would have.

import type { Sizing } from "../control/decide/state.ts";
import { isActive, isDraining, isTerminating } from "../control/fleet/server.ts";
import { countIn, type Fleet } from "../control/fleet/state.ts";
import type { PoolState } from "../control/state.ts";
import { type Counters, lifeOf, type Report } from "../measure/report.ts";
import { billedSeconds } from "../model/billing.ts";
import { lossRate } from "../model/queue.ts";
import type { Settings } from "../model/settings.ts";
import type { Demand } from "../model/throughput.ts";
import { type Charge, pricedSettings, priceSecondsOf, secondsOf, unusedPrepaid } from "./tariff.ts";

export const accountNames = [
  /** The time that the accounts cover. While no sidecar runs, neither requests nor servers are counted. */
  "seconds",
  "offered",
  "served",
  "rejected",
  /** Requests that found the pool full and were let in, as they are in observe mode. */
  "overCap",
  "serverSeconds",
  "launches",
  "releases",
  /** Under `prepaid`: the server-seconds that were paid ahead, and those of them in which no On-Demand server ran. */
  "prepaidSeconds",
  "unusedSeconds",
  /** Under `serverCost: auto`: the server-seconds, unused ones too, that had a price, and each times its price. */
  "listedSeconds",
  "listedPriceSeconds",
  /** Estimated: the rejects that `max` servers would not have avoided. */
  "alwaysOnRejected",
  /** Outside full mode: what following the advice would have paid for, and its estimated rejects. */
  "advisedServerSeconds",
  "advisedLaunches",
  "advisedReleases",
  "advisedRejected",
  /** The time for which `offeredByBand` was kept, and what the pool used and rejected in it. */
  "comparedSeconds",
  "comparedServerSeconds",
  "comparedLaunches",
  "comparedReleases",
  "comparedRejected",
  "comparedPrepaidSeconds",
  "comparedUnusedSeconds",
  "comparedListedSeconds",
  "comparedListedPriceSeconds",
  /** The peakedness at each of those requests, added up. */
  "peakednessSum",
] as const;

export interface Accounts extends Readonly<Record<(typeof accountNames)[number], number>> {
  /** Requests by the band of rates at which they came. */
  readonly offeredByBand?: Readonly<Record<string, number>>;
}

const bandPrefix = "offeredByBand:";

export function addAccounts(a: Partial<Accounts>, b: Partial<Accounts>): Accounts {
  const sums: Record<string, number> = {};
  for (const [field, amount] of [...accountFields(a), ...accountFields(b)]) sums[field] = (sums[field] ?? 0) + amount;
  return accountsFrom(sums, "");
}

/** As a flat list of counters, which is how they are stored. */
export function accountFields(accounts: Partial<Accounts>): [field: string, amount: number][] {
  const bands = Object.entries(accounts.offeredByBand ?? {});
  return [
    ...accountNames.map((name): [string, number] => [name, accounts[name] ?? 0]),
    ...bands.map(([band, requests]): [string, number] => [bandPrefix + band, requests]),
  ];
}

/** From those of the stored counters whose names start with `prefix`. */
export function accountsFrom(fields: Readonly<Record<string, string | number>>, prefix: string): Accounts {
  const totals = accountNames.map((name) => [name, Number(fields[prefix + name] ?? 0)]);
  const bands = Object.entries(fields)
    .filter(([field]) => field.startsWith(prefix + bandPrefix))
    .map(([field, requests]) => [field.slice(prefix.length + bandPrefix.length), Number(requests)]);
  return { ...Object.fromEntries(totals), offeredByBand: Object.fromEntries(bands) };
}

/** The servers' part of one step of `seconds`. A server's bill is rounded up when it leaves. */
export function serverUsage(
  before: Fleet,
  after: Fleet,
  { now, seconds }: { now: number; seconds: number },
  settings: Settings,
): Partial<Accounts> {
  const known = new Set(before.servers.map(({ id }) => id));
  const running = new Set(after.servers.filter((server) => !isTerminating(server)).map(({ id }) => id));
  const released = before.servers.filter((server) => !isTerminating(server) && !running.has(server.id));
  const billed = before.servers.filter((server) => isActive(server) || isDraining(server));
  const roundedUp = (ranSeconds: number): number => billedSeconds(ranSeconds, settings) - ranSeconds;
  const charges = [
    ...billed.map((server): Charge => [server, seconds]),
    ...released.map((server): Charge => [server, roundedUp(now - server.launchedAt)]),
  ];
  const serverSeconds = secondsOf(charges);
  const unusedSeconds = unusedPrepaid(billed, settings) * seconds;
  const priced = settings.readsPrices ? pricedSettings(after, settings) : undefined;
  return {
    seconds,
    serverSeconds,
    prepaidSeconds: (settings.prepaid ?? 0) * seconds,
    unusedSeconds,
    ...(priced && {
      listedSeconds: serverSeconds + unusedSeconds,
      listedPriceSeconds: priceSecondsOf(charges, after, priced) + unusedSeconds * priced.serverCost,
    }),
    launches: after.servers.filter(({ id, adopted }) => !known.has(id) && !adopted).length,
    releases: released.length,
  };
}

/** The same for a pool that had followed the advice, which is the target. */
export function advisedUsage(before: Sizing, after: Sizing, seconds: number, prepaid = 0): Partial<Accounts> {
  const from = before.target ?? after.target ?? 0;
  const to = after.target ?? from;
  return {
    advisedServerSeconds: Math.max(prepaid, before.target ?? 0) * seconds,
    advisedLaunches: Math.max(0, to - from),
    advisedReleases: Math.max(0, from - to),
  };
}

/** What the edges counted between two readings. An edge that is new in the second has nothing to be compared with. */
export function requestUsage(before: readonly Report[], after: readonly Report[]): Accounts {
  const byLife = new Map(before.map((report) => [lifeOf(report), report.counters]));
  const growth = (name: keyof Counters): number =>
    after.reduce((sum, report) => {
      const earlier = byLife.get(lifeOf(report));
      return sum + (earlier ? Math.max(0, report.counters[name] - earlier[name]) : 0);
    }, 0);
  const counted = { offered: growth("offered"), served: growth("completed"), rejected: growth("rejected") };
  return addAccounts(counted, { overCap: growth("overCap") });
}

/** The rejects of pools that did not run, by the queueing model. More servers never reject more than fewer did. */
export function estimatedRejects(
  { offered, rejected }: Accounts,
  demand: Demand | undefined,
  { fleet, sizing }: Pick<PoolState, "fleet" | "sizing">,
  settings: Settings,
): Pick<Accounts, "alwaysOnRejected" | "advisedRejected"> {
  const lostWith = (servers: number): number =>
    demand && demand.offeredRate > 0 ? (offered * lossRate(servers, demand, settings)) / demand.offeredRate : rejected;
  const ready = countIn(fleet, "ready");
  return {
    alwaysOnRejected: ready >= settings.max ? rejected : Math.min(rejected, lostWith(settings.max)),
    advisedRejected: lostWith(sizing.target ?? ready),
  };
}
