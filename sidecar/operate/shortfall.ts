// Whether a pool can do without one of its servers, at the traffic of the moment.

import { isReady, type Server } from "../control/fleet/server.ts";
import type { Drains } from "../control/observation.ts";
import { erlangB } from "../model/erlang.ts";
import type { Snapshot } from "../store/journal.ts";
import { count, percent, quantity } from "../text/format.ts";

/** The pool is short if the servers that are left would be busier than this, */
const mostBusyShare = 0.9;
/** or if, with a written `slots`, a larger share of requests would find every slot taken. */
const mostBlockedShare = 0.01;

/** How the pool would be short, if it would. Servers that are ordered out count as gone, even if they still serve. */
export function shortfallWithout(
  server: Server,
  servers: readonly Server[],
  drains: Drains | undefined,
  { settings, priced, traffic, learned }: Pick<Snapshot, "settings" | "priced" | "traffic" | "learned">,
): string | undefined {
  if (!isReady(server)) return undefined;
  const left = servers.filter(
    (each) => each !== server && isReady(each) && each.passing && !drains?.has(each.id),
  ).length;
  if (left === 0) return "no healthy server would be left";
  const rest = `the ${count(left, "server")} left`;

  if (traffic?.service && !settings.learnsSlots) {
    const blocked = erlangB(left * settings.slots, traffic.offeredRate * traffic.service.meanSeconds);
    if (blocked > mostBlockedShare) return `${percent(blocked)} of requests would find every slot of ${rest} taken`;
  }
  const { value, certainty } = learned?.serviceRate ?? {};
  // A pool without prices need not state a rate, and then has a default that says nothing of its servers.
  const isKnown = certainty === "measured" || (certainty === "configured" && priced);
  if (traffic && value !== undefined && isKnown) {
    if (traffic.offeredRate <= mostBusyShare * left * value) return undefined;
    return `${rest} could carry ${quantity(left * value)} requests a second at most, and ${quantity(traffic.offeredRate)} are coming`;
  }
  const size = servers.filter(({ phase }) => ["ready", "ejected", "maintenance"].includes(phase.name)).length;
  return left < size / 2 ? `only ${left} of ${size} servers would serve, and their capacity is not known` : undefined;
}
