// What the fleet is told about replacing its servers. It knows no more of rolls than this.
import { type DrainCause, isLeaving, type Server, startDrain } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

export interface Renewal {
  readonly isRolling: boolean;
  /** The provider's current version has failed a roll. */
  readonly hasBadVersion: boolean;
  /** What to launch in place of the provider's current version, or why nothing can be. */
  readonly version?: string;
  readonly obstacle?: string;
  /** The pool would rather have another version in its place. */
  isOutdated(server: Server): boolean;
  /** It is on trial, and takes no old server's place yet. */
  isCanary(server: Server): boolean;
}

/** A request that a server leave for good. */
export interface Dismissal {
  readonly id: string;
  readonly cause: DrainCause;
  readonly reason: string;
}

/** One that is already leaving goes on as it was, but can no longer be taken back. */
export function dismiss(fleet: Fleet, dismissals: readonly Dismissal[], now: number): Fleet {
  if (dismissals.length === 0) return fleet;
  return updateServers(fleet, (server) => {
    const dismissal = dismissals.find(({ id }) => id === server.id);
    if (!dismissal) return server;
    const { cause, reason } = dismissal;
    return isLeaving(server)
      ? { ...server, phase: { ...server.phase, cause } }
      : startDrain(server, cause, now, reason);
  });
}

/** Forgets failed boots, and asks for a fresh listing: the version may have been published a moment ago. */
export function expectNewVersion(fleet: Fleet, now: number): Fleet {
  return { ...fleet, failedBoots: undefined, changedAt: now };
}
