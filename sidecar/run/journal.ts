import { addAccounts, advisedUsage, estimatedRejects, requestUsage, serverUsage } from "../accounts/accounts.ts";
import { comparedUsage } from "../accounts/baseline.ts";
import { type Earnings, earningsOf } from "../accounts/earnings.ts";
import { pricedSettings } from "../accounts/tariff.ts";
import { type PoolConfig, readsCatalog } from "../config/config.ts";
import { capacityOf, knowledgeOf, learnedSettings } from "../control/capacity/known.ts";
import { typeRates } from "../control/capacity/type-rates.ts";
import { countIn } from "../control/fleet/state.ts";
import type { PoolState } from "../control/state.ts";
import type { Report } from "../measure/report.ts";
import type { Statistics } from "../measure/statistics.ts";
import { joinSteps, lastSteps, type TriesByServer, triesBetween } from "../measure/tries.ts";
import { tickSeconds, withinBounds } from "../model/settings.ts";
import type { Snapshot } from "../store/journal.ts";
import { coarseSeconds, type Point } from "../store/points.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { DayBook } from "./day-book.ts";

/** A step that was stored. */
export interface Entry {
  readonly now: number;
  readonly before: PoolState;
  readonly after: PoolState;
  readonly reports: readonly Report[];
  /** The traffic of the last so many seconds. */
  readonly statistics: (seconds: number) => Statistics | undefined;
  readonly groupBounds?: Snapshot["groupBounds"];
  readonly troubles: Pick<Snapshot, "problems" | "warnings">;
}

/** After a longer wait between steps, another sidecar may have kept the accounts. Neither side of them is counted. */
const longestStepSeconds = 10;

/** Keeps a pool's accounts, status and charts in Redis, where the commands and every sidecar's dashboard read them. */
export class Journal {
  /** Why the last write failed, if it did. That is no reason to fail a step: the pool needs none of this. */
  warnings: readonly string[] = [];

  readonly #store: PoolStore;
  readonly #config: PoolConfig;
  /** Ten seconds, except in the demo. */
  readonly #pointSeconds: number;
  readonly #days: DayBook;
  #growth = addAccounts({}, {});
  #reports: readonly Report[] = [];
  #tries: readonly TriesByServer[] = [];
  #steppedAt = 0;
  #savedAt = 0;

  constructor(store: PoolStore, config: PoolConfig) {
    this.#store = store;
    this.#days = new DayBook(store);
    this.#config = config;
    this.#pointSeconds = Math.max(1, tickSeconds(config.settings) / 6);
  }

  async record(entry: Entry): Promise<void> {
    const { before, after, now } = entry;
    const seconds = now - this.#steppedAt;
    this.#steppedAt = now;
    if (seconds >= 0 && seconds < longestStepSeconds) {
      const { settings } = this.#config;
      const used = serverUsage(before.fleet, after.fleet, { now, seconds }, settings);
      const advised = advisedUsage(before.sizing, after.sizing, seconds, settings.prepaid);
      this.#growth = addAccounts(this.#growth, { ...used, ...advised });
    } else {
      this.#reports = [];
      this.#tries = [];
    }

    const hasTurned = (period: number): boolean => Math.floor(now / period) !== Math.floor(this.#savedAt / period);
    const isPointDue = hasTurned(this.#pointSeconds);
    const isCoarsePointDue = hasTurned(coarseSeconds);
    const isSaveDue = isPointDue || hasTurned(2);
    if (isSaveDue) this.#savedAt = now;
    try {
      if (isSaveDue) await this.#save(entry);
      await this.#book(entry, isSaveDue);
      if (isCoarsePointDue) await this.#store.journal.addCoarsePoints(now);
      if (!isPointDue || after.sizing.target === undefined) return;
      await this.#store.journal.addPoint(await this.#point(entry));
      this.warnings = [];
    } catch (error) {
      this.warnings = [`Cannot keep the status, the earnings or the charts: ${this.#store.explain(error)}`];
    }
  }

  async #save({ after: state, reports, statistics, groupBounds, troubles, now }: Entry): Promise<void> {
    const { mode, priced, provider } = this.#config;
    const settings = learnedSettings(state.capacity, now, this.#config.settings);
    const traffic = statistics(this.#pointSeconds);
    // In ten seconds, counting noise would pass for peaks.
    const minute = statistics(tickSeconds(settings));
    const counted = addAccounts(this.#growth, requestUsage(this.#reports, reports));
    const growth = {
      ...counted,
      ...estimatedRejects(counted, traffic, state, settings),
      ...comparedUsage(counted, minute),
    };
    const step = triesBetween(this.#reports, reports, counted.seconds);
    this.#tries = lastSteps([...this.#tries, step], tickSeconds(settings));
    this.#growth = addAccounts({}, {});
    this.#reports = reports;
    const learned = knowledgeOf(state.capacity, now, this.#config.settings);
    const snapshot = { at: now, mode, priced, provider: provider.type, settings, groupBounds, traffic, learned };
    const types = readsCatalog(this.#config) && {
      typeRates: typeRates(state.capacity, state.fleet, now, this.#config.settings),
    };
    await this.#store.journal.save({ ...snapshot, ...types, tries: joinSteps(this.#tries), ...troubles }, growth);
  }

  async #book({ now, before, after, reports, statistics }: Entry, isSaveDue: boolean): Promise<void> {
    const traffic = statistics(tickSeconds(this.#config.settings));
    const step = { now, before, after, isReported: reports.length > 0, traffic };
    await this.#days.charge(step, this.#config);
    if (isSaveDue) await this.#days.save(step, this.#config);
  }

  async #point({ after: state, statistics, now }: Entry): Promise<Point> {
    const { mode, priced } = this.#config;
    const settings = learnedSettings(state.capacity, now, this.#config.settings);
    const ready = countIn(state.fleet, "ready");
    const { service, offeredRate, rejectedRate, overCapRate, failedRate, arrivalScv, peakedness } =
      statistics(this.#pointSeconds) ?? {};
    const { p50Seconds, p99Seconds } = service ?? {};
    const rates = { offeredRate, rejectedRate, overCapRate, failedRate };
    const measured = { p50Seconds, p99Seconds, peakedness: arrivalScv === undefined ? undefined : peakedness };
    const seen = { at: now, ready, ...rates, ...measured };
    if (!priced) return seen;

    const { journal } = this.#store;
    const [accounts, [decision]] = await Promise.all([journal.accounts(mode), journal.decisions("decisions", 1)]);
    const prices = pricedSettings(state.fleet, settings);
    const { cost, profit, saving, fixedSaving, advisedSaving }: Partial<Earnings> = prices
      ? earningsOf(accounts, prices, mode === "full")
      : {};
    const { forecastRate, forecastSd } = decision ?? {};
    const planned = {
      target: withinBounds(state.sizing.target ?? 0, settings),
      capacityRate: capacityOf(state.capacity, settings, ready),
      forecastRate,
      forecastSd,
    };
    return { ...seen, ...planned, cost, profit, saving, fixedSaving, advisedSaving };
  }
}
