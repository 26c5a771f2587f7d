// What the controller remembers of a roll: the replacement of a pool's servers with the provider's current version.
import type { Server } from "../fleet/server.ts";
import type { Answers } from "../health/state.ts";

export interface Roll {
  readonly id: string;
  readonly status: "running" | "done" | "failed" | "cancelled";
  readonly startedAt: number;
  readonly endedAt?: number;
  /** Missing until the provider has been asked. */
  readonly version?: string;
  /** With `all`: the servers that the pool had at the start. */
  readonly replacing?: readonly string[];
  /** The most old servers that there have been, and those that have yet to leave. */
  readonly total: number;
  readonly remaining: number;
  /** New servers that have passed as canaries, and those that have failed since the last of them. */
  readonly proven: number;
  readonly failures: number;
  /** Launches that brought another version than the roll's. */
  readonly misses?: number;
  readonly acceptsSlower?: boolean;
  /** Once the version has been found slower, and accepted: by what factor, and the size that the pool needs for it. */
  readonly slower?: { readonly slowdown: number; readonly servers: number };
  /** When the roll last moved on, or last had a reason to wait. */
  readonly progressAt: number;
  /** What it waits for, or why it ended, in the operator's words. */
  readonly message?: string;
}

/** A version that failed a roll. It is not launched while `fallback` can be, or while servers of another version work. */
export interface BadVersion {
  readonly version: string;
  readonly fallback?: string;
}

export interface Rollout {
  /** The roll under way, or the last one. */
  readonly latest?: Roll;
  readonly badVersion?: BadVersion;
  /** By server id. Until a server has passed its trial, it takes no old server's place. */
  readonly canaries: Readonly<Record<string, Canary>>;
}

/** A new server's first spell of real traffic, beside what the rest of the pool did meanwhile. */
export interface Canary {
  /** When every edge first routed to it. */
  readonly routedAt?: number;
  readonly own: Answers;
  readonly others: Answers;
  readonly pace?: Pace;
}

/** A canary's response times, and the old servers', in the spell that began at `since`. */
export interface Pace {
  readonly since: number;
  readonly own: Times;
  readonly old: Times;
  /** It had less than a full share of the requests in this spell. */
  readonly isEased?: boolean;
  /** How many times as long it took, while it is known to be slower. */
  readonly slowdown?: number;
  readonly verdict?: "alike" | "slower";
}

/** A batch is one server's answers in one step. `squares` sums each batch's milliseconds squared, over its answers. */
export interface Times {
  readonly answers: number;
  readonly ms: number;
  readonly batches: number;
  readonly squares: number;
}

export function canaryOf({ id }: Server, { canaries }: Rollout): Canary | undefined {
  return Object.hasOwn(canaries, id) ? canaries[id] : undefined;
}

export function isCanary(server: Server, roll: Rollout): boolean {
  return canaryOf(server, roll) !== undefined;
}
