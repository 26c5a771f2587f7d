// The state as it is stored: one flat object, whose fields each part picks from. Fields may be added to this format,
// but none renamed, since sidecars of different ages take turns at leading.

import { z } from "zod";
import type { Sizing } from "../control/decide/state.ts";
import type { KnownEdge } from "../control/edges.ts";
import type { Maintenance, Server, ServerState, Terminating } from "../control/fleet/server.ts";
import type { FailedBoots, Fleet, PendingLaunch } from "../control/fleet/state.ts";
import type { Answers, EjectionCause } from "../control/health/state.ts";
import type { Catalog, InstanceType, Notice, Offer } from "../control/observation.ts";
import type { BadVersion, Canary, Pace, Roll, Times } from "../control/roll/state.ts";
import type { Routing } from "../control/routing.ts";

/** A schema that must name every field of `T`, the optional ones too. So none can be added and then lost in storage. */
export function fields<T>(shape: { [Name in keyof Required<T>]: z.ZodType<T[Name]> }): z.ZodType<T> {
  return z.object(shape as z.ZodRawShape) as z.ZodType as z.ZodType<T>;
}

export type Field<T, Name extends keyof T> = NonNullable<T[Name]>;

/** A server's phase is spread over these fields, and its trial as a canary is stored with it. */
export interface StoredServer extends Omit<Server, "phase"> {
  readonly state: ServerState;
  readonly stray?: boolean;
  /** Its `state` is then "booting". A sidecar that does not know this field would terminate one that is "draining". */
  readonly maintenance?: Maintenance["stage"];
  readonly absent?: boolean;
  readonly ejectedFor?: EjectionCause;
  readonly outUntil?: number;
  /** Any text, since a later sidecar may know more causes. `retired` says whether the server may be taken back. */
  readonly drainCause?: string;
  readonly retired?: boolean;
  readonly terminatedAt?: number;
  readonly termination?: Terminating["answer"];
  readonly canary?: Canary;
}

/** What is stored under other names than the state has for it. */
export interface StoredRest {
  readonly servers: readonly StoredServer[];
  readonly routing: Routing;
  readonly edges?: readonly KnownEdge[];
  readonly roll?: Roll;
  readonly badVersion?: BadVersion;
  /** While a pause or a pin stands, `policy` names that and its time, and the policy's own memory waits here. */
  readonly suspendedPolicy?: Sizing["policy"];
  readonly cannotDrain?: boolean;
}

const [text, flag, number] = [z.string(), z.boolean(), z.number()];
/** JSON writes null for a figure that is not finite. One such measurement must not lock a pool out of its state. */
export const measured = number.nullable().transform((value) => value ?? 0);
const texts = z.array(text);
const answers = fields<Answers>({ completed: number, failed: number });
const times = fields<Times>({ answers: number, ms: measured, batches: number, squares: measured });
const offer = fields<Offer>({ instanceType: text.optional(), onDemand: flag.optional(), spot: flag.optional() });
const instanceType = fields<InstanceType>({
  vcpus: number.optional(),
  isBurstable: flag.optional(),
  onDemandPrice: number.optional(),
  spotPrices: z.record(text, number).optional(),
});
/** A policy keeps its times by the calendar, so they do not follow the clock. */
const policy = fields<Field<Sizing, "policy">>({ name: text, memory: z.unknown().optional() });

export const routingSchema = fields<Routing>({
  revision: z.int(),
  addresses: texts,
  ejected: texts.optional(),
  refusing: texts.optional(),
  weights: z.record(text, z.number().positive()).optional(),
  probe: fields<Field<Routing, "probe">>({
    address: text,
    weight: number.positive(),
    most: z.int().positive(),
    isFirst: flag.optional(),
  }).optional(),
  warming: texts.optional(),
  ejection: z.int().optional(),
  unavoidable: texts.optional(),
  // By the clock of whoever gave the order.
  bypass: fields<Field<Routing, "bypass">>({ until: number.optional() }).optional(),
});

/** Reads a moment on the sidecar's clock. Every such field is declared with it, and so moves when the clock is stepped. */
export type Time = z.ZodType<number>;

export function sizingSchema(time: Time): z.ZodType<Sizing> {
  return fields<Sizing>({
    target: number.nonnegative().optional(),
    unit: number.positive().optional(),
    decidedAt: time.optional(),
    heldFor: text.optional(),
    isAdvised: flag.optional(),
    policy: policy.optional(),
    decidedRate: measured.optional(),
    surgeAt: time.optional(),
  });
}

export function fleetSchema(time: Time): z.ZodType<Omit<Fleet, "servers">> {
  return fields<Omit<Fleet, "servers">>({
    launch: fields<PendingLaunch>({
      token: text,
      count: number,
      total: number,
      zone: text.optional(),
      offer: offer.optional(),
      version: text.optional(),
      sentAt: time.optional(),
      doubtAt: time.optional(),
      providerErrors: number.optional(),
    }).optional(),
    abandoned: z
      .array(fields<Field<Fleet, "abandoned">[number]>({ at: time, count: number, zone: text.optional() }))
      .optional(),
    promised: number.optional(),
    launchAfter: time,
    launchFailures: number,
    fullZones: z.record(text, time),
    darkZonesAt: z.record(text, time).optional(),
    failedBoots: fields<FailedBoots>({
      count: number,
      rounds: number,
      at: time,
      version: text.optional(),
      image: text.optional(),
      checkError: text.optional(),
    }).optional(),
    version: text.optional(),
    changedAt: time,
    releases: z.array(time),
    bootTimes: z.array(measured),
    outageAt: time.optional(),
    outageEndedAt: time.optional(),
    catalog: fields<Catalog>({
      types: z.record(text, instanceType),
      pricedAt: time.optional(),
      problem: text.optional(),
    }).optional(),
    reclaims: z
      .array(fields<Field<Fleet, "reclaims">[number]>({ at: time, place: text, share: number.optional() }))
      .optional(),
    triedAt: z.record(text, time).optional(),
    problem: text.optional(),
    addressProblem: text.optional(),
  });
}

function serverSchema(time: Time): z.ZodType<StoredServer> {
  return fields<StoredServer>({
    id: text,
    address: text.optional(),
    zone: text.optional(),
    // By the provider's clock.
    launchedAt: measured,
    version: text.optional(),
    origin: z.enum(["tag", "group", "foreign"]).optional(),
    offer: offer.optional(),
    instanceType: text.optional(),
    spot: flag.optional(),
    // By the provider's clock.
    notice: fields<Notice>({ kind: z.enum(["reclaim", "event"]), deadline: number, code: text }).optional(),
    outgoing: fields<Field<Server, "outgoing">>({
      cause: z.enum(["noticed", "old", "swapped"]),
      reason: text,
    }).optional(),
    adopted: flag,
    newcomer: fields<Field<Server, "newcomer">>({ joinedAt: time.optional() }).optional(),
    listed: flag,
    state: z.enum(["booting", "ready", "draining", "gone"]),
    since: time,
    reason: text,
    hasServed: flag,
    protected: flag.optional(),
    refusedAt: time.optional(),
    leftRevision: number.optional(),
    unroutedAt: time.optional(),
    passing: flag,
    failedChecks: number,
    failedAlone: number.optional(),
    slow: answers.optional(),
    checkError: text.optional(),
    checkTimedOut: flag.optional(),
    checkRefused: flag.optional(),
    nextAddress: text.optional(),
    ejections: number.optional(),
    joinedAt: time.optional(),
    stray: flag.optional(),
    maintenance: z.enum(["draining", "drained", "returning"]).optional(),
    absent: flag.optional(),
    ejectedFor: z.enum(["checks", "failures", "silence", "slowness"]).optional(),
    outUntil: time.optional(),
    drainCause: text.optional(),
    retired: flag.optional(),
    terminatedAt: time.optional(),
    termination: z.enum(["accepted", "refused"]).optional(),
    canary: fields<Canary>({
      routedAt: time.optional(),
      own: answers,
      others: answers,
      pace: fields<Pace>({
        since: time,
        own: times,
        old: times,
        isEased: flag.optional(),
        slowdown: number.optional(),
        verdict: z.enum(["alike", "slower"]).optional(),
      }).optional(),
    }).optional(),
  });
}

export function restSchema(time: Time): z.ZodType<StoredRest> {
  const edge = fields<KnownEdge>({
    edge: text,
    installation: text,
    life: text,
    revision: number,
    oldestRevision: number,
    silentAt: time.optional(),
  });
  return fields<StoredRest>({
    servers: z.array(serverSchema(time)),
    routing: routingSchema,
    edges: z.array(edge).optional(),
    roll: fields<Roll>({
      id: text,
      status: z.enum(["running", "done", "failed", "cancelled"]),
      startedAt: time,
      endedAt: time.optional(),
      version: text.optional(),
      replacing: texts.optional(),
      total: number,
      remaining: number,
      proven: number,
      failures: number,
      misses: number.optional(),
      acceptsSlower: flag.optional(),
      slower: fields<Field<Roll, "slower">>({ slowdown: number, servers: number }).optional(),
      progressAt: time,
      message: text.optional(),
    }).optional(),
    badVersion: fields<BadVersion>({ version: text, fallback: text.optional() }).optional(),
    suspendedPolicy: policy.optional(),
    cannotDrain: flag.optional(),
  });
}
