import type { Redis } from "ioredis";
import { countEdges } from "../control/edges.ts";
import type { Routing } from "../control/routing.ts";
import type { PoolState } from "../control/state.ts";
import type { Bins } from "../measure/bins.ts";
import { silenceSeconds } from "../measure/meter.ts";
import { type Counters, countersFrom, type Report } from "../measure/report.ts";
import { messageOf } from "../text/errors.ts";
import { commit, format, openBatch } from "./batch.ts";
import { DayStore } from "./days.ts";
import { type StoredDecision, streamEntries } from "./decisions.ts";
import { EventStore } from "./events.ts";
import { JournalStore } from "./journal.ts";
import { key, keysOf, script } from "./keys.ts";
import { LeaseStore } from "./lease-store.ts";
import { OrderStore } from "./orders.ts";
import { parseReport } from "./report-schema.ts";
import { SidecarStore } from "./sidecars.ts";
import { decodeState, encodeState } from "./state-codec.ts";
import { routingSchema } from "./state-schema.ts";

const scripts = { liveReports: script("live-reports"), saveState: script("save-state") };

export interface StoredStep {
  readonly token: number;
  /** How many steps this term has stored, with this one. */
  readonly saves: number;
  readonly state: PoolState;
  /** Without it the edges keep the cap and the list that they have. */
  readonly cap?: number;
  /** For each server, when that is learned and so is not in the edges' files. */
  readonly slots?: number;
  readonly decision?: StoredDecision;
}

/** One pool's keys in Redis. */
export class PoolStore {
  readonly lease: LeaseStore;
  readonly orders: OrderStore;
  readonly sidecars: SidecarStore;
  readonly journal: JournalStore;
  readonly events: EventStore;
  readonly days: DayStore;

  readonly #redis: Redis;
  readonly #pool: string;

  constructor(redis: Redis, pool: string) {
    this.#redis = redis;
    this.#pool = pool;
    this.lease = new LeaseStore(redis, pool);
    this.sidecars = new SidecarStore(redis, pool);
    this.orders = new OrderStore(redis, pool);
    this.journal = new JournalStore(redis, pool);
    this.events = new EventStore(redis, pool);
    this.days = new DayStore(redis, pool);
  }

  /** Other keys, on the same connection. */
  sibling(pool: string): PoolStore {
    return new PoolStore(this.#redis, pool);
  }

  /** False when nothing is stored: at the first start, or after Redis was emptied. */
  async exists(): Promise<boolean> {
    const stored = await this.#redis.get(key(this.#pool, "format"));
    if (stored === null || stored === String(format)) return stored !== null;
    throw new Error(
      `${key(this.#pool, "format")} is ${JSON.stringify(stored)}, and this version reads only ${format}. Upgrade Squeeze`,
    );
  }

  async loadState(): Promise<PoolState | undefined> {
    const json = (await this.exists()) ? await this.#redis.get(key(this.#pool, "state")) : null;
    if (json === null) return undefined;
    try {
      return decodeState(json);
    } catch (error) {
      const name = key(this.#pool, "state");
      throw new Error(`${name} cannot be read (${messageOf(error)}). Mend it, or delete it to start from nginx's list`);
    }
  }

  /** Forgets the servers, and keeps the history and the accounts. */
  async discardState(): Promise<void> {
    await this.#redis.del(...keysOf(this.#pool, "state", "routing", "cap", "slots"));
  }

  async loadRouting(): Promise<Routing | undefined> {
    const json = await this.#redis.get(key(this.#pool, "routing"));
    return json === null ? undefined : routingSchema.parse(JSON.parse(json));
  }

  /** All of it is stored or none. False when another sidecar has taken the lease. */
  async saveStep({ token, saves, state, cap, slots, decision }: StoredStep): Promise<boolean> {
    const keys = keysOf(this.#pool, "leader", "state", "routing", "cap", "decisions", "changes", "format", "slots");
    // As text, because Lua would write a large number with an exponent.
    const numbers = { format, saves, cap, slots, revision: state.routing.revision, edges: countEdges(state.edges) };
    const texts = Object.entries(numbers).map(([name, value]) => [name, value?.toString()]);
    const rest = { ...Object.fromEntries(texts), ...(decision && streamEntries(decision)) };
    const values = [encodeState(state), JSON.stringify(state.routing), JSON.stringify(rest)];
    return (await this.#redis.eval(scripts.saveState, keys.length, ...keys, token, ...values)) === 1;
  }

  /** Where a bin was both imported and measured, the measurement counts. */
  async loadBins(): Promise<Map<number, number>> {
    const bins = await this.orders.loadRates("imported");
    for (const [at, rate] of await this.orders.loadRates("history")) bins.set(at, rate);
    return bins;
  }

  async saveBins(added: Bins, expired: readonly number[] = []): Promise<void> {
    const batch = openBatch(this.#redis, this.#pool);
    if (added.size > 0) batch.hset(key(this.#pool, "history"), new Map(added));
    for (const name of ["history", "imported"] as const) {
      if (expired.length > 0) batch.hdel(key(this.#pool, name), ...expired.map(String));
    }
    await commit(batch);
  }

  /** Of every edge, or of the one named. */
  async liveReports(edge?: string): Promise<Report[]> {
    const keys = keysOf(this.#pool, "reports", "edges");
    const prefix = edge === undefined ? "" : `${edge}/`;
    const stored = await this.#redis.eval(scripts.liveReports, keys.length, ...keys, silenceSeconds, prefix);
    return (stored as (string | null)[]).filter((json) => json !== null).map(parseReport);
  }

  /** The counters hash as it is stored, with the waits and each class's counts. */
  counterFields(): Promise<Record<string, string>> {
    return this.#redis.hgetall(key(this.#pool, "counters"));
  }

  async counters(): Promise<Counters> {
    const fields = await this.counterFields();
    return countersFrom((name) => Number(fields[name] ?? 0));
  }

  /** An outage raises many different errors. This gives them one wording. */
  explain(error: unknown): string {
    const isReached = this.#redis.status === "ready" && messageOf(error) !== "Command timed out";
    return isReached ? messageOf(error) : "Redis cannot be reached";
  }
}
