// Every reason for a server to leave, in order. A server that has a time leaves then, whatever that does to the pool.
// The others leave once the pool can spare them, which shrink.ts judges, and those earlier in the order go first.

import { minutes, type Settings } from "../../model/settings.ts";
import { describeNotice } from "./outgoing.ts";
import { type Dismissal, dismiss, type Renewal } from "./renewal.ts";
import { isBeingReclaimed, isInMaintenance, isReady, isRetired, isTerminating, type Server } from "./server.ts";
import type { Fleet } from "./state.ts";

export interface LeavingInputs {
  /** By id, why each server has been given up on. */
  readonly sick?: ReadonlyMap<string, string>;
  readonly renewal: Renewal;
  readonly now: number;
  readonly settings: Settings;
}

export interface Departure extends Dismissal {
  /** Its place in the order. */
  readonly rank: number;
  readonly at?: number;
}

type Reason = (server: Server, fleet: Fleet, inputs: LeavingInputs) => Omit<Departure, "id" | "rank"> | undefined;

/** For the notice's delay and nginx's reload. */
const marginMinutes = 0.25;

const sick: Reason = ({ id }, _, { sick, now }) => {
  const reason = sick?.get(id);
  return reason === undefined ? undefined : { cause: "sick", reason, at: now };
};

/** It serves for as long as a whole drain still fits before the deadline. */
const noticed: Reason = (server, fleet, { now, settings }) => {
  const { notice, outgoing } = server;
  const isReclaim = isBeingReclaimed(server);
  if (!notice || (!isReclaim && outgoing?.cause !== "noticed")) return undefined;
  const departure = { cause: "noticed", reason: describeNotice(notice) } as const;
  if (!isReady(server)) return { ...departure, at: now };
  const lastAt = notice.deadline - minutes(marginMinutes, settings);
  if (now < lastAt - settings.drainSeconds) return departure;
  // With most of the pool going at once, an early drain would turn away far more requests than it lets finish.
  const isMost =
    2 * fleet.servers.filter((other) => isReady(other) && other.notice).length > fleet.servers.filter(isReady).length;
  return { ...departure, at: isMost ? (isReclaim ? lastAt : undefined) : now };
};

const outdated: Reason = (server, _, { renewal }) =>
  renewal.isRolling && renewal.isOutdated(server) ? { cause: "outdated", reason: "replaced by the roll" } : undefined;

/** It is old, or is being swapped. See outgoing.ts. */
const outgoing: Reason = (server) => server.outgoing;

const reasons: readonly Reason[] = [sick, noticed, outdated, outgoing];

export function departureOf(server: Server, fleet: Fleet, inputs: LeavingInputs): Departure {
  for (const [rank, reason] of reasons.entries()) {
    const departure = reason(server, fleet, inputs);
    if (departure) return { ...departure, id: server.id, rank };
  }
  return { id: server.id, rank: reasons.length, cause: "surplus", reason: "surplus" };
}

/** Starts the drain of each server whose time has come. */
export function dismissDue(fleet: Fleet, inputs: LeavingInputs): Fleet {
  const due = fleet.servers
    .filter((server) => server.notice || inputs.sick?.has(server.id))
    .filter((server) => !isRetired(server) && !isTerminating(server) && !isInMaintenance(server))
    .map((server) => departureOf(server, fleet, inputs))
    .filter(({ at }) => at !== undefined && at <= inputs.now);
  return dismiss(fleet, due, inputs.now);
}
