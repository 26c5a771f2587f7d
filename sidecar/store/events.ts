// What has happened to a pool, in a sorted set by time.
import type { Redis } from "ioredis";
import { daySeconds } from "../text/duration.ts";
import { key, script } from "./keys.ts";

export const eventKinds = [
  "decision",
  "server",
  "ejection",
  "notice",
  "reclaim",
  "roll",
  "order",
  "config",
  "problem",
  "recovery",
  "warning",
  "probe",
  "cap",
  "leader",
] as const;
export type EventKind = (typeof eventKinds)[number];

export interface StoredEvent {
  /** Unix seconds. */
  readonly at: number;
  readonly kind: EventKind;
  /** One line for the operator. It may quote what users and providers wrote. */
  readonly text: string;
  /** Somebody should hear of it, so the webhook posts it. */
  readonly important?: boolean;
  /** The edge whose sidecar saw it, or whose cap it was. */
  readonly edge?: string;
  /** A decision's sizes. With `advice`, the pool was not resized. */
  readonly from?: number;
  readonly to?: number;
  readonly advice?: boolean;
  readonly server?: string;
  readonly address?: string;
  /** What the server, the roll, the probe or the cap has become, which order was given, or the kind of notice. */
  readonly state?: string;
  readonly reason?: string;
  /** Why a server is gone: the cause of its drain, or "vanished". */
  readonly cause?: string;
  /** Of a notice: the earliest that the server may be taken, in ISO 8601. */
  readonly deadline?: string;
  /** Who gave the order. */
  readonly by?: string;
  /** What a problem or a recovery is about. */
  readonly topic?: string;
}

export interface EventRange {
  /** Oldest first. */
  readonly events: readonly StoredEvent[];
  /** The range has older events than these. */
  readonly truncated: boolean;
}

export const eventLifeSeconds = 35 * daySeconds;
export const eventsKept = 50_000;

const longestText = 600;

const addEvents = script("add-events");

export class EventStore {
  readonly #redis: Redis;
  readonly #key: string;

  constructor(redis: Redis, pool: string) {
    this.#redis = redis;
    this.#key = key(pool, "events");
  }

  async add(events: readonly StoredEvent[], now: number, kept = eventsKept): Promise<void> {
    const members = events.flatMap((event) => [event.at, JSON.stringify(event, shorten)]);
    await this.#redis.eval(addEvents, 1, this.#key, kept, now - eventLifeSeconds, eventLifeSeconds, ...members);
  }

  /** The latest `count` events from `fromAt` until just before `toAt`. */
  async range(fromAt: number, toAt: number, count: number): Promise<EventRange> {
    const latest = await this.#redis.zrange(
      this.#key,
      `(${toAt}`,
      `${fromAt}`,
      "BYSCORE",
      "REV",
      "LIMIT",
      0,
      count + 1,
    );
    const events = latest.slice(0, count).map((json) => JSON.parse(json) as StoredEvent);
    return { events: events.reverse(), truncated: latest.length > count };
  }
}

function shorten(_: string, value: unknown): unknown {
  return typeof value === "string" && value.length > longestText ? `${value.slice(0, longestText)}…` : value;
}
