// What the operator wrote, with what has been learned in place of each "auto" and each number that the pool has
// contradicted: for the policy, and for status.
import { meanOf } from "../../measure/sums.ts";
import type { Settings } from "../../model/settings.ts";
import { quantity } from "../../text/format.ts";
import { doubtOf, estimateOf, speedsOf } from "./estimate.ts";
import type { Capacity } from "./state.ts";
import { leastRate } from "./strain.ts";
import { meanOfTypes, sizeOf, worthOf } from "./types.ts";

function followsRate({ staleRate }: Capacity, settings: Settings): boolean {
  return settings.learnsServiceRate === true || staleRate === settings.serviceRate;
}

/** A written rate is stale once the servers are surely a quarter slower or faster, and until they are within 15%. */
export function staleRateOf(capacity: Capacity, now: number, settings: Settings): number | undefined {
  const { measured, carried, staleRate } = capacity;
  const written = settings.serviceRate;
  if (settings.learnsServiceRate) return undefined;
  if (staleRate === written) {
    const { rate = 0, isMeasured = false } = estimateOf(capacity, now) ?? {};
    return isMeasured && Math.abs(rate / written - 1) < 0.15 ? undefined : written;
  }
  const isFresh = measured !== undefined && measured.at === now && measured.answers >= 100;
  const isWrong =
    (isFresh && Math.abs(Math.log(measured.rate / written)) > Math.log(1.25)) || (carried?.rate ?? 0) > 1.25 * written;
  return isWrong ? written : undefined;
}

/** The service rate is the mean of the servers that run, so that a pool of unequal ones counts as their sum. */
export function learnedSettings(capacity: Capacity, now: number, settings: Settings): Settings {
  const { serviceScv, strain } = capacity;
  const estimate = estimateOf(capacity, now);
  const slots = slotsOf(capacity, settings);
  if (!estimate) return slots === settings.slots ? settings : { ...settings, slots };
  const isFollowed = followsRate(capacity, settings);
  const speed = (meanOf([...speedsOf(capacity).values()], (each) => each) || 1) * meanOfTypes(capacity, worthOf);
  const serviceRate = isFollowed ? speed * Math.max(estimate.rate, leastRate(strain)) : settings.serviceRate;
  const isCoresStale =
    isFollowed && estimate.isMeasured && Math.abs(Math.log(estimate.cores / settings.cores)) > Math.log(2);
  // By Little's law, the cores go with the rate.
  const found = isFollowed
    ? Math.max(1, estimate.cores * meanOfTypes(capacity, sizeOf))
    : Math.max(1, (estimate.cores * serviceRate) / estimate.rate);
  const cores = settings.learnsCores || isCoresStale ? Math.min(slots, found) : settings.cores;
  return { ...settings, serviceRate, cores, slots, serviceScv };
}

/**
 * What the policy plans with. Under `slots: auto` requests may queue for as long as clients wait, but that is for what
 * nobody foresaw. The plan allows a queue of about 0.6 s at the servers, and a second in nginx.
 */
export function plannedSettings(capacity: Capacity, now: number, settings: Settings): Settings {
  const learned = learnedSettings(capacity, now, settings);
  if (!settings.learnsSlots) return learned;
  const { cores, serviceRate, maxWaitSeconds = 0 } = learned;
  return {
    ...learned,
    slots: Math.ceil(cores + Math.max(cores, 8, 0.6 * serviceRate)),
    maxWaitSeconds: Math.min(1, maxWaitSeconds),
  };
}

export function slotsOf({ slots }: Capacity, settings: Settings): number {
  return settings.learnsSlots && slots ? Math.ceil(slots) : settings.slots;
}

/** The requests a second that so many servers can complete. Unknown while `serviceRate: auto` has seen no request. */
export function capacityOf(capacity: Capacity, learned: Settings, servers: number): number | undefined {
  return learned.learnsServiceRate && !capacity.times && !capacity.measured ? undefined : servers * learned.serviceRate;
}

/**
 * configured  the number in the config
 * unknown     "auto", with no request yet
 * assumed     no server has been full, so it is a guess. For `slots`: no overload has called for a cap
 * measured    learned from a server that was full
 */
export type Certainty = "configured" | "unknown" | "assumed" | "measured";

export interface Known {
  /** Missing while it is unknown. */
  readonly value?: number;
  readonly certainty: Certainty;
  /** The number in the config, when the pool has contradicted it. */
  readonly stale?: number;
  /** Of a learned rate: its standard deviation, as a share of it. */
  readonly doubt?: number;
}

export type Knowledge = Readonly<Record<"serviceRate" | "cores" | "slots", Known>>;

export function knowledgeOf(capacity: Capacity, now: number, settings: Settings): Knowledge {
  const estimate = estimateOf(capacity, now);
  const learned = learnedSettings(capacity, now, settings);
  const known = (name: keyof Knowledge, isAuto: boolean | undefined, isMeasured: boolean | undefined): Known => {
    if (!isAuto && learned[name] === settings[name]) return { value: settings[name], certainty: "configured" };
    if (isMeasured === undefined) return { certainty: "unknown" };
    return {
      value: learned[name],
      certainty: isMeasured ? "measured" : "assumed",
      ...(!isAuto && { stale: settings[name] }),
    };
  };
  const serviceRate = known("serviceRate", settings.learnsServiceRate, estimate?.isMeasured);
  const isLearned = serviceRate.certainty === "assumed" || serviceRate.certainty === "measured";
  return {
    serviceRate: isLearned ? { ...serviceRate, doubt: Number(doubtOf(capacity, now).toFixed(2)) } : serviceRate,
    cores: known("cores", settings.learnsCores, estimate?.isMeasured),
    slots: known("slots", settings.learnsSlots, capacity.slots !== undefined),
  };
}

/** One line, such as "a server completes 27.4/s ±6%, and works on 2 requests at once". Empty if nothing is learned. */
export function describeKnowledge({ serviceRate, cores, slots }: Knowledge): string {
  if (serviceRate.certainty === "unknown") return "too few requests yet";
  const { value = 0, doubt } = serviceRate;
  return [
    serviceRate.certainty === "measured" &&
      `a server completes ${quantity(value)}/s${doubt ? ` ±${Math.round(100 * doubt)}%` : ""}`,
    serviceRate.certainty === "assumed" &&
      `no server has been full yet, so ${quantity(value)}/s is a guess: it may be a third less, or far more`,
    cores.certainty === "measured" &&
      `requests queue past ${quantity(Number((cores.value ?? 0).toPrecision(2)))} on a server`,
    slots.certainty === "measured" && `in overload each has ${slots.value} slots`,
  ]
    .filter(Boolean)
    .join("; ");
}

/** What the operator should act on. A warning is logged whenever its text changes, so none holds a measurement. */
export function capacityWarnings(capacity: Capacity, now: number, settings: Settings): string[] {
  const stale = Object.entries(knowledgeOf(capacity, now, settings)).flatMap(([name, { stale }]) =>
    stale === undefined
      ? []
      : `${name}: ${quantity(stale)} is stale, so sizing follows what is measured. Write the learned value, or auto`,
  );
  const bottleneck = "The servers are slow, and adding more did not help. Look at what they share, such as a database";
  const unweighted =
    "cheapestType is not followed. It needs full mode and weights in nginx's list, which a hash cannot have";
  const isUnweighted = settings.choosesTypes && capacity.times && !capacity.typeNames;
  return [...stale, ...(capacity.strain?.isBottleneck ? [bottleneck] : []), ...(isUnweighted ? [unweighted] : [])];
}
