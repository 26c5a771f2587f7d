// What a status says of each server.
import { priceOf } from "../control/fleet/prices.ts";
import { ejectionOf, type Server, stateOf } from "../control/fleet/server.ts";
import { versionStatus } from "../control/roll/status.ts";
import type { Routing } from "../control/routing.ts";
import type { PoolState } from "../control/state.ts";
import type { Settings } from "../model/settings.ts";
import { canonicalAddress } from "../text/address.ts";
import { isoSecond, isoTime } from "../text/format.ts";
import type { Condition, Market, ServerStatus } from "./status.ts";

export function serverStatus(
  server: Server,
  { routing, roll, fleet }: PoolState,
  speeds?: ReadonlyMap<string, number>,
  prices?: Settings,
): ServerStatus {
  const { id, address, zone, since, reason, checkError, ejections, instanceType, notice, outgoing } = server;
  const condition = conditionOf(server, routing);
  const { cause = "checks", until } = ejectionOf(server) ?? {};
  const outUntil = until === undefined ? undefined : isoTime(until);
  const speed = Number((speeds?.get(canonicalAddress(address ?? "")) ?? 1).toFixed(2));
  return {
    id,
    address,
    zone,
    state: stateOf(server),
    condition,
    since: isoTime(since),
    reason,
    checkError,
    ejections,
    speed: speed === 1 ? undefined : speed,
    ...(condition === "ejected" && { ejectedFor: cause, outUntil }),
    ...versionStatus(server, roll, fleet),
    ...(instanceType && { instanceType, market: marketOf(server), price: prices && priceOf(fleet, server, prices) }),
    notice: notice && { ...notice, deadline: isoSecond(notice.deadline) },
    outgoing,
  };
}

export function marketOf({ spot }: Pick<Server, "spot">): Market {
  return spot ? "spot" : "on-demand";
}

function conditionOf(server: Server, routing: Routing): Condition {
  const { phase } = server;
  if (phase.name === "maintenance") return phase.stage === "draining" ? "draining" : "drained";
  const { name } = phase;
  if (name === "starting") return "booting";
  if (name === "stray") return "foreign";
  if (name !== "ready") return name;
  if (server.failedChecks > 0) return "failing";
  return routing.warming?.includes(server.address ?? "") ? "warming" : "ready";
}
