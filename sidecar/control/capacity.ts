import type { Settings } from "../model/settings.ts";
import { learnedSettings } from "./decide/learned.ts";
import type { Capacity } from "./decide/state.ts";

/** The requests a second that the ready servers can complete. Unknown while `serviceRate: auto` has measured nothing. */
export function capacityOf(capacity: Capacity, settings: Settings, servers: number): number | undefined {
  if (settings.learnsServiceRate && !capacity.serviceRate) return undefined;
  return servers * learnedSettings(capacity, settings).serviceRate;
}
