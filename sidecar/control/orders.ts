// The operator's last word: a pause or a pin takes the place of the policy.

import { type Settings, withinBounds } from "../model/settings.ts";
import { isoSecond } from "../text/format.ts";
import type { Decision } from "./decide/decide.ts";

/** Who gave an order, as user@host, and why. Both are only ever shown. */
export interface Signature {
  readonly by?: string;
  readonly reason?: string;
}

/** An order that stands from `at` until it is withdrawn, or its time is up. */
export interface Term extends Signature {
  readonly at: number;
  readonly until?: number;
}

export type Override = Term & ({ readonly type: "pause" } | { readonly type: "pin"; readonly servers: number });

/** By server id. */
export type Drains = ReadonlyMap<string, Term>;

export const orderTypes = ["pause", "pin", "bypass", "resume", "drain", "undrain", "roll", "cancel-roll"] as const;

/** An order as the record has it. `servers` is a pin's size, and `server` the id of one to drain or undrain. */
export interface GivenOrder extends Term {
  readonly type: (typeof orderTypes)[number];
  readonly servers?: number;
  readonly server?: string;
}

/** The orders that the pool has begun to follow. */
export interface StandingOrders {
  readonly standing?: Pick<Override, "type" | "at">;
}

export function inForce<Order extends Pick<Term, "until">>(order: Order | undefined, now: number): Order | undefined {
  return order?.until !== undefined && now >= order.until ? undefined : order;
}

/**
 * What an override does in the policy's place, or undefined when the policy may decide. Its start and its end are each
 * a decision, made once. `from` is the pool's target.
 */
export function overrule(
  orders: StandingOrders,
  from: number | undefined,
  override: Override | undefined,
  now: number,
  settings: Settings,
): { orders: StandingOrders; decision?: Decision } | undefined {
  if (from === undefined) return undefined;
  const { standing } = orders;
  if (!override) {
    if (!standing) return undefined;
    const reason = `the ${standing.type} has ended, and ${settings.policy} decides again`;
    return {
      orders: { ...orders, standing: undefined },
      decision: { at: now, policy: standing.type, from, to: from, reason },
    };
  }

  const { type, at } = override;
  const to = type === "pin" ? withinBounds(override.servers, settings) : from;
  if (standing?.type === type && standing.at === at && to === from) return { orders };
  return {
    orders: { ...orders, standing: { type, at } },
    decision: { at: now, policy: type, from, to, reason: describeOverride(override, settings) },
  };
}

function describeOverride(override: Override, settings: Settings): string {
  if (override.type === "pause") return "paused by the operator: no launches or terminations";
  const { servers, until } = override;
  const held = withinBounds(servers, settings);
  const bound = held === servers ? "" : `; ${servers > held ? "max" : "min"} is ${held}`;
  return `pinned at ${servers} by the operator${until === undefined ? "" : ` until ${isoSecond(until)}`}${bound}`;
}
