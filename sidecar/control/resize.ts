// How the policy and the operator's orders each take their turn at a pool's size.

import type { Settings } from "../model/settings.ts";
import type { Policy } from "../policy/policy.ts";
import { type Decision, decide, type Evidence } from "./decide/decide.ts";
import { dueAtOnce, withTarget } from "./decide/state.ts";
import { postponeLaunches } from "./fleet/backoff.ts";
import { liveSize } from "./fleet/need.ts";
import { type Override, overrule } from "./orders.ts";
import { slowerFloor } from "./roll/slower.ts";
import type { PoolState } from "./state.ts";

export interface Sized {
  readonly state: PoolState;
  readonly decision?: Decision;
}

/** Call when `isDue`. */
export function decideSize(
  state: PoolState,
  evidence: Evidence | undefined,
  now: number,
  settings: Settings,
  policy?: Policy,
): Sized {
  const { sizing, decision, growAt } = decide(state, evidence, now, settings, policy);
  const fleet = growAt === undefined ? state.fleet : postponeLaunches(state.fleet, growAt);
  return { state: { ...state, sizing, fleet }, decision };
}

/** Raises the size, whether or not the policy has just spoken, to what an accepted slower version needs. */
export function growForRoll(before: PoolState, sized: Sized, now: number, settings: Settings): Sized {
  const { state, decision } = sized;
  const floor = slowerFloor(state.roll, now, settings);
  const { target } = state.sizing;
  if (!floor || target === undefined || target >= floor.servers) return sized;
  const { servers: to, reason } = floor;
  return {
    state: { ...state, sizing: withTarget(state.sizing, to) },
    decision: { at: now, policy: settings.policy, from: before.sizing.target ?? target, ...decision, to, reason },
  };
}

/** Undefined when the policy may decide. Once an override has ended, the policy is due at the next step. */
export function obeyOrders(
  state: PoolState,
  override: Override | undefined,
  now: number,
  settings: Settings,
): Sized | undefined {
  // A pause stops a pool where it is, which may be halfway to its target.
  const size = override && !state.sizing.isAdvised ? liveSize(state.fleet) : undefined;
  const overruled = overrule(state.orders, { from: state.sizing.target, size }, override, now, settings);
  if (!overruled) return undefined;
  const { orders, decision } = overruled;
  if (!decision) return { state };
  const sizing = orders.standing ? withTarget(state.sizing, decision.to) : dueAtOnce(state.sizing);
  return { state: { ...state, orders, sizing }, decision };
}
