// What the controller remembers for sizing a pool.

import type { Concurrency } from "../../measure/concurrency.ts";
import type { ServiceRate } from "../../measure/service-rate.ts";
import type { Fleet } from "../fleet/state.ts";

/** What has been learned of the servers. */
export interface Capacity {
  readonly concurrency?: Concurrency;
  /** Only with `serviceRate: auto`, or a written one that is stale. */
  readonly serviceRate?: ServiceRate;
  /** When the last minute's readings were measured. */
  readonly measuredAt?: number;
  /** The cores that the service rate assumes. */
  readonly rateBasis?: Pick<Concurrency, "cores" | "isFound">;
  /** A `serviceRate` in the config that the pool has contradicted. Writing another number ends the matter. */
  readonly staleRate?: number;
  readonly derating?: Derating;
  /** Variance ÷ mean² of response times, smoothed over a few minutes. */
  readonly serviceScv?: number;
  /** The most WebSockets and streams that one server has been seen to carry. */
  readonly mostOpen?: number;
}

/** The correction for rejects that the model does not explain. */
export interface Derating {
  /** The share of the service rate that is planned for. */
  readonly share: number;
  /** How long such rejects have gone on. */
  readonly lastedSeconds: number;
}

export interface Sizing {
  /** How many servers should be booting or ready. Missing until the provider has been listed. */
  readonly target?: number;
  readonly decidedAt?: number;
  /** Why the pool has held since the last decision, if it has. */
  readonly heldFor?: string;
  /** The target is only advice: it was set in observe or protect mode. */
  readonly isAdvised?: boolean;
  /** The policy that decided last, and what it remembers. */
  readonly policy?: { readonly name: string; readonly memory?: unknown };
  /** The pool is trying a size that it has never been seen to manage. Until then no surplus server is terminated. */
  readonly trialUntil?: number;
  /** The demand that the last decision saw, in requests a second, and when it last broke away from that. */
  readonly decidedRate?: number;
  readonly surgeAt?: number;
  /** When a decision last raised the target. */
  readonly grewAt?: number;
  /** When a decision last saw clients that ask again as fast as they are rejected. */
  readonly loopedAt?: number;
  /** The pool is growing for rejects alone: its size, and what it completed each second, before that began. */
  readonly forced?: { readonly servers: number; readonly completedRate: number };
}

/** The parts of the state that learning and deciding read. */
export interface SizingInputs {
  readonly capacity: Capacity;
  readonly sizing: Sizing;
  readonly fleet: Fleet;
  /** Whether a pause or a pin stands in the policy's place. */
  readonly orders: { readonly standing?: unknown };
}

export type Surge = Pick<Sizing, "surgeAt" | "trialUntil">;

export function noteSurge(sizing: Sizing, surge: Surge): Sizing {
  return { ...sizing, ...surge };
}

export function withTarget(sizing: Sizing, target: number): Sizing {
  return { ...sizing, target };
}

/** For servers that were found running. They stay until a decision says otherwise. */
export function keepAtLeast(sizing: Sizing, servers: number): Sizing {
  return withTarget(sizing, Math.max(sizing.target ?? 0, servers));
}

export function dueAtOnce(sizing: Sizing): Sizing {
  return { ...sizing, decidedAt: undefined };
}

/** The policy starts afresh, so that it fits the imported history. */
export function afterImport(sizing: Sizing, importedAt: number, policy: string): Sizing {
  const isOutdated = importedAt > (sizing.decidedAt ?? 0) && sizing.policy?.name === policy;
  return isOutdated ? { ...sizing, policy: undefined } : sizing;
}
