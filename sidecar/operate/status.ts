// What `squeeze status --json` prints and /api/status serves. Times are ISO 8601, and what is not known is left out.

import type { Earnings } from "../accounts/earnings.ts";
import type { Mode } from "../config/config.ts";
import type { Knowledge } from "../control/capacity/known.ts";
import type { TypeRate } from "../control/capacity/type-rates.ts";
import type { Decision } from "../control/decide/decide.ts";
import type { Server, ServerState } from "../control/fleet/server.ts";
import type { EjectionCause } from "../control/health/state.ts";
import type { Notice, Signature } from "../control/observation.ts";
import type { GivenOrder } from "../control/orders.ts";
import type { RollStatus } from "../control/roll/status.ts";
import type { ClassCounts, Counters } from "../measure/report.ts";
import type { Problem } from "../store/journal.ts";

export interface Status {
  readonly time: string;
  readonly pools: readonly PoolStatus[];
}

export interface PoolStatus {
  readonly name: string;
  /** No sidecar has looked after the pool for `staleSeconds`, or none ever has. */
  readonly stale: boolean;
  readonly ageSeconds?: number;
  /** The edge whose sidecar makes the decisions. */
  readonly leader?: string;
  readonly mode?: Mode;
  readonly provider?: string;
  /** Missing for a pool without prices, as is all else that a policy needs or makes. */
  readonly policy?: string;
  readonly timezone?: string;
  readonly override?: OverrideStatus;
  /** The operator has lifted the cap. */
  readonly bypass?: TermStatus;
  /** The latest few that were given, newest first. */
  readonly orders?: readonly OrderStatus[];
  readonly problems: readonly Problem[];
  readonly warnings: readonly string[];

  readonly size: Readonly<Record<Exclude<ServerState, "gone">, number>> & {
    readonly target?: number;
    readonly min?: number;
    readonly max?: number;
  };
  readonly servers: readonly ServerStatus[];
  /** Only for servers whose provider knows their versions. */
  readonly versions?: readonly VersionStatus[];
  /** Only for a pool that reads prices, buys Spot or chooses its types. */
  readonly types?: readonly TypeStatus[];
  /** Under `serverCost: auto`. */
  readonly prices?: PricesStatus;
  /** Under `prepaid`: how many are paid for, and for how many of them no On-Demand server runs. */
  readonly prepaid?: { readonly servers: number; readonly unused: number };
  /** How often in the last two weeks Spot servers were taken back. Those of one place and moment count once. */
  readonly reclaims?: { readonly count: number; readonly last?: { readonly time: string; readonly place: string } };
  /** The roll under way, or else the last one. */
  readonly roll?: RollStatus;
  /** What one server can do, and how surely that is known. */
  readonly learned?: Knowledge;
  /** The server that is being filled, to measure what one can do. */
  readonly probe?: { readonly address: string; readonly since: string };
  /** Ready servers times the service rate. Under `serviceRate: auto`, missing until that is measured. */
  readonly capacityRate?: number;
  /** For the list that nginx has, which may lag behind `servers`. */
  readonly cap?: number;
  /** False while `slots: auto` holds nobody back. `cap` is then a ceiling that no traffic reaches. */
  readonly hasCap: boolean;
  /** Under `slots: auto`, while an edge reports. */
  readonly limit?: LimitStatus;
  /** Summed over the edges that report. */
  readonly inFlight: number;
  readonly open: number;
  readonly edges: readonly EdgeStatus[];

  readonly counters: Counters;
  /** Running totals: the completed requests that were timed, and how many of them took `seconds` or less. */
  readonly responseTimes?: {
    readonly count: number;
    readonly buckets: readonly { readonly seconds: number; readonly count: number }[];
  };
  /** Only for a pool whose requests may wait, or have. */
  readonly waits?: WaitStatus;
  /** The last to be shed comes first. */
  readonly classes?: readonly ClassStatus[];
  /** Over the last ten seconds. */
  readonly traffic?: TrafficStatus;
  /** Missing under `serverCost: auto` until a price has been read. */
  readonly earnings?: Earnings & { readonly since: string };
  /** The latest decision, and the latest few that did more than stay put, newest first. */
  readonly decision?: DecisionStatus;
  readonly changes: readonly DecisionStatus[];
}

export interface TermStatus extends Signature {
  readonly since: string;
  readonly until?: string;
}

export type OverrideStatus = TermStatus &
  ({ readonly type: "pause" } | { readonly type: "pin"; readonly servers: number });

export type OrderStatus = TermStatus & Pick<GivenOrder, "type" | "servers" | "server">;

/** A finer view of `state`, in which `ready` covers the first three and `booting` the next three. */
export const conditions = [
  "ready",
  "warming",
  "failing",
  "booting",
  "ejected",
  "foreign",
  "draining",
  "drained",
  "terminating",
] as const;
export type Condition = (typeof conditions)[number];

export interface ServerStatus {
  readonly id: string;
  readonly address?: string;
  readonly zone?: string;
  readonly state: ServerState;
  readonly condition: Condition;
  readonly since: string;
  readonly reason: string;
  /** Why its last health check failed. */
  readonly checkError?: string;
  readonly ejectedFor?: EjectionCause;
  /** The earliest that an ejected server may return. */
  readonly outUntil?: string;
  readonly ejections?: number;
  /** Against a typical server of the pool, where it differs. */
  readonly speed?: number;
  /** Of its launch template. */
  readonly version?: string;
  readonly outdated?: boolean;
  readonly responses?: ResponseStatus;
  readonly instanceType?: string;
  readonly market?: Market;
  /** Dollars an hour, where the provider knows its type. */
  readonly price?: number;
  readonly notice?: Omit<Notice, "deadline"> & { readonly deadline: string };
  /** Why it will leave, once another serves in its place. */
  readonly outgoing?: Server["outgoing"];
}

export type Market = "on-demand" | "spot";

/** One instance type, bought in one way. */
export interface TypeStatus {
  readonly instanceType: string;
  readonly market: Market;
  readonly servers: number;
  /** The requests a second that one completes. */
  readonly rate?: number;
  readonly certainty?: TypeRate["certainty"];
  /** Dollars an hour, and for a million requests at that rate. */
  readonly price?: number;
  readonly costPerMillion?: number;
}

export interface PricesStatus {
  /** When all of them were last read. */
  readonly time?: string;
  /** Why the last attempt failed. */
  readonly problem?: string;
  /** For one server of the fixed pool that the saving is measured against. Money is unknown without it. */
  readonly onDemandPrice?: number;
}

/** Over the last minute, if there was a try. A request that nginx retries counts at each server that it was sent to. */
export interface ResponseStatus {
  readonly triedRate: number;
  readonly failedShare: number;
  /** Until the reply started, of the tries that did not fail. */
  readonly meanSeconds?: number;
}

export interface VersionStatus {
  readonly version: string;
  readonly outdated?: boolean;
  readonly servers: number;
  readonly responses?: ResponseStatus;
}

export const limitStates = ["open", "queueing", "closed"] as const;

/** The cap under `slots: auto`. In observe mode, what it would be. */
export interface LimitStatus {
  /** That of the strictest edge, and how many edges are in it. */
  readonly state: (typeof limitStates)[number];
  readonly edges: number;
  /** Missing while it has been open since nginx started. */
  readonly since?: string;
  /** The sum of those edges' caps, unless they are open. */
  readonly slots?: number;
  /** When it last closed, and what the edges saw then. */
  readonly proof?: {
    readonly time: string;
    readonly offeredRate: number;
    readonly completedRate: number;
    readonly backlogSeconds: number;
  };
}

export interface WaitStatus {
  /** Requests that wait now. The rest are running totals over those that have stopped waiting. */
  readonly waiting: number;
  readonly waited: number;
  readonly rejected: number;
  readonly seconds: number;
}

export interface ClassStatus extends ClassCounts {
  readonly name: string;
  readonly rank: number;
}

export interface EdgeStatus {
  readonly name: string;
  readonly cap: number;
  readonly inFlight: number;
  readonly open: number;
  readonly hasCurrentList: boolean;
}

export interface TrafficStatus {
  readonly offeredRate: number;
  readonly rejectedRate: number;
  /** Let in past the cap, in observe mode or under a bypass. */
  readonly overCapRate: number;
  readonly failedRate: number;
  /** Missing while too few requests arrive to measure it. */
  readonly peakedness?: number;
  readonly meanSeconds?: number;
  readonly p50Seconds?: number;
  readonly p99Seconds?: number;
}

/** `advice` is true for one that resized nothing, as the pool was not in full mode. */
export type DecisionStatus = Omit<Decision, "at"> & { readonly time: string; readonly advice?: boolean };

/** The sidecar writes its status every two seconds. */
export const staleSeconds = 15;
