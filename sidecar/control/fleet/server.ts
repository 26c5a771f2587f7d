// One server, and the phases of its life.
import type { EjectionCause, ServerHealth } from "../health/state.ts";
import type { Notice, Offer, Origin } from "../observation.ts";

/**
 * surplus     the pool has more servers than it needs
 * outdated    a roll has a newer server in its place
 * replaced    it was outdated, and that roll has ended
 * sick        it stayed unhealthy, or failed as a canary
 * badVersion  its version failed a roll before it had started
 * noticed     the provider is about to take it away
 * old         it has passed `maxAge`
 * swapped     another instance type, or the other of Spot and On-Demand, takes its place
 */
export const drainCauses = [
  "surplus",
  "outdated",
  "replaced",
  "sick",
  "badVersion",
  "noticed",
  "old",
  "swapped",
] as const;
export type DrainCause = (typeof drainCauses)[number];

/** Whether a server that leaves for this cause may be taken back when the pool is short. */
export const mayReturn: Readonly<Record<DrainCause, boolean>> = {
  surplus: true,
  outdated: true,
  replaced: false,
  sick: false,
  badVersion: false,
  noticed: false,
  old: true,
  swapped: true,
};

/** It stands until the server is back in nginx's list, whichever phases come between. */
export interface Ejection {
  readonly cause: EjectionCause;
  /** The earliest time at which the server may return. */
  readonly until?: number;
}

/** It has never been in nginx's list, and waits to pass a health check. */
interface Starting {
  readonly name: "starting";
}

/** In nginx's list and in the cap. */
interface Ready {
  readonly name: "ready";
}

/** It has served, and is out of nginx's list until it passes a check. */
interface Ejected {
  readonly name: "ejected";
  /** Missing when it is out for no fault of its own, as when the provider withdrew its address. */
  readonly ejection?: Ejection;
  /** It has been down for a while. Another may take its place, though it still has time to recover. */
  readonly absent?: boolean;
}

/** It does not work, and may not be terminated. It holds no place in the pool, but may still join. */
interface Stray {
  readonly name: "stray";
  readonly ejection?: Ejection;
}

/**
 * The operator has taken it out of the list and the cap. It holds its place in the pool.
 *
 * draining   it may still hold requests
 * drained    it holds none
 * returning  the order is withdrawn, and it waits to pass a check
 */
export interface Maintenance {
  readonly name: "maintenance";
  readonly stage: "draining" | "drained" | "returning";
}

/** Out of the list and the cap, and finishing its requests. */
export interface Draining {
  readonly name: "draining";
  readonly cause: DrainCause;
  readonly ejection?: Ejection;
}

/** It is remembered until the provider confirms that it has gone. */
export interface Terminating {
  readonly name: "terminating";
  readonly cause: DrainCause;
  readonly ejection?: Ejection;
  /** When the provider was last asked to terminate it, and its answer, if there was a clear one. */
  readonly askedAt?: number;
  readonly answer?: "accepted" | "refused";
}

export type Phase = Starting | Ready | Ejected | Stray | Maintenance | Draining | Terminating;

/** It is to leave once another serves in its place. `reason` is in the operator's words. */
export interface Outgoing {
  readonly cause: "noticed" | "old" | "swapped";
  readonly reason: string;
}

export interface Server extends ServerHealth {
  readonly id: string;
  /** HOST:PORT. Missing until the provider says that the server may be routed to. */
  readonly address?: string;
  readonly zone?: string;
  readonly launchedAt: number;
  readonly version?: string;
  readonly origin?: Origin;
  /** What was asked for when we launched it. */
  readonly offer?: Offer;
  readonly instanceType?: string;
  readonly spot?: boolean;
  readonly notice?: Notice;
  readonly outgoing?: Outgoing;
  /** We found it running, and did not launch it. */
  readonly adopted: boolean;
  /** Someone else added it lately, so it is no surplus yet. */
  readonly newcomer?: { readonly joinedAt?: number };
  /** It has been in a listing. */
  readonly listed: boolean;
  readonly phase: Phase;
  readonly since: number;
  /** Why it entered this phase, in the operator's words. It is only ever shown. */
  readonly reason: string;
  readonly hasServed: boolean;
  /** The provider says that it must not be terminated, or refused when asked. */
  readonly protected?: boolean;
  readonly refusedAt?: number;
  /** The first server list without it, and when every edge was first seen to have that list. */
  readonly leftRevision?: number;
  readonly unroutedAt?: number;
}

/** The coarser names under which phases are stored and shown. */
export type ServerState = "booting" | "ready" | "draining" | "gone";

const states: Readonly<Record<Phase["name"], ServerState>> = {
  starting: "booting",
  ejected: "booting",
  stray: "booting",
  ready: "ready",
  maintenance: "draining",
  draining: "draining",
  terminating: "gone",
};

export function stateOf({ phase }: Server): ServerState {
  return states[phase.name];
}

export function moveTo(server: Server, phase: Phase, now: number, reason: string): Server {
  return { ...server, phase, since: now, reason };
}

export function startDrain(server: Server, cause: DrainCause, now: number, reason: string): Server {
  return {
    ...moveTo(server, { name: "draining", cause, ejection: ejectionOf(server) }, now, reason),
    outgoing: undefined,
  };
}

/** The phase in which this server would wait for a check to let it join. */
export function waitingPhase(server: Server): Phase {
  return server.hasServed ? { name: "ejected", ejection: ejectionOf(server) } : { name: "starting" };
}

/** For a server that was leaving and is to stay. Its last check may be old, so it must pass another. */
export function reprieve(server: Server, now: number, reason: string): Server {
  return { ...moveTo(server, waitingPhase(server), now, reason), passing: false };
}

export function ejectionOf({ phase }: Server): Ejection | undefined {
  return "ejection" in phase ? phase.ejection : undefined;
}

export function isStarting({ phase }: Server): boolean {
  return phase.name === "starting";
}

export function isReady({ phase }: Server): boolean {
  return phase.name === "ready";
}

export function isEjected({ phase }: Server): boolean {
  return phase.name === "ejected";
}

export function isStray({ phase }: Server): boolean {
  return phase.name === "stray";
}

export function isInMaintenance(server: Server): server is Server & { readonly phase: Maintenance } {
  return server.phase.name === "maintenance";
}

/** Drained by the operator, who may do anything to it. */
export function isUnchecked(server: Server): boolean {
  return isInMaintenance(server) && server.phase.stage !== "returning";
}

export function isDraining({ phase }: Server): boolean {
  return phase.name === "draining";
}

export function isTerminating({ phase }: Server): boolean {
  return phase.name === "terminating";
}

/** It holds a place in the pool, and is expected to join nginx's list. */
export function isBooting(server: Server): boolean {
  return isStarting(server) || isEjected(server);
}

/** It serves or soon will, so it counts towards the target. */
export function isActive(server: Server): boolean {
  return isReady(server) || isBooting(server) || isInMaintenance(server);
}

/** A passed check would let it join. */
export function isWaiting(server: Server): boolean {
  return isBooting(server) || isStray(server);
}

export function isLeaving(server: Server): server is Server & { readonly phase: Draining | Terminating } {
  return isDraining(server) || isTerminating(server);
}

/** A Spot template may give Spot even when On-Demand is asked for. Asking again would only give another. */
export function isOnDemand({ spot, offer }: Server): boolean {
  return !spot || offer?.onDemand === true;
}

/** The provider ends it within minutes, so it drains whether or not Squeeze may terminate it. */
export function isBeingReclaimed({ notice }: Server): boolean {
  return notice?.kind === "reclaim";
}

/** It is leaving, and is not to be taken back. */
export function isRetired(server: Server): boolean {
  return isLeaving(server) && !mayReturn[server.phase.cause];
}
