// Each instance type's rate, for the operator.
import type { Settings } from "../../model/settings.ts";
import type { Fleet } from "../fleet/state.ts";
import { estimateOf } from "./estimate.ts";
import { learnedSettings } from "./known.ts";
import { typeSizesOf } from "./pool-types.ts";
import type { Capacity } from "./state.ts";
import { certaintyOf } from "./types.ts";

/**
 * measured  a server of the type has been full
 * timed     it goes by the type's response times
 * assumed   it goes by the type's vCPUs, or by the rest of the pool
 */
export interface TypeRate {
  readonly instanceType: string;
  /** Requests a second, for one server. */
  readonly rate?: number;
  readonly certainty: "measured" | "timed" | "assumed";
}

export function typeRates(capacity: Capacity, fleet: Fleet, now: number, settings: Settings): TypeRate[] {
  const running = new Set(fleet.servers.flatMap(({ instanceType }) => instanceType ?? []));
  const names = [...new Set([...running, ...Object.keys(fleet.catalog?.types ?? {})])].sort();
  const estimate = estimateOf(capacity, now);
  if (!capacity.typeNames) {
    const rate =
      estimate || !settings.learnsServiceRate ? learnedSettings(capacity, now, settings).serviceRate : undefined;
    const certainty = running.size === 1 && estimate?.isMeasured ? "measured" : "assumed";
    return names.map((instanceType) =>
      running.has(instanceType) ? { instanceType, rate, certainty } : { instanceType, certainty: "assumed" },
    );
  }
  const sizes = typeSizesOf(capacity, fleet, undefined, now, settings);
  return names.map((instanceType) => {
    const type = capacity.types?.[instanceType];
    const isAlone = running.size === 1 && running.has(instanceType);
    const certainty = !type || !estimate?.isMeasured ? "assumed" : isAlone ? "measured" : certaintyOf(type, now);
    const size = sizes.of(instanceType);
    return {
      instanceType,
      rate: estimate && estimate.rate * (size.isMeasured ? size.capacity : size.hopedCapacity),
      certainty,
    };
  });
}
