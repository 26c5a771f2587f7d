// Whether the version that a roll brings is working.

import type { Settings } from "../../model/settings.ts";
import { mayTerminate } from "../fleet/ownership.ts";
import { type Dismissal, dismiss } from "../fleet/renewal.ts";
import { ejectionOf, isEjected, isReady, isRetired, type Server } from "../fleet/server.ts";
import { countIn, type Fleet } from "../fleet/state.ts";
import { isDark } from "../fleet/zones.ts";
import type { Observation, TimedListing } from "../observation.ts";
import type { Routing } from "../routing.ts";
import { versionRefusal } from "./bad-version.ts";
import { judgeCanary, watchCanary } from "./canary.ts";
import { failVersion, type RollStep } from "./order.ts";
import { watchPace } from "./pace.ts";
import { isOutdated } from "./renewal.ts";
import { awaitedGrowth, describeSlowdown } from "./slower.ts";
import { type Canary, canaryOf, isCanary, type Roll, type Rollout } from "./state.ts";

export interface RollInputs {
  /** The fleet before this step's listing and checks. It still has the servers that have just ended. */
  readonly before: Fleet;
  readonly routing: Routing;
  readonly wanted: number;
  readonly isPinned: boolean;
  readonly listing: TimedListing;
  readonly seen: Observation;
  readonly settings: Settings;
}

const slowerAdvice = "To grow the pool for it, roll with --accept-slower";

/** Follows the canaries, and fails the roll if they do. */
export function judgeVersion(
  roll: Rollout,
  latest: Roll & { readonly version: string },
  fleet: Fleet,
  inputs: RollInputs,
): Required<RollStep> {
  const { before, routing, wanted, listing, seen, settings } = inputs;
  const { now } = seen;
  const faults = before.servers
    .filter((server) => isCanary(server, roll) && listing.crashed?.includes(server.id))
    .filter(({ version }) => version === latest.version)
    .map(({ id }) => `${id} stopped by itself (${listing.ended?.[id]})`);
  let { proven, failures, progressAt, slower } = latest;
  const peers = countIn(fleet, "ready") - 1;
  const trial = { peers, isHashed: seen.balancing?.endsWith("hash") === true, isProven: proven > 0 };
  const old = fleet.servers.filter((server) => isReady(server) && isOutdated(server, roll, fleet));

  const canaries: Record<string, Canary> = {};
  const dismissals: Dismissal[] = [];
  for (const server of fleet.servers) {
    const earlier = canaryOf(server, roll);
    if (!earlier || isOutdated(server, roll, fleet)) continue;
    const { routedAt } = earlier;
    const compared = { server, old, isWarming: routing.warming?.includes(server.address ?? "") === true, ...trial };
    const pace =
      routedAt === undefined || slower ? undefined : watchPace(earlier.pace, { ...compared, routedAt }, seen, settings);
    const canary = { ...watchCanary(server, earlier, routing, seen), pace };
    const slowdown = pace?.verdict === "slower" ? pace.slowdown : undefined;
    if (slowdown && latest.acceptsSlower) slower = { slowdown, servers: Math.ceil(wanted * slowdown) };
    const slowness = slowdown && !slower ? `${describeSlowdown(slowdown)}. ${slowerAdvice}` : undefined;
    const { passed, fault = illnessOf(server) ?? slowness } = judgeCanary(canary, trial, now, settings);
    const isFastEnough = slower ? !awaitedGrowth({ ...latest, slower }, inputs, settings) : !pace || pace.verdict;
    if (fault) {
      if (!isDark(fleet, server.zone)) faults.push(`${server.id} ${fault}`);
      const leaves = !isRetired(server) && mayTerminate(server, now) && (!isReady(server) || peers > 0);
      if (leaves) dismissals.push({ id: server.id, cause: "sick", reason: fault });
    } else if (passed && isFastEnough && server.passing) [proven, failures, progressAt] = [proven + 1, 0, now];
    else canaries[server.id] = canary;
  }

  const next = { ...latest, proven, failures: failures + faults.length, progressAt, slower };
  const judged = { ...roll, latest: next, canaries };
  // Once the version has proved itself, one failure may be the machine's.
  const cause = versionRefusal(seen.outcomes) ?? (next.failures > Math.min(1, proven) ? faults[0] : undefined);
  if (!cause) return { roll: judged, dismissals };
  const failed = failVersion(judged, next, dismiss(fleet, dismissals, now), listing, cause, now);
  return { roll: failed.roll, dismissals: [...dismissals, ...failed.dismissals] };
}

function illnessOf(server: Server): string | undefined {
  if (isRetired(server)) return server.reason;
  return isEjected(server) && ejectionOf(server) ? `was ejected: ${server.reason}` : undefined;
}
