import type { Listing } from "../observation.ts";
import { checkWarnings } from "./misconfigured.ts";
import { overloadWarnings } from "./overload.ts";
import { strayWarnings } from "./ownership.ts";
import type { Fleet } from "./state.ts";
import { zoneWarnings } from "./zones.ts";

/** What the operator should know of the pool's servers. */
export function serverWarnings(fleet: Fleet): string[] {
  return [...zoneWarnings(fleet), ...overloadWarnings(fleet), ...checkWarnings(fleet), ...strayWarnings(fleet)];
}

/** A group's own bounds win over the policy and over a pin. The wording leaves out `target`, so it is told once. */
export function heldByGroup(target: number | undefined, { min, max }: Pick<Listing, "min" | "max">): string[] {
  if (target === undefined) return [];
  if (max !== undefined && target > max)
    return [`The group's own maximum size holds the pool at ${max}, though more servers are wanted. Raise it`];
  if (min !== undefined && target < min)
    return [`The group's own minimum size holds the pool at ${min}, though fewer servers are wanted. Lower it`];
  return [];
}
