// What a slower version asks of the pool: a smaller share for each of its servers and, once accepted, more of them.

import { minutes, type Settings } from "../../model/settings.ts";
import { count } from "../../text/format.ts";
import { isReady } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import type { Routing } from "../routing.ts";
import { isOutdated } from "./renewal.ts";
import { canaryOf, type Roll, type Rollout } from "./state.ts";

/** After the roll, the new servers' rate has to be learned before the policy can be left to size the pool. */
const learningMinutes = 15;

export function describeSlowdown(slowdown: number): string {
  return `takes ${slowdown.toFixed(1)} times as long to answer as the old servers`;
}

/** The size below which the policy may not take the pool. */
export function slowerFloor(
  { latest }: Rollout,
  now: number,
  settings: Settings,
): { servers: number; reason: string } | undefined {
  if (!latest?.slower || latest.slower.servers >= settings.max) return undefined;
  const { status, endedAt = now, remaining, total, slower } = latest;
  const isLearning = remaining < total && now - endedAt < minutes(learningMinutes, settings);
  if (status !== "running" && !isLearning) return undefined;
  return { servers: slower.servers, reason: `the new version ${describeSlowdown(slower.slowdown)}` };
}

/** The last old server has just left, and what was learned of the old version no longer holds. */
export function hasBecomeSlower(before: Rollout, { latest }: Rollout): boolean {
  return before.latest?.status === "running" && latest?.status === "done" && latest.slower !== undefined;
}

/** Why no old server may leave yet. A pin is the operator's own word on what size is enough. */
export function awaitedGrowth(
  { slower }: Roll,
  { wanted, isPinned }: { readonly wanted: number; readonly isPinned: boolean },
  { max }: Settings,
): string | undefined {
  if (!slower || isPinned || wanted >= slower.servers) return undefined;
  const need = `the new version ${describeSlowdown(slower.slowdown)}, so the pool needs ${count(slower.servers, "server")}`;
  return slower.servers < max ? need : `${need}. Raise max above that, or pin a size that you know to be enough`;
}

/** `learned` follows a server's speed over minutes, in which an equal share would swamp a slow one. */
export function withSlowerWeights(learned: Routing["weights"], roll: Rollout, fleet: Fleet): Routing["weights"] {
  if (roll.latest?.status !== "running") return learned;
  const { slower } = roll.latest;
  const weights = fleet.servers.flatMap((server) => {
    const slowdown = slower?.slowdown ?? canaryOf(server, roll)?.pace?.slowdown;
    if (!slowdown || !server.address || !isReady(server) || isOutdated(server, roll, fleet)) return [];
    return [[server.address, Math.max(0.1, Math.round(20 / slowdown) / 20)]];
  });
  // Learned weights are against the typical server, which becomes a slow one as an accepted version spreads.
  return weights.length === 0 ? learned : { ...(!slower && learned), ...Object.fromEntries(weights) };
}
