// The operator's last word: a pause or a pin takes the place of the policy.

import { type Settings, withinBounds } from "../model/settings.ts";
import { isoSecond } from "../text/format.ts";
import type { Decision } from "./decide/decide.ts";

export type Override =
  | { readonly type: "pause"; readonly at: number }
  | { readonly type: "pin"; readonly at: number; readonly servers: number; readonly until?: number };

/** The orders that the pool has begun to follow. */
export interface StandingOrders {
  readonly standing?: Pick<Override, "type" | "at">;
}

export function inForce(override: Override | undefined, now: number): Override | undefined {
  return override?.type === "pin" && override.until !== undefined && now >= override.until ? undefined : override;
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
