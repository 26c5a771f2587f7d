// What the controller remembers, and is told, about the health of a pool's servers.
import type { Probe } from "../capacity/state.ts";

/**
 * checks    it failed its health checks
 * failures  it failed far more real requests than its peers
 * silence   it answered no real request while its peers did
 * slowness  it was so much slower than its peers that its requests were piling up
 */
export type EjectionCause = "checks" | "failures" | "silence" | "slowness";

export interface ServerHealth {
  /** Whether its last health check passed, and how many have failed in a row. */
  readonly passing: boolean;
  readonly failedChecks: number;
  /** How many of those failed while another zone was well. */
  readonly failedAlone?: number;
  /** Its last check timed out. These are its real requests since. */
  readonly slow?: Answers;
  /** What was wrong with its last health check. It may have been passed all the same. */
  readonly checkError?: string;
  readonly checkTimedOut?: boolean;
  readonly checkRefused?: boolean;
  /** The address that it moves to, once that has passed a check. */
  readonly nextAddress?: string;
  /** How often it has been ejected without a long healthy spell in between. */
  readonly ejections?: number;
  /** When it first joined, if the pool had room to ease it in. */
  readonly joinedAt?: number;
}

export interface RoutingHealth {
  /** Addresses that nginx is to use only when no other will do. */
  readonly ejected?: readonly string[];
  /** Addresses that refuse connections. They are out of the cap, and nginx passes over them by itself until they are back. */
  readonly refusing?: readonly string[];
  /** By address, what a server's weight is multiplied by. */
  readonly weights?: Readonly<Record<string, number>>;
  /** A server whose capacity is being measured. */
  readonly probe?: Pick<Probe, "address" | "weight" | "most" | "isFirst">;
  /** Addresses that get a low weight, because they have only just joined. */
  readonly warming?: readonly string[];
  /** Rises with each list that drops a server undrained. Requests from before it may be stuck there. */
  readonly ejection?: number;
  /** Ejected servers that hold requests, and to which nginx's own list still sends them. The cap is lifted meanwhile. */
  readonly unavoidable?: readonly string[];
}

/** `completed` were answered without failing. */
export interface Answers {
  readonly completed: number;
  readonly failed: number;
}

/** Real requests since the last step. */
export interface Requests extends Answers {
  readonly rejected: number;
  /** By canonical address. Missing while an edge does not count by server. */
  readonly byServer?: ReadonlyMap<string, Answers & { readonly completedMs?: number }>;
}

export interface Outlier {
  readonly cause: Exclude<EjectionCause, "checks">;
  readonly reason: string;
}

/** What real requests show. */
export interface Verdicts {
  /** By address. */
  readonly outliers?: ReadonlyMap<string, Outlier>;
  /** The ids of servers that were ejected as silent, and have answered since. */
  readonly resumed?: ReadonlySet<string>;
  /** Requests are rejected, or more of them stall than is usual. */
  readonly isStrained?: boolean;
  readonly areMostServing?: boolean;
}

export interface HealthObservation extends Verdicts {
  /** False in observe mode, where the list stays the user's. */
  readonly ejects?: boolean;
  /** By server id: why each failed check failed, and which of them timed out or were refused. */
  readonly checkErrors?: ReadonlyMap<string, string>;
  readonly timedOut?: ReadonlySet<string>;
  readonly refused?: ReadonlySet<string>;
  /** Missing when no edge has reported since the last step. */
  readonly requests?: Requests;
}
