// Between the state's parts and its stored form. Only reading validates, since the state is written at every step.

import { z } from "zod";
import {
  type DrainCause,
  drainCauses,
  ejectionOf,
  isLeaving,
  isRetired,
  mayReturn,
  type Phase,
  type Server,
  stateOf,
} from "../control/fleet/server.ts";
import type { StandingOrders } from "../control/orders.ts";
import { type Canary, canaryOf } from "../control/roll/state.ts";
import type { PoolState } from "../control/state.ts";
import { capacitySchema, storedCapacity } from "./capacity-codec.ts";
import {
  fleetSchema,
  restSchema,
  type StoredRest,
  type StoredServer,
  sizingSchema,
  type Time,
} from "./state-schema.ts";

export function encodeState({ capacity, sizing, fleet, routing, edges, roll, orders }: PoolState): string {
  const { standing } = orders;
  const rest: StoredRest = {
    servers: fleet.servers.map((server) => storedServer(server, canaryOf(server, roll))),
    routing,
    edges,
    roll: roll.latest,
    badVersion: roll.badVersion,
    suspendedPolicy: standing && sizing.policy,
    cannotDrain: orders.cannotDrain,
  };
  const policy = standing ? { name: standing.type, memory: standing.at } : sizing.policy;
  return JSON.stringify({ ...storedCapacity(capacity), ...sizing, policy, ...fleet, ...rest });
}

/** Throws an error that names the first field at fault. */
export const decodeState: (json: string) => PoolState = decoder(z.number());

/** Moves every time by `seconds`, as the clock has moved, so that time-outs and back-offs keep their lengths. */
export function retime(state: PoolState, seconds: number): PoolState {
  // 0 stands for "never".
  return decoder(z.number().transform((at) => (at > 0 ? at + seconds : at)))(encodeState(state));
}

/** For a stored state, which a clock that was ahead of this one may have written. What has happened cannot be to come. */
export function retimeStored(state: PoolState, now: number): PoolState {
  const { fleet, sizing } = state;
  const latest = Math.max(fleet.changedAt, sizing.decidedAt ?? 0, ...fleet.servers.map(({ since }) => since));
  return latest > now ? retime(state, now - latest) : state;
}

function decoder(time: Time): (json: string) => PoolState {
  const schemas = {
    capacity: capacitySchema(time),
    sizing: sizingSchema(time),
    fleet: fleetSchema(time),
    rest: restSchema(time),
  };
  return (json) => {
    const stored: unknown = JSON.parse(json);
    const { servers, routing, edges = [], roll, badVersion, suspendedPolicy, cannotDrain } = read(schemas.rest, stored);
    const sizing = read(schemas.sizing, stored);
    const { name, memory } = sizing.policy ?? {};
    const standing: StandingOrders["standing"] =
      name === "pause" || name === "pin" ? { type: name, at: Number(memory) } : undefined;
    const canaries = Object.fromEntries(servers.flatMap(({ id, canary }) => (canary ? [[id, canary]] : [])));
    return {
      capacity: read(schemas.capacity, stored),
      sizing: standing ? { ...sizing, policy: suspendedPolicy } : sizing,
      fleet: { ...read(schemas.fleet, stored), servers: servers.map(serverFrom) },
      routing,
      edges,
      roll: { latest: roll, badVersion, canaries },
      orders: { standing, cannotDrain },
    };
  };
}

function read<T>(schema: z.ZodType<T>, stored: unknown): T {
  const result = schema.safeParse(stored);
  if (result.success) return result.data;
  const { path = [], message } = result.error.issues[0] ?? {};
  throw new Error(path.length > 0 ? `${path.join(".")}: ${message}` : message);
}

function storedServer(server: Server, canary: Canary | undefined): StoredServer {
  const { phase, ...rest } = server;
  const ejection = ejectionOf(server);
  const terminating = phase.name === "terminating" ? phase : undefined;
  return {
    ...rest,
    state: phase.name === "maintenance" ? "booting" : stateOf(server),
    maintenance: phase.name === "maintenance" ? phase.stage : undefined,
    stray: phase.name === "stray" || undefined,
    absent: phase.name === "ejected" ? phase.absent : undefined,
    ejectedFor: ejection?.cause,
    outUntil: ejection?.until,
    drainCause: isLeaving(server) ? server.phase.cause : undefined,
    retired: isRetired(server) || undefined,
    terminatedAt: terminating?.askedAt,
    termination: terminating?.answer,
    canary,
  };
}

function serverFrom(stored: StoredServer): Server {
  const {
    state,
    stray,
    maintenance,
    absent,
    ejectedFor,
    outUntil,
    drainCause,
    retired,
    terminatedAt,
    termination,
    canary,
    ...rest
  } = stored;
  return { ...rest, phase: phaseFrom(stored) };
}

function phaseFrom(stored: StoredServer): Phase {
  const ejection = stored.ejectedFor && { cause: stored.ejectedFor, until: stored.outUntil };
  switch (stored.state) {
    case "ready":
      return { name: "ready" };
    case "booting":
      if (stored.maintenance) return { name: "maintenance", stage: stored.maintenance };
      if (stored.stray) return { name: "stray", ejection };
      return stored.hasServed ? { name: "ejected", ejection, absent: stored.absent } : { name: "starting" };
    case "draining":
      return { name: "draining", cause: causeFrom(stored), ejection };
    case "gone":
      return {
        name: "terminating",
        cause: causeFrom(stored),
        ejection,
        askedAt: stored.terminatedAt,
        answer: stored.termination,
      };
  }
}

/** A sidecar that does not know `drainCause` leaves it out, or leaves it stale. `retired` and `reason` then tell. */
function causeFrom({ drainCause, retired = false, reason }: StoredServer): DrainCause {
  const named = drainCauses.find((cause) => cause === drainCause && mayReturn[cause] !== retired);
  return named ?? (retired ? "sick" : reason === "replaced by the roll" ? "outdated" : "surplus");
}
