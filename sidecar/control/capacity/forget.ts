import type { Settings } from "../../model/settings.ts";
import type { Capacity } from "./state.ts";

/** For servers that are known to have changed. They are learned as on the first day, and a written rate is in doubt. */
export function forgetRate({ probedAt, serviceScv, mostOpen, slots }: Capacity, settings: Settings): Capacity {
  const staleRate = settings.learnsServiceRate ? undefined : settings.serviceRate;
  return { probedAt, serviceScv, mostOpen, slots, staleRate };
}
