// One launch, from being stored to its result. It is repeated under its token until that result is known.

import type { Failure, Instance, Listing } from "../observation.ts";
import { backOff } from "./backoff.ts";
import { newServer } from "./discover.ts";
import { isResting, rest, soundZones } from "./places.ts";
import { isStray, waitingPhase } from "./server.ts";
import type { Fleet, LaunchRequest } from "./state.ts";
import { isDark, suspectZone } from "./zones.ts";

/** By then, servers from a call that went unanswered would be in the listing. */
const doubtSeconds = 300;
const errorsToAbandon = 3;

/** Marks the pending launch as sent. The caller stores that before it makes the call. */
export function sendLaunch(fleet: Fleet, now: number): { fleet: Fleet; request?: LaunchRequest } {
  if (!fleet.launch || now < fleet.launchAfter) return { fleet };
  const { sentAt, doubtAt, providerErrors, ...request } = fleet.launch;
  return { fleet: { ...fleet, launch: { ...fleet.launch, sentAt: now, doubtAt: sentAt ?? doubtAt } }, request };
}

export function launched(fleet: Fleet, instances: readonly Instance[], now: number): Fleet {
  const { offer, count = 0 } = fleet.launch ?? {};
  // A listing may have shown them before the reply came, as someone else's.
  const known = fleet.servers.map((server) => {
    const instance = instances.find(({ id }) => id === server.id);
    if (!instance) return server;
    const version = server.version ?? instance.version;
    const phase = isStray(server) ? waitingPhase(server) : server.phase;
    return { ...server, adopted: false, newcomer: undefined, phase, offer, version };
  });
  const added = instances
    .filter(({ id }) => !known.some((server) => server.id === id))
    .map((instance) => ({ ...newServer(instance, now), offer }));
  // A group names its servers only later.
  const promised = instances.length === 0 ? (fleet.promised ?? 0) + count : fleet.promised;
  return { ...fleet, servers: [...known, ...added], promised, launch: undefined, problem: undefined, changedAt: now };
}

export function launchFailed(fleet: Fleet, { kind, message, blame }: Failure, now: number): Fleet {
  const { launch } = fleet;
  if (!launch) return backOff(fleet, message, now);
  if (kind === "unknown") {
    const providerErrors = blame === "provider" ? (launch.providerErrors ?? 0) + 1 : launch.providerErrors;
    return backOff({ ...fleet, launch: { ...launch, providerErrors } }, message, now);
  }
  // This call did nothing, but an earlier one with the same token may have. A new token could launch twice.
  if (launch.doubtAt !== undefined && now - launch.doubtAt < doubtSeconds) {
    return backOff({ ...fleet, launch: { ...launch, sentAt: undefined } }, message, now);
  }

  const settled = { ...fleet, launch: undefined, changedAt: now };
  if (kind !== "capacity" || (launch.zone === undefined && !launch.offer)) return backOff(settled, message, now);
  const marked = rest({ ...settled, problem: message }, launch, now);
  // A resting place is only tried when all are full. Until then, move on to the next without a wait.
  return isResting(fleet, launch, now) ? backOff(marked, message, now) : marked;
}

/**
 * A zone that is down may never give a clear answer, and its launch would block all others. It is given up when
 * there is another zone to go to, and counts against `max` for as long as its servers could still turn up.
 */
export function abandonLaunch(before: Fleet, listing: Listing, now: number): Fleet {
  // Remembered for twice as long, so that the room it frees is not offered to the same zone.
  const remembered = before.abandoned?.filter(({ at }) => now - at < 2 * doubtSeconds);
  const fleet = before.abandoned ? { ...before, abandoned: remembered?.length ? remembered : undefined } : before;
  if (!fleet.launch) return fleet;
  const { zone, count, providerErrors = 0 } = fleet.launch;
  const isHopeless = providerErrors >= errorsToAbandon || isDark(fleet, zone);
  if (!isHopeless || !soundZones(fleet, listing).some((other) => other !== zone)) return fleet;
  const abandoned = [...(fleet.abandoned ?? []), { at: now, count, zone }];
  return { ...suspectZone(fleet, zone, now), abandoned, launch: undefined, launchAfter: now, changedAt: now };
}

/** Servers that abandoned launches may yet bring. Like the dead, those of a dark zone take no room. */
export function countInDoubt(fleet: Fleet, now: number): number {
  return (fleet.abandoned ?? [])
    .filter(({ at, zone }) => now - at < doubtSeconds && !isDark(fleet, zone))
    .reduce((sum, { count }) => sum + count, 0);
}
