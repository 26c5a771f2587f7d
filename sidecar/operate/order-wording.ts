// The operator's orders in words. Their times are in the pool's zone.
import { signed } from "../control/orders.ts";
import { count, zonedTime } from "../text/format.ts";
import type { OrderStatus, OverrideStatus, TermStatus } from "./status.ts";

export function describeOrder(override: OverrideStatus, zone?: string): string {
  if (override.type === "pin") return `Pinned at ${count(override.servers, "server")}${describeTerm(override, zone)}`;
  return `Paused since ${moment(override.since, zone)}${describeTerm(override, zone)}: no server is launched or terminated`;
}

export function describeBypass(bypass: TermStatus, zone?: string): string {
  return `Bypassed since ${moment(bypass.since, zone)}${describeTerm(bypass, zone)}: no request waits or is rejected`;
}

/** One line of the record. */
export function describeGiven(order: OrderStatus, zone?: string): string {
  const subject = order.server ?? order.servers;
  return `${moment(order.since, zone)} ${order.type}${subject === undefined ? "" : ` ${subject}`}${describeTerm(order, zone)}`;
}

function describeTerm(term: TermStatus, zone: string | undefined): string {
  return `${term.until ? ` until ${moment(term.until, zone)}` : ""}${term.by ? ` ${signed(term)}` : ""}`;
}

function moment(time: string, zone: string | undefined): string {
  return zonedTime(Date.parse(time) / 1000, zone);
}
