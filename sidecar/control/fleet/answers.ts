// What became of real requests.

import { canonicalAddress } from "../../text/address.ts";
import type { Answers, HealthObservation } from "../health/state.ts";
import type { Server } from "./server.ts";

export const noAnswers: Answers = { completed: 0, failed: 0 };

export function addAnswers(sum: Answers, more: Answers): Answers {
  return { completed: sum.completed + more.completed, failed: sum.failed + more.failed };
}

/** Since the last step. None, where the edges do not count by server. */
export function answersOf({ address = "" }: Server, { requests }: HealthObservation): Answers {
  return requests?.byServer?.get(canonicalAddress(address)) ?? noAnswers;
}
