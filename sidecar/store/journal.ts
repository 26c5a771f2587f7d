// What the sidecar keeps in Redis for those who watch it: a snapshot, the accounts, and the points of the charts.
import type { Redis } from "ioredis";
import { type Accounts, accountFields, accountsFrom } from "../accounts/accounts.ts";
import type { Mode } from "../config/config.ts";
import type { Knowledge } from "../control/capacity/known.ts";
import type { TypeRate } from "../control/capacity/type-rates.ts";
import type { Statistics } from "../measure/statistics.ts";
import type { TriesByServer } from "../measure/tries.ts";
import type { Histogram } from "../model/histogram.ts";
import type { Settings } from "../model/settings.ts";
import { commit } from "./batch.ts";
import { decisionFrom, type StoredDecision } from "./decisions.ts";
import { key } from "./keys.ts";
import { coarsePoints, coarseSeconds, type Grain, type Point } from "./points.ts";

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
  /** An Auto Scaling group's own, which win over those in `settings`. */
  readonly groupBounds?: { readonly min?: number; readonly max?: number };
  /** Missing while no edge reports. */
  readonly traffic?: Statistics;
  /** Over the last minute. */
  readonly tries?: TriesByServer;
  readonly learned?: Knowledge;
  readonly typeRates?: readonly TypeRate[];
  readonly problems: readonly Problem[];
  readonly warnings: readonly string[];
}

export interface Timeline {
  readonly points: readonly Point[];
  /** Pass it back to get only the points that have come since. */
  readonly cursor?: string;
}

/** A day at one point in ten seconds, and 35 days at one in ten minutes. */
const timelines: Record<Grain, { name: "timeline" | "coarse-timeline"; kept: number }> = {
  fine: { name: "timeline", kept: 8640 },
  coarse: { name: "coarse-timeline", kept: 5040 },
};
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
      if (amount > 0) batch.hincrbyfloat(accounts, `${snapshot.mode}:${name}`, amount.toFixed(6));
    }
    await commit(batch);
  }

  async addPoint(point: Point, grain: Grain = "fine"): Promise<void> {
    const json = JSON.stringify(point, (name, value) =>
      typeof value === "number" && name !== "at" ? Number(value.toPrecision(7)) : value,
    );
    const { name, kept } = timelines[grain];
    await this.#redis.xadd(key(this.#pool, name), "MAXLEN", "~", kept, "*", "point", json);
  }

  /** Makes the coarse points that are due from the stored fine ones, so a change of leader loses none. */
  async addCoarsePoints(now: number): Promise<void> {
    const [last] = (await this.timeline(undefined, 1, "coarse")).points;
    // After the clock was set back, the last point lies in the future.
    const doneAt = last && last.at > now ? now - 2 * coarseSeconds : (last?.at ?? 0);
    // Fine points come once a second at most.
    const { points } = await this.timeline(undefined, Math.min(timelines.fine.kept, Math.ceil(now - doneAt) + 1));
    await Promise.all(coarsePoints(points, doneAt, now).map((point) => this.addPoint(point, "coarse")));
  }

  /** The latest `count` points at most, oldest first. */
  async timeline(cursor?: string, count = timelines.fine.kept, grain: Grain = "fine"): Promise<Timeline> {
    const [name, oldest] = [key(this.#pool, timelines[grain].name), cursor ? `(${cursor}` : "-"];
    const entries = (await this.#redis.xrevrange(name, "+", oldest, "COUNT", count)).reverse();
    const points = entries.map(([, [, json = ""]]) => JSON.parse(json) as Point);
    return { points, cursor: entries.at(-1)?.[0] ?? cursor };
  }

  /** Of all the requests that have been completed. */
  async serviceTimes(): Promise<Histogram> {
    const fields = await this.#redis.hgetall(key(this.#pool, "service-times"));
    return Object.fromEntries(Object.entries(fields).map(([range, count]) => [range, Number(count)]));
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
  async decisions(stream: "decisions" | "changes", count: number): Promise<StoredDecision[]> {
    const entries = await this.#redis.xrevrange(key(this.#pool, stream), "+", "-", "COUNT", count);
    return entries.map(([, fields]) => decisionFrom(fields));
  }
}
