import type { Spans } from "../model/burstiness.ts";
import type { Histogram } from "../model/histogram.ts";

export const counterNames = ["offered", "admitted", "rejected", "completed", "failed", "overCap", "serviceMs"] as const;
export type Counters = Readonly<Record<(typeof counterNames)[number], number>>;

export function countersFrom(countOf: (name: keyof Counters) => number): Counters {
  return Object.fromEntries(counterNames.map((name) => [name, countOf(name)])) as Counters;
}

/** How a server's tries ended. A request that nginx retries counts at each server that it was sent to. */
export interface ServerCounts {
  /** Replies with a status below 500, and the time that they took to start. Estimated from a sample when busy. */
  readonly answered: number;
  readonly answerMs: number;
  /** Replies of 500 and above or a gRPC status of that kind, refused or broken connections, and time-outs. */
  readonly failed: number;
  /** The part of `failed` in which nginx gave up waiting. */
  readonly timedOut: number;
  /** The part of `failed` in which nginx got no connection, and so could pass any request on. */
  readonly refused?: number;
  /** The part of `answered` with a status from 400 to 499, or a gRPC status of that kind. */
  readonly clientErrors?: number;
}

/** Requests that have finished waiting for a slot. */
export interface Waits {
  readonly count: number;
  /** The part of `count` that got none. */
  readonly rejected: number;
  readonly ms: number;
}

export interface ClassCounts {
  readonly offered: number;
  readonly rejected: number;
  /** In observe mode: requests that found a cap's worth of their own rank, or higher ranks, in flight. */
  readonly overCap: number;
}

/** A sample of service times: their number, their sum, and the sum of ln(ms + 1). */
export interface TimeSums {
  readonly count: number;
  readonly ms: number;
  readonly logMs: number;
}

/** The cap of an edge under `slots: auto`. See njs/limit.ts. */
export interface LimitReport {
  readonly state: "open" | "queueing" | "closed";
  /** When it entered that state, by the edge's clock. */
  readonly sinceMs?: number;
  /** How often it has closed in this life. */
  readonly closings: number;
  /** This edge's own cap, unless it is open. */
  readonly slots?: number;
  /** The same for each server, while it is closed or as it last was. */
  readonly slotsEach?: number;
  /** When it last closed, and what it saw then. */
  readonly proof?: Readonly<Record<"atMs" | "offeredRate" | "completedRate" | "backlogSeconds", number>>;
}

/** What an edge pushes each second (njs/report.ts). Counters, spans and histogram are totals for one `life`. */
export interface Report {
  readonly edge: string;
  /** The same for as long as the folder of generated files lasts. It tells apart edges that have one name. */
  readonly installation: string;
  readonly life: string;
  readonly sequence: number;
  /** The edge's own clock. Only differences between its reports mean anything. */
  readonly clockMs: number;
  /** The cap in force: its share of the pool's cap, if it has been given one, and at most the slots of its list. */
  readonly cap: number;
  readonly share?: number;
  readonly ceiling: number;
  readonly inFlight: number;
  readonly open: number;
  /** The server list that new requests are routed by, and the oldest that a living worker still has. */
  readonly revision: number;
  readonly oldestRevision: number;
  readonly counters: Counters;
  readonly spans: Spans;
  readonly histogram: Histogram;

  // Release 1's edges send none of the rest.

  /** How many servers the list has. */
  readonly listed?: number;
  /** Slots whose requests have been in flight for 2 to 3 s or more. nginx does not say at which server. */
  readonly stalled?: number;
  /** The part of `inFlight` that is taken for long polls, and does not count against the cap. */
  readonly parked?: number;
  /** Requests that wait for a slot now. They are not yet counted as offered. */
  readonly waiting?: number;
  /** By `$upstream_addr`. A server that has left the list may be forgotten. Redis gets the 400 with most failures. */
  readonly servers?: Readonly<Record<string, ServerCounts>>;
  readonly waits?: Waits;
  /** By name, with "default". Only for a pool that has classes. */
  readonly classes?: Readonly<Record<string, ClassCounts>>;
  /** By the slots that were taken once the request had its own, as a range such as "7-7" or "20-21". */
  readonly byOccupancy?: Readonly<Record<string, TimeSums>>;
  /** Offered requests whose client was refused the same request 1 to 4 times in the last 10 s or so. */
  readonly retried?: number;
  /** The same, for 5 times or more. */
  readonly looped?: number;
  /** The part of `completed` whose clients hung up before a server answered. */
  readonly abandoned?: number;
  readonly limit?: LimitReport;
}

/** The field under which Redis keeps the report. */
export function lifeOf({ edge, life }: Pick<Report, "edge" | "life">): string {
  return `${edge}/${life}`;
}
