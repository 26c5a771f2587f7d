// What is known of a pool's servers, and how surely, for decisions and for status.

import { isDoubted } from "../../measure/service-rate.ts";
import type { Settings } from "../../model/settings.ts";
import { quantity } from "../../text/format.ts";
import { followsMeasuredCores, followsMeasuredRate, isExploring, learnedSettings, slotsOf } from "./learned.ts";
import type { Capacity } from "./state.ts";

/**
 * configured  the number in the config
 * unknown     "auto", with too few requests yet
 * assumed     no queueing has been seen. `cores` is the least that it can be, and the other two are generous
 * measured    learned from requests that queued
 */
export type Certainty = "configured" | "unknown" | "assumed" | "measured";

export interface Known {
  /** Missing while it is unknown. */
  readonly value?: number;
  readonly certainty: Certainty;
  /** The number in the config, when the pool has contradicted it. */
  readonly stale?: number;
}

export type Knowledge = Readonly<Record<"serviceRate" | "cores" | "slots", Known>>;

export function knowledgeOf(capacity: Capacity, settings: Settings): Knowledge {
  const { concurrency } = capacity;
  const known = (name: keyof Knowledge, isFollowed: boolean, isAuto?: boolean, value?: number): Known => {
    if (!isFollowed) return { value: settings[name], certainty: "configured" };
    if (value === undefined) return { certainty: "unknown" };
    const isAssumed = name === "serviceRate" ? isExploring(capacity, settings) : !concurrency?.isFound;
    return { value, certainty: isAssumed ? "assumed" : "measured", ...(!isAuto && { stale: settings[name] }) };
  };
  const { learnsServiceRate, learnsCores, learnsSlots = false } = settings;
  return {
    serviceRate: known(
      "serviceRate",
      followsMeasuredRate(capacity, settings),
      learnsServiceRate,
      capacity.serviceRate?.rate,
    ),
    cores: known("cores", followsMeasuredCores(capacity, settings), learnsCores, concurrency?.cores),
    slots: known("slots", learnsSlots, true, concurrency && slotsOf(capacity, settings)),
  };
}

/** One line, such as "a server completes 27.4/s and queues past 2 requests; its cap is 18". Empty if nothing is learned. */
export function describeKnowledge({ serviceRate, cores, slots }: Knowledge): string {
  const all = [serviceRate, cores, slots];
  if (all.every(({ certainty }) => certainty === "configured")) return "";
  if (all.every(({ certainty }) => certainty === "configured" || certainty === "unknown"))
    return "too few requests yet";
  const rate = serviceRate.value === undefined ? "" : `${quantity(serviceRate.value)}/s`;
  const requests = quantity(Number((cores.value ?? 0).toPrecision(2)));
  return [
    serviceRate.certainty === "measured" && `a server completes ${rate}`,
    serviceRate.certainty === "assumed" && `a server is assumed to complete ${rate}`,
    cores.certainty === "measured" && `requests queue past ${requests} on a server`,
    cores.certainty === "assumed" && `no queueing seen with up to ${requests} on a server`,
    slots.certainty === "measured" && `${slots.value} slots each`,
    slots.certainty === "assumed" && `a generous ${slots.value} slots each for now`,
  ]
    .filter(Boolean)
    .join("; ");
}

/** What the operator should act on. A warning is logged whenever its text changes, so none holds a measurement. */
export function sizingWarnings(capacity: Capacity, now: number, settings: Settings): string[] {
  const warnings = Object.entries(knowledgeOf(capacity, settings)).flatMap(([name, { stale }]) =>
    stale === undefined
      ? []
      : `${name}: ${quantity(stale)} is stale, so sizing follows what is measured. Write the learned value, or auto`,
  );
  if (!isDoubted(capacity.serviceRate, now)) return warnings;
  return [
    ...warnings,
    "The servers are slow, and adding more did not help. Look at what they share, such as a database",
  ];
}

/** The end of a decision's reason. */
export function describeLearned(capacity: Capacity, now: number, settings: Settings): string {
  const { serviceRate, cores } = knowledgeOf(capacity, settings);
  const planned = quantity(learnedSettings(capacity, settings).serviceRate);
  const assumed = serviceRate.certainty === "assumed" ? " (assumed: no queueing seen yet)" : "";
  const doubt = isDoubted(capacity.serviceRate, now) ? ", though servers are slower now: adding more did not help" : "";
  return [
    serviceRate.stale !== undefined && `serviceRate: ${quantity(serviceRate.stale)} is stale`,
    cores.stale !== undefined && `cores: ${cores.stale} is stale`,
    (capacity.derating?.share ?? 1) < 1 &&
      `more is rejected than the model expects, so a server counts as ${planned}/s`,
    serviceRate.certainty !== "configured" && `service rate ${quantity(serviceRate.value ?? 0)}/s${assumed}${doubt}`,
  ]
    .map((note) => (note ? `; ${note}` : ""))
    .join("");
}
