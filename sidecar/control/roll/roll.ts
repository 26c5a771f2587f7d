// A roll only asks for a few servers more than the target. Once they have proved themselves the pool has a surplus,
// and ordinary shrinking takes the outdated servers. So resizing goes on meanwhile, and no step needs undoing.

import { minutes } from "../../model/settings.ts";
import { formatDuration } from "../../text/duration.ts";
import { count } from "../../text/format.ts";
import { mayTerminate } from "../fleet/ownership.ts";
import { type Dismissal, dismiss } from "../fleet/renewal.ts";
import { bootSecondsOf } from "../fleet/retire.ts";
import { isActive, isInMaintenance, isLeaving, isReady, isStarting, type Server } from "../fleet/server.ts";
import { type Fleet, sizeOf } from "../fleet/state.ts";
import { versionName } from "../fleet/version.ts";
import { isLost } from "../fleet/zones.ts";
import { endRoll, type RollStep } from "./order.ts";
import { isOutdated } from "./renewal.ts";
import { awaitedGrowth } from "./slower.ts";
import type { Roll, Rollout } from "./state.ts";
import { judgeVersion, type RollInputs } from "./verdict.ts";

/** After the first new server has passed, this share of the pool is replaced at a time. */
const batchShare = 0.25;
/** A launch or two may have been under way when the version changed. */
const missesToGiveUp = 3;

export function advanceRoll(roll: Rollout, fleet: Fleet, inputs: RollInputs): RollStep {
  const { wanted, listing } = inputs;
  const { now } = inputs.seen;
  const { latest } = roll;
  if (latest?.status !== "running") return { roll: sizeOf(fleet) > wanted ? roll : { ...roll, canaries: {} } };
  if (listing.at < latest.startedAt) return { roll };
  if (listing.isReplacing) return { roll: holdRoll(roll, "the group is replacing servers itself", now) };
  if (fleet.servers.some(isInMaintenance)) return { roll: holdRoll(roll, "a server is drained", now) };
  const version = listing.version ?? latest.version;
  if (version === undefined) {
    const message = "the provider names no current version. See the warnings in squeeze status";
    return { roll: endRoll(roll, latest, "failed", message, now) };
  }

  // A version that is published meanwhile is what every launch gets, so the roll follows it, from one canary again.
  const afresh = { proven: 0, failures: 0, misses: 0, slower: undefined };
  const current = { ...latest, version, ...(version !== latest.version && afresh) };
  // A group's warm pool, for one, hands out old servers. Each would be replaced in its turn, without end.
  const missed = fleet.servers.find(
    (server) => isStarting(server) && !server.adopted && server.since === now && isOutdated(server, roll, fleet),
  );
  if (missed) current.misses = (current.misses ?? 0) + 1;
  if (missed && current.misses === missesToGiveUp) {
    const brought = versionName(missed.version ?? "unknown", version);
    const message = `new servers come with version ${brought}, not ${versionName(version)}. A group's warm pool can do that: use an instance refresh`;
    return { roll: endRoll(roll, current, "failed", message, now) };
  }
  const judged = judgeVersion(roll, current, fleet, inputs);
  if (judged.roll.latest?.status !== "running") return judged;
  const stock = takeStock(judged.roll, judged.roll.latest, dismiss(fleet, judged.dismissals, now), inputs);
  return { roll: stock.roll, dismissals: [...judged.dismissals, ...(stock.dismissals ?? [])] };
}

/** How many servers the roll wants on top of the target. */
export function surgeOf(roll: Rollout, fleet: Fleet, wanted: number, now: number): number {
  const { latest } = roll;
  if (latest?.status !== "running" || latest.version === undefined) return 0;
  const old = fleet.servers.filter((server) => isActive(server) && isToLeave(server, roll, fleet, now));
  const batch = latest.proven === 0 ? 1 : Math.ceil(wanted * batchShare);
  return Math.min(batch, old.filter((server) => !isLost(server, fleet)).length);
}

/** For as long as a roll has a reason to wait, it is not stuck. */
export function holdRoll(roll: Rollout, message: string, now: number): Rollout {
  const { latest } = roll;
  return latest?.status === "running" ? { ...roll, latest: { ...latest, message, progressAt: now } } : roll;
}

function takeStock(roll: Rollout, before: Roll, fleet: Fleet, inputs: RollInputs): RollStep {
  const { wanted, listing, settings } = inputs;
  const { now } = inputs.seen;
  const remaining = fleet.servers.filter((server) => isToLeave(server, roll, fleet, now)).length;
  const progressAt = remaining < before.remaining ? now : before.progressAt;
  const latest = { ...before, remaining, total: Math.max(before.total, remaining), progressAt, message: undefined };
  if (remaining === 0) return finish(roll, latest, fleet, now);
  const fail = (message: string): RollStep => ({ roll: endRoll(roll, latest, "failed", message, now) });

  const growth = awaitedGrowth(latest, inputs, settings);
  if (growth) return { roll: holdRoll({ ...roll, latest }, growth, now) };
  const { min, max } = settings;
  if (wanted >= max && sizeOf(fleet) <= wanted && !fleet.servers.some(isLeaving)) {
    const bound = listing.max === max ? "the group's maximum size" : "max";
    const message = `no room for a new server, as the pool is at its max of ${max}. Raise ${bound}`;
    if (min >= max) return fail(message);
    return { roll: holdRoll({ ...roll, latest }, `${message}, pin a smaller size, or wait for less traffic`, now) };
  }
  const startSeconds = 3 * bootSecondsOf(fleet, settings);
  // A group accepts any size, and only then finds that it cannot launch the version.
  if (listing.launchFailure && now - fleet.changedAt > Math.max(minutes(1, settings), startSeconds))
    return fail(listing.launchFailure);
  const patienceSeconds = minutes(10, settings) + startSeconds + settings.drainSeconds;
  const message = fleet.problem ?? listing.launchFailure;
  if (now - progressAt <= patienceSeconds) return { roll: { ...roll, latest: { ...latest, message } } };
  return fail(`no progress in ${formatDuration(patienceSeconds)}. ${message ?? "See the warnings in squeeze status"}`);
}

/** An old server has left once the provider has answered the call to terminate it, or its zone is lost. */
function isToLeave(server: Server, roll: Rollout, fleet: Fleet, now: number): boolean {
  const isAnswered = server.phase.name === "terminating" && server.phase.answer !== undefined;
  const hasLeft = isAnswered || (!isActive(server) && isLost(server, fleet));
  return !hasLeft && isOutdated(server, roll, fleet) && mayTerminate(server, now);
}

function finish(roll: Rollout, latest: Roll, fleet: Fleet, now: number): RollStep {
  const old = fleet.servers.filter((server) => isOutdated(server, roll, fleet));
  // An old server that could not be terminated must not be taken back later.
  const dismissals = old.filter(isLeaving).map(({ id, reason }): Dismissal => ({ id, cause: "replaced", reason }));
  const kept = old.filter(isReady);
  if (kept.length === 0) return { roll: endRoll(roll, latest, "done", undefined, now), dismissals };
  const ids = kept.map(({ id }) => id).join(", ");
  const message = `Squeeze may not terminate ${count(kept.length, "old server")}: ${ids}. Lift the protection, and roll again`;
  return { roll: endRoll(roll, { ...latest, remaining: kept.length }, "failed", message, now), dismissals };
}
