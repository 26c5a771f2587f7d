// What the operator's commands leave in Redis for the sidecar: their orders, and imported history.

import type { Redis } from "ioredis";
import { z } from "zod";
import type { Drains, RollOrder, Term } from "../control/observation.ts";
import { type GivenOrder, type Override, orderTypes } from "../control/orders.ts";
import type { Bins } from "../measure/bins.ts";
import { commit, openBatch } from "./batch.ts";
import { EventStore } from "./events.ts";
import { key, keysOf } from "./keys.ts";
import { orderEvent } from "./order-event.ts";

const ordersKept = 200;

const termSchema = z.object({
  at: z.number(),
  until: z.number().optional(),
  by: z.string().optional(),
  reason: z.string().optional(),
});

const overrideSchema = z.discriminatedUnion("type", [
  termSchema.extend({ type: z.literal("pause") }),
  termSchema.extend({ type: z.literal("pin"), servers: z.int().nonnegative() }),
]);

const givenSchema = termSchema.extend({
  type: z.enum(orderTypes),
  servers: z.number().optional(),
  server: z.string().optional(),
});

const rollSchema = z.object({
  id: z.string(),
  all: z.boolean().optional(),
  acceptsSlower: z.boolean().optional(),
  cancel: z.boolean().optional(),
});

export interface Orders {
  readonly override?: Override;
  readonly bypass?: Term;
  readonly drains?: Drains;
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
    const [[override, bypass, roll, importedAt], drains] = await Promise.all([
      this.#redis.mget(keysOf(this.#pool, "override", "bypass", "roll", "imported-at")),
      this.#redis.hgetall(key(this.#pool, "drains")),
    ]);
    // Somebody meant to restrain the pool, so an override or a drain that cannot be read still does. Others start nothing.
    return {
      override: override ? (parse(overrideSchema, override) ?? { type: "pause", at: 0 }) : undefined,
      bypass: parse(termSchema, bypass),
      drains: new Map(Object.entries(drains).map(([id, json]) => [id, parse(termSchema, json) ?? { at: 0 }])),
      roll: parse(rollSchema, roll),
      importedAt: Number(importedAt) || undefined,
    };
  }

  saveRoll(order: RollOrder | undefined): Promise<void> {
    return this.#save("roll", order);
  }

  saveOverride(override: Override | undefined): Promise<void> {
    return this.#save("override", override);
  }

  saveBypass(bypass: Term | undefined): Promise<void> {
    return this.#save("bypass", bypass);
  }

  async saveDrain(id: string, drain: Term | undefined): Promise<void> {
    const batch = openBatch(this.#redis, this.#pool);
    const name = key(this.#pool, "drains");
    await commit(drain ? batch.hset(name, id, JSON.stringify(drain)) : batch.hdel(name, id));
  }

  /** Writes back the orders that stood when Redis lost its data. */
  async restore({ override, bypass, drains }: Orders): Promise<void> {
    if (override) await this.saveOverride(override);
    if (bypass) await this.saveBypass(bypass);
    for (const [id, drain] of drains ?? []) await this.saveDrain(id, drain);
  }

  /** Adds to the record of who ordered what. No decision depends on it. */
  async record(order: GivenOrder): Promise<void> {
    const name = key(this.#pool, "orders");
    await commit(
      openBatch(this.#redis, this.#pool).xadd(name, "MAXLEN", ordersKept, "*", "order", JSON.stringify(order)),
    );
    await new EventStore(this.#redis, this.#pool).add([orderEvent(order)], order.at);
  }

  /** Newest first. */
  async given(count = ordersKept): Promise<GivenOrder[]> {
    const entries = await this.#redis.xrevrange(key(this.#pool, "orders"), "+", "-", "COUNT", count);
    return entries.flatMap(([, [, json]]) => parse(givenSchema, json) ?? []);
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

  async #save(name: "override" | "bypass" | "roll", order: object | undefined): Promise<void> {
    const batch = openBatch(this.#redis, this.#pool);
    await commit(order ? batch.set(key(this.#pool, name), JSON.stringify(order)) : batch.del(key(this.#pool, name)));
  }
}

function parse<Order>(schema: z.ZodType<Order>, json: string | null | undefined): Order | undefined {
  try {
    return json ? schema.parse(JSON.parse(json)) : undefined;
  } catch {
    return undefined;
  }
}
