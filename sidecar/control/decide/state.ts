// What the controller remembers for sizing a pool.

import type { Capacity } from "../capacity/state.ts";
import type { Fleet } from "../fleet/state.ts";

export interface Sizing {
  /** How many servers should be booting or ready. Missing until the provider has been listed. */
  readonly target?: number;
  /** Where instance types may differ: the capacity of one of the target's servers, which is the pool's mean at the decision. */
  readonly unit?: number;
  readonly decidedAt?: number;
  /** Why the pool has held since the last decision, if it has. */
  readonly heldFor?: string;
  /** The target is only advice: it was set in observe or protect mode. */
  readonly isAdvised?: boolean;
  /** The policy that decided last, and what it remembers. */
  readonly policy?: { readonly name: string; readonly memory?: unknown };
  /** The demand that the last decision saw, in requests a second, and when it last broke away from that. */
  readonly decidedRate?: number;
  readonly surgeAt?: number;
}

/** The parts of the state that a decision reads. */
export interface SizingInputs {
  readonly capacity: Capacity;
  readonly sizing: Sizing;
  readonly fleet: Fleet;
  /** Whether a pause or a pin stands in the policy's place. */
  readonly orders: { readonly standing?: unknown };
}

export function noteSurge(sizing: Sizing, surgeAt: number): Sizing {
  return { ...sizing, surgeAt };
}

export function withTarget(sizing: Sizing, target: number): Sizing {
  return { ...sizing, target, unit: undefined };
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
