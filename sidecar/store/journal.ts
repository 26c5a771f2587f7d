// What the sidecar keeps in Redis for those who watch it: a snapshot, the accounts, and the points of the charts.
import type { Redis } from "ioredis";
import { type Accounts, accountFields, accountsFrom } from "../accounts/accounts.ts";
import type { Mode } from "../config/config.ts";
import type { Knowledge } from "../control/capacity/known.ts";
import type { Decision } from "../control/decide/decide.ts";
import type { Statistics } from "../measure/statistics.ts";
import type { Settings } from "../model/settings.ts";
import { commit } from "./batch.ts";
import { decisionFrom } from "./decisions.ts";
import { key } from "./keys.ts";

export interface Problem {
  readonly topic: string;
  readonly message: string;
}

export interface Snapshot {
  readonly at: number;
  readonly mode: Mode;
  readonly priced: boolean;
  readonly provider: string;
  readonly settings: Settings;
  /** Missing while no edge reports. */
  readonly traffic?: Statistics;
  readonly learned?: Knowledge;
  readonly problems: readonly Problem[];
  readonly warnings: readonly string[];
}

/** One moment on the charts. Rates are per second, and what was not observed is missing. */
export interface Point {
  readonly at: number;
  readonly ready: number;
  readonly target?: number;
  readonly capacityRate?: number;
  readonly forecastRate?: number;
  readonly forecastSd?: number;
  readonly offeredRate?: number;
  readonly rejectedRate?: number;
  readonly overCapRate?: number;
  readonly failedRate?: number;
  readonly p50Seconds?: number;
  readonly p99Seconds?: number;
  readonly peakedness?: number;
  /** Running totals in dollars, as in `Earnings`. */
  readonly profit?: number;
  readonly cost?: number;
  readonly saving?: number;
  readonly advisedSaving?: number;
  readonly fixedSaving?: number;
}

export interface Timeline {
  readonly points: readonly Point[];
  /** Pass it back to get only the points that have come since. */
  readonly cursor?: string;
}

/** A day, at one point in ten seconds. */
const pointsKept = 8640;
/** A snapshot expires after a month. What is left of that gives its age by Redis's clock, whatever the hosts' say. */
export const snapshotLifeMs = 30 * 86_400_000;

export class JournalStore {
  readonly #redis: Redis;
  readonly #pool: string;

  constructor(redis: Redis, pool: string) {
    this.#redis = redis;
    this.#pool = pool;
  }

  /** The accounts only ever grow by increments, so whichever sidecar leads can carry them on. Each mode has its own. */
  async save(snapshot: Snapshot, growth: Accounts): Promise<void> {
    const accounts = key(this.#pool, "accounts");
    const batch = this.#redis.multi().set(key(this.#pool, "status"), JSON.stringify(snapshot), "PX", snapshotLifeMs);
    batch.hsetnx(accounts, `${snapshot.mode}:since`, snapshot.at - growth.seconds);
    for (const [name, amount] of accountFields(growth)) {
      if (amount > 0) batch.hincrbyfloat(accounts, `${snapshot.mode}:${name}`, amount.toFixed(3));
    }
    await commit(batch);
  }

  async addPoint(point: Point): Promise<void> {
    const json = JSON.stringify(point, (name, value) =>
      typeof value === "number" && name !== "at" ? Number(value.toPrecision(7)) : value,
    );
    await this.#redis.xadd(key(this.#pool, "timeline"), "MAXLEN", "~", pointsKept, "*", "point", json);
  }

  /** The latest `count` points at most, oldest first. */
  async timeline(cursor?: string, count = pointsKept): Promise<Timeline> {
    const oldest = cursor ? `(${cursor}` : "-";
    const entries = (await this.#redis.xrevrange(key(this.#pool, "timeline"), "+", oldest, "COUNT", count)).reverse();
    const points = entries.map(([, [, json = ""]]) => JSON.parse(json) as Point);
    return { points, cursor: entries.at(-1)?.[0] ?? cursor };
  }

  async snapshot(): Promise<(Snapshot & { ageSeconds: number }) | undefined> {
    const name = key(this.#pool, "status");
    const [json, leftMs] = await Promise.all([this.#redis.get(name), this.#redis.pttl(name)]);
    if (json === null) return undefined;
    return { ...(JSON.parse(json) as Snapshot), ageSeconds: Math.max(0, snapshotLifeMs - leftMs) / 1000 };
  }

  async accounts(mode: Mode): Promise<Accounts & { since?: number }> {
    const fields = await this.#redis.hgetall(key(this.#pool, "accounts"));
    return { ...accountsFrom(fields, `${mode}:`), since: Number(fields[`${mode}:since`]) || undefined };
  }

  /** Newest first. */
  async decisions(stream: "decisions" | "changes", count: number): Promise<Decision[]> {
    const entries = await this.#redis.xrevrange(key(this.#pool, stream), "+", "-", "COUNT", count);
    return entries.map(([, fields]) => decisionFrom(fields));
  }
}
