// The settings in force: what the operator wrote, with what has been measured in place of each "auto" and each number
// that the pool has contradicted.

import { plannedCores, slotsIn } from "../../measure/concurrency.ts";
import type { Settings } from "../../model/settings.ts";
import type { Capacity } from "./state.ts";

export function learnedSettings(capacity: Capacity, settings: Settings): Settings {
  const believed = followsMeasuredRate(capacity, settings) ? capacity.serviceRate?.rate : undefined;
  const serviceRate = (believed ?? settings.serviceRate) * (capacity.derating?.share ?? 1);
  const cores = followsMeasuredCores(capacity, settings) ? measuredCores(capacity, settings) : settings.cores;
  const slots = slotsOf(capacity, settings);
  const isAsWritten = serviceRate === settings.serviceRate && cores === settings.cores && slots === settings.slots;
  const { serviceScv } = capacity;
  return isAsWritten && serviceScv === undefined ? settings : { ...settings, serviceRate, cores, slots, serviceScv };
}

/** The requests that one server may hold now. The pool's cap is this for each server in the list. */
export function slotsOf({ concurrency }: Capacity, { learnsSlots, slots }: Settings): number {
  return learnsSlots && concurrency ? Math.min(slots, slotsIn(concurrency)) : slots;
}

export function followsMeasuredRate({ staleRate }: Capacity, settings: Settings): boolean {
  return settings.learnsServiceRate === true || staleRate === settings.serviceRate;
}

/** A written `cores` gives way only where it does harm: to a measured rate, or to a pool that rejects too much. */
export function followsMeasuredCores(capacity: Capacity, settings: Settings): boolean {
  if (settings.learnsCores) return true;
  const matters = followsMeasuredRate(capacity, settings) || (capacity.derating?.share ?? 1) < 1;
  return matters && contradictsCores(capacity, settings);
}

/** The cores by which the pool's work is counted. */
export function measuredCores(capacity: Capacity, settings: Settings): number {
  const { concurrency } = capacity;
  const isLearned = concurrency && (settings.learnsCores || contradictsCores(capacity, settings));
  return Math.min(slotsOf(capacity, settings), isLearned ? plannedCores(concurrency) : settings.cores);
}

const tolerance = 1.5;

function contradictsCores({ concurrency }: Capacity, { cores, slots }: Settings): boolean {
  if (!concurrency) return false;
  const ratio = Math.min(concurrency.cores, slots) / Math.min(cores, slots);
  return ratio > tolerance || (concurrency.isFound && ratio < 1 / tolerance);
}

/** No knee has been found, so the size that the policy asks for rests on a guess. */
export function isExploring(capacity: Capacity, settings: Settings): boolean {
  const isGuessed = followsMeasuredRate(capacity, settings) && followsMeasuredCores(capacity, settings);
  return isGuessed && capacity.concurrency?.isFound === false;
}
