// A pool's use by day, in one hash: a field for each date, and one that says how far the days go.
import type { Redis } from "ioredis";
import { monthStart } from "../accounts/calendar.ts";
import { addDays, type Day } from "../accounts/day.ts";
import type { Counters } from "../measure/report.ts";
import { key } from "./keys.ts";

/** Whichever sidecar leads next carries on from here. */
export interface Position {
  readonly at: number;
  readonly timezone: string;
  /** The pool's running totals then. Missing until an edge has reported. */
  readonly counters?: Counters;
}

/** Whole months, besides the current one. */
export const monthsKept = 13;

const positionField = "position";

export class DayStore {
  readonly #redis: Redis;
  readonly #key: string;

  constructor(redis: Redis, pool: string) {
    this.#redis = redis;
    this.#key = key(pool, "days");
  }

  async position(): Promise<Position | undefined> {
    const json = await this.#redis.hget(this.#key, positionField);
    return json === null ? undefined : (JSON.parse(json) as Position);
  }

  /** The days and the position change in one command, so no time is charged twice or left out. */
  async add(growth: ReadonlyMap<string, Day>, position: Position): Promise<void> {
    const fields = new Map([[positionField, JSON.stringify(position)]]);
    for (const [date, day] of growth) {
      const json = await this.#redis.hget(this.#key, date);
      if (json === null) await this.#dropBefore(monthStart(date, -monthsKept));
      fields.set(date, JSON.stringify(addDays(JSON.parse(json ?? "{}") as Day, day)));
    }
    await this.#redis.hset(this.#key, fields);
  }

  /** In order, with both ends. */
  async range(from: string, to: string): Promise<[date: string, day: Day][]> {
    const dates = (await this.#dates()).filter((date) => date >= from && date <= to).sort();
    const stored = dates.length > 0 ? await this.#redis.hmget(this.#key, ...dates) : [];
    return dates.map((date, index) => [date, JSON.parse(stored[index] ?? "{}") as Day]);
  }

  async #dropBefore(oldest: string): Promise<void> {
    const expired = (await this.#dates()).filter((date) => date < oldest);
    if (expired.length > 0) await this.#redis.hdel(this.#key, ...expired);
  }

  async #dates(): Promise<string[]> {
    return (await this.#redis.hkeys(this.#key)).filter((field) => field !== positionField);
  }
}
