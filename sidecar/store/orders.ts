// What the operator's commands leave in Redis for the sidecar: an override, a roll, and imported history.

import type { Redis } from "ioredis";
import { z } from "zod";
import type { RollOrder } from "../control/observation.ts";
import type { Override } from "../control/orders.ts";
import type { Bins } from "../measure/bins.ts";
import { commit, openBatch } from "./batch.ts";
import { key, keysOf } from "./keys.ts";

const overrideSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("pause"), at: z.number() }),
  z.object({ type: z.literal("pin"), at: z.number(), servers: z.int().nonnegative(), until: z.number().optional() }),
]);

const rollSchema = z.object({ id: z.string(), all: z.boolean().optional(), cancel: z.boolean().optional() });

export interface Orders {
  readonly override?: Override;
  readonly roll?: RollOrder;
  /** When imported history last changed. */
  readonly importedAt?: number;
}

export class OrderStore {
  readonly #redis: Redis;
  readonly #pool: string;

  constructor(redis: Redis, pool: string) {
    this.#redis = redis;
    this.#pool = pool;
  }

  async load(): Promise<Orders> {
    const [override, roll, importedAt] = await this.#redis.mget(keysOf(this.#pool, "override", "roll", "imported-at"));
    return {
      override: override ? parseOverride(override) : undefined,
      roll: roll ? parseRoll(roll) : undefined,
      importedAt: Number(importedAt) || undefined,
    };
  }

  async saveRoll(order: RollOrder | undefined): Promise<void> {
    const batch = openBatch(this.#redis, this.#pool);
    const name = key(this.#pool, "roll");
    await commit(order ? batch.set(name, JSON.stringify(order)) : batch.del(name));
  }

  async saveOverride(override: Override | undefined): Promise<void> {
    const batch = openBatch(this.#redis, this.#pool);
    const name = key(this.#pool, "override");
    await commit(override ? batch.set(name, JSON.stringify(override)) : batch.del(name));
  }

  /** Imported rates are kept apart from measured ones, so that a second import can correct the first and nothing else. */
  async saveImported(bins: Bins, now: number): Promise<void> {
    const batch = openBatch(this.#redis, this.#pool).hset(key(this.#pool, "imported"), new Map(bins));
    await commit(batch.set(key(this.#pool, "imported-at"), now));
  }

  async loadRates(name: "history" | "imported"): Promise<Map<number, number>> {
    const fields = await this.#redis.hgetall(key(this.#pool, name));
    const bins = Object.entries(fields).map(([at, rate]): [number, number] => [Number(at), Number(rate)]);
    return new Map(bins.filter(([at, rate]) => Number.isFinite(at) && Number.isFinite(rate) && rate >= 0));
  }
}

/** Somebody meant to restrain the pool, so an override that cannot be read counts as a pause. */
function parseOverride(json: string): Override {
  try {
    return overrideSchema.parse(JSON.parse(json));
  } catch {
    return { type: "pause", at: 0 };
  }
}

/** An order that cannot be read starts nothing. */
function parseRoll(json: string): RollOrder | undefined {
  try {
    return rollSchema.parse(JSON.parse(json));
  } catch {
    return undefined;
  }
}
