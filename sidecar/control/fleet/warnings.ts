import { checkWarnings } from "./misconfigured.ts";
import { overloadWarnings } from "./overload.ts";
import { strayWarnings } from "./ownership.ts";
import type { Fleet } from "./state.ts";
import { zoneWarnings } from "./zones.ts";

/** What the operator should know of the pool's servers. */
export function serverWarnings(fleet: Fleet): string[] {
  return [...zoneWarnings(fleet), ...overloadWarnings(fleet), ...checkWarnings(fleet), ...strayWarnings(fleet)];
}
