// Each minute: forecast a distribution of the rate, and run every server that is expected to pay for itself under it.
import { binSeconds } from "../../forecast/history.ts";
import type { Learner } from "../../forecast/short-term/learner.ts";
import type { Choice, Policy, Situation } from "../policy.ts";
import { explain } from "./explanation.ts";
import { forecastFor } from "./forecast.ts";
import { type Goals, sizeFor } from "./sizing.ts";

/** No field shares a name with release 1's, so either release starts afresh from the history on meeting the other's. */
interface Memory extends Goals {
  /** The bin in which it was made. */
  readonly bin?: number;
  readonly forecaster?: Learner;
}

/** Of release 1's memory, only the rejects still to be made up for cannot be learnt again. */
interface FirstRelease {
  readonly allowance?: { readonly debt: number };
}

export const adaptive: Policy<Memory & FirstRelease> = {
  periodSeconds: binSeconds,
  choose: (situation, stored) => choose(situation, stored, explain),
  chooseSize: (situation, stored) => choose(situation, stored, () => ({ reason: "" })),
};

function choose(
  situation: Situation,
  stored: (Memory & FirstRelease) | undefined,
  explained: typeof explain,
): Choice<Memory> {
  const before: Memory | undefined = stored?.allowance ? { budget: { debtDays: stored.allowance.debt } } : stored;
  const forecast = forecastFor(situation, before?.forecaster);
  const sizing = sizeFor(situation, forecast, before);

  // A surge asks for a second decision within a bin. The next bin will tell of it, and it must not count twice.
  const { now, settings, history } = situation;
  const bin = Math.floor((now - settings.originAt) / history.binSeconds + 1e-9);
  const { budget, idleLatency } = sizing;
  const memory = bin === before?.bin ? before : { bin, forecaster: forecast.learner, budget, idleLatency };
  return { servers: sizing.servers, ...explained(situation, forecast, sizing), memory };
}
