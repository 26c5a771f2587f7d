import { addAccounts } from "../accounts/accounts.ts";
import { comparedUsage } from "../accounts/baseline.ts";
import { dateOf, splitByDay } from "../accounts/calendar.ts";
import { addDays, charge, type Day, isUp } from "../accounts/day.ts";
import { pricedSettings } from "../accounts/tariff.ts";
import type { PoolConfig } from "../config/config.ts";
import { learnedSettings } from "../control/capacity/known.ts";
import type { PoolState } from "../control/state.ts";
import { type Counters, countersFrom } from "../measure/report.ts";
import type { Statistics } from "../measure/statistics.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { daySeconds } from "../text/duration.ts";

export interface BookedStep {
  readonly now: number;
  readonly before: PoolState;
  readonly after: PoolState;
  /** Whether any edge reports, and the last minute's traffic. */
  readonly isReported: boolean;
  readonly traffic: Statistics | undefined;
}

/** Nobody knows whether the site worked during a longer wait between steps. A restart or a new leader takes less. */
const longestWatchedSeconds = 30;
/** Servers are billed while no sidecar runs. After longer than this, the stored ones say little of what ran. */
const longestGapSeconds = 7 * daySeconds;

/** Adds each of a leader's steps to the pool's days, from wherever the last leader left them. */
export class DayBook {
  readonly #store: Pick<PoolStore, "days" | "counters">;
  #growth = new Map<string, Day>();
  #chargedAt: number | undefined;

  constructor(store: Pick<PoolStore, "days" | "counters">) {
    this.#store = store;
  }

  async charge(step: BookedStep, { settings, priced, mode }: PoolConfig): Promise<void> {
    const { now, before, after } = step;
    const lastAt = this.#chargedAt ?? (await this.#store.days.position())?.at ?? now;
    this.#chargedAt = now;
    const startAt = lastAt > now || now - lastAt > longestGapSeconds ? now : lastAt;
    const works = now - startAt <= longestWatchedSeconds && step.isReported && isUp(after, step.traffic);
    const { servers } = before.fleet;
    const pool = { before: servers, catalog: after.fleet.catalog, target: before.sizing.target ?? 0, isUp: works };
    for (const [fromAt, toAt] of splitByDay(startAt, now, settings.timezone)) {
      const stretch = { ...pool, fromAt, toAt, after: toAt === now ? after.fleet.servers : servers };
      this.#add(dateOf(fromAt, settings.timezone), charge(stretch, { settings, priced, resizes: mode === "full" }));
    }
  }

  /** If this fails, the next step starts from the position that Redis has. */
  async save({ now, after, isReported, traffic }: BookedStep, config: PoolConfig): Promise<void> {
    const { timezone } = config.settings;
    try {
      const [last, totals] = await Promise.all([this.#store.days.position(), this.#store.counters()]);
      const { offered, rejected, failed } = growthOf(last?.counters ?? totals, totals);
      this.#add(dateOf(now, timezone), { offered, rejected, failed });
      if (last && now - last.at <= longestWatchedSeconds && isReported && isUp(after, traffic)) {
        const demand = traffic && { ...traffic, offeredRate: traffic.demandRate };
        const { offeredByBand, peakednessSum } = comparedUsage(addAccounts({ offered }, {}), demand);
        const settings = pricedSettings(after.fleet, learnedSettings(after.capacity, now, config.settings));
        this.#add(dateOf(now, timezone), { offeredByBand, peakednessSum, settings });
      }
      // An emptied Redis gets each nginx's totals back with its next report, and those are not today's requests.
      const counters = last?.counters || isReported ? totals : undefined;
      await this.#store.days.add(this.#growth, { at: now, timezone, counters });
    } catch (error) {
      this.#chargedAt = undefined;
      throw error;
    } finally {
      this.#growth = new Map();
    }
  }

  #add(date: string, day: Day): void {
    this.#growth.set(date, addDays(this.#growth.get(date) ?? {}, day));
  }
}

function growthOf(before: Counters, after: Counters): Counters {
  return countersFrom((name) => Math.max(0, after[name] - before[name]));
}
