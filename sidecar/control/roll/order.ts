// How a roll starts and ends.
import { mayTerminate } from "../fleet/ownership.ts";
import type { Dismissal } from "../fleet/renewal.ts";
import { isActive, isStarting } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import { versionName } from "../fleet/version.ts";
import type { Listing, RollOrder } from "../observation.ts";
import { condemn } from "./bad-version.ts";
import { isCanary, type Roll, type Rollout } from "./state.ts";

/** What a roll's turn comes to. The fleet carries out the dismissals. */
export interface RollStep {
  readonly roll: Rollout;
  readonly dismissals?: readonly Dismissal[];
}

/** Each order is followed once, so one that stays in Redis after its roll has ended starts no other. */
export function takeRollOrder(
  before: Rollout,
  fleet: Fleet,
  order: RollOrder | undefined,
  resizes: boolean,
  now: number,
): Rollout {
  const isNew = order !== undefined && order.id !== before.latest?.id && before.latest?.status !== "running";
  const roll = isNew ? startRoll(before, fleet, order, now) : before;
  const { latest } = roll;
  if (latest?.status !== "running") return roll;
  if (order?.cancel && order.id === latest.id)
    return endRoll(roll, latest, "cancelled", "cancelled by the operator", now);
  return resizes ? roll : endRoll(roll, latest, "failed", "only full mode replaces servers", now);
}

function startRoll(roll: Rollout, { servers }: Fleet, { id, all, acceptsSlower }: RollOrder, now: number): Rollout {
  const replacing = all ? servers.filter(isActive).map((server) => server.id) : undefined;
  const counts = { total: 0, remaining: 0, proven: 0, failures: 0 };
  const latest: Roll = { id, status: "running", startedAt: now, progressAt: now, replacing, acceptsSlower, ...counts };
  return { ...roll, latest, badVersion: undefined };
}

export function endRoll(
  roll: Rollout,
  latest: Roll,
  status: Roll["status"],
  message: string | undefined,
  now: number,
): Rollout {
  return { ...roll, latest: { ...latest, status, message, endedAt: now, replacing: undefined } };
}

/** Servers of the version that serve well stay. Those that have yet to start are not waited for. */
export function failVersion(
  roll: Rollout,
  latest: Roll & { readonly version: string },
  fleet: Fleet,
  listing: Listing,
  cause: string,
  now: number,
): Required<RollStep> {
  const { version } = latest;
  const dismissals = fleet.servers
    .filter((server) => isCanary(server, roll) && isStarting(server) && mayTerminate(server, now))
    .map(({ id }): Dismissal => ({ id, cause: "badVersion", reason: "its version failed" }));
  // When every server is replaced by the same version, there is no other to prefer.
  const hasRival = fleet.servers.some((server) => isActive(server) && server.version !== version);
  const badVersion = hasRival ? condemn(fleet, version, listing) : undefined;
  const message = `version ${versionName(version)} fails: ${cause}`;
  return { roll: endRoll({ ...roll, badVersion }, latest, "failed", message, now), dismissals };
}
