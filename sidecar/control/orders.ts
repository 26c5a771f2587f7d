// The operator's last word: a pause or a pin takes the place of the policy, a bypass lifts the cap, and a drain takes
// a server out of service.

import { type Settings, withinBounds } from "../model/settings.ts";
import { zonedTime } from "../text/format.ts";
import type { Decision } from "./decide/decide.ts";
import type { Drains, Signature, Term } from "./observation.ts";

export type Override = Term & ({ readonly type: "pause" } | { readonly type: "pin"; readonly servers: number });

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
  /** A drain is ordered, and nginx routes by a list of its own. */
  readonly cannotDrain?: boolean;
}

/** "by ana@edge-1 (deploy 412)". */
export function signed({ by = "the operator", reason }: Signature): string {
  return `by ${by}${reason ? ` (${reason})` : ""}`;
}

/** The drains that can be followed: none where the list is the user's, as in observe mode. */
export function noteDrains(
  orders: StandingOrders,
  drains: Drains | undefined,
  { ejects, hasOwnList }: { readonly ejects: boolean; readonly hasOwnList?: boolean },
): { orders: StandingOrders; drains?: Drains } {
  const cannotDrain = (hasOwnList && Boolean(drains?.size)) || undefined;
  return {
    orders: cannotDrain === orders.cannotDrain ? orders : { ...orders, cannotDrain },
    drains: ejects && !hasOwnList ? drains : undefined,
  };
}

export function inForce<Order extends Pick<Term, "until">>(order: Order | undefined, now: number): Order | undefined {
  return order?.until !== undefined && now >= order.until ? undefined : order;
}

/**
 * What an override does in the policy's place, or undefined when the policy may decide. Its start and its end are each
 * a decision, made once. `from` is the pool's target, and `size` where a pause would hold it.
 */
export function overrule(
  orders: StandingOrders,
  { from, size }: { readonly from?: number; readonly size?: number },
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
  const isFollowed = standing?.type === type && standing.at === at;
  if (type === "pause" && isFollowed) return { orders };
  const to = type === "pin" ? withinBounds(override.servers, settings) : (size ?? from);
  if (isFollowed && to === from) return { orders };
  return {
    orders: { ...orders, standing: { type, at } },
    decision: {
      at: now,
      policy: type,
      from: type === "pin" ? from : to,
      to,
      reason: describeOverride(override, settings),
    },
  };
}

function describeOverride(override: Override, settings: Settings): string {
  const { until } = override;
  const term = `${signed(override)}${until === undefined ? "" : ` until ${zonedTime(until, settings.timezone)}`}`;
  if (override.type === "pause") return `paused ${term}: no launches or terminations`;
  const { servers } = override;
  const held = withinBounds(servers, settings);
  const bound = held === servers ? "" : `; ${servers > held ? "max" : "min"} is ${held}`;
  return `pinned at ${servers} ${term}${bound}`;
}
