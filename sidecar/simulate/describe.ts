// A simulation as text: its span, the cautions that go with it, and the timeline's CSV.
import type { Settings } from "../model/settings.ts";
import { formatDuration } from "../text/duration.ts";
import { count, dollars, isoTime, quantity } from "../text/format.ts";
import type { Result, Simulation } from "./result.ts";
import { eachStep, type Scenario } from "./scenario.ts";
import { hasRevenue } from "./tables.ts";
import type { Verdict } from "./verdict.ts";

/** CloudWatch's usual five minutes are about a boot. Longer bins hide swings that a policy would have to meet. */
const coarseBinSeconds = 300;
/** The policies that weigh a reject against a server's price. */
const pricedPolicies = ["adaptive", "optimal", "qed", "grassmann", "clairvoyant"];

export const knownCapacity =
  "The servers' capacity is taken as known and constant. A live pool has to measure it, and may do worse.";

export function describeSpan({ fromAt, toAt, results }: Simulation): string {
  const requests = count(Math.round(results[0]?.offered ?? 0), "request");
  return `${requests} from ${isoTime(fromAt)} to ${isoTime(toAt)} (${formatDuration(toAt - fromAt)})`;
}

/** What would make the verdict mislead, if the user did not know it. */
export function trafficCautions({ traffic }: Scenario, { unknownSeconds }: Simulation): string[] {
  const notes = [
    traffic.binSeconds > coarseBinSeconds &&
      `The traffic is steady within each bin of ${formatDuration(traffic.binSeconds)}, so real rejects would be higher. ` +
        "Use minutes or a log if you can.",
    unknownSeconds > 0 &&
      `The traffic is unknown for ${formatDuration(unknownSeconds)}. Pools hold their size then, and are paid for.`,
  ];
  return notes.filter((note) => note !== false);
}

/** The same for the comparison of policies, whose `settings` are the flags alone. `adaptive` may be the verdict's run. */
export function policyCautions(
  scenario: Scenario,
  simulation: Simulation,
  settings: Settings,
  verdict: Verdict,
  adaptiveRuns: "on the flags" | "as in the verdict",
): string[] {
  const { traffic, fromAt, toAt } = scenario;
  const { max, serviceRate, billing, maxReject, maxWaitSeconds, revenue } = settings;
  let peak = 0;
  eachStep(traffic, [{ at: fromAt, ready: 0, billed: 0 }], [fromAt, toAt], (_, rate) => {
    if (rate > peak) peak = rate;
  });
  const needed = Math.ceil(peak / serviceRate);
  const shown = simulation.results.map(({ policy }) => policy);
  const hasVerdictRow = adaptiveRuns === "as in the verdict" && shown.includes("adaptive");
  const onFlags = shown.filter((name) => name !== "adaptive" || !hasVerdictRow);
  const other = hasVerdictRow ? "other " : "";
  const isUneven = hasVerdictRow && verdict.settings.max > max;
  const priced = onFlags.filter((name) => pricedPolicies.includes(name) && (name !== "adaptive" || !maxReject));
  const installed = [
    maxReject === undefined && `--max-reject ${verdict.settings.maxReject}`,
    maxWaitSeconds === undefined && `--max-wait ${formatDuration(verdict.settings.maxWaitSeconds ?? 0)}`,
  ].filter(Boolean);
  const notes = [
    hasVerdictRow && `adaptive is the verdict's "Squeeze".`,
    installed.length > 0 &&
      onFlags.length > 0 &&
      `The ${other}policies run without the ${installed.join(" and ")} that "squeeze init" writes, and that the verdict's "Squeeze" has.`,
    priced.length > 0 &&
      !hasRevenue(verdict) &&
      revenue > 0 &&
      `With no --revenue, a request is taken to be worth ${dollars(revenue)} by ${priced.join(", ")}.`,
    needed > max &&
      onFlags.length > 0 &&
      `The peak of ${quantity(peak)}/s needs ${count(needed, "server")}, so with --max ${max} every ${isUneven ? other : ""}policy rejects some of it.`,
    needed > max &&
      onFlags.length > 0 &&
      isUneven &&
      "That favours adaptive, which has no such bound. Give --max to compare them evenly.",
    maxReject !== undefined && describeLimit(simulation, maxReject),
    shown.includes("always-on") && `always-on runs --max ${max} servers.`,
    shown.includes("clairvoyant") &&
      `clairvoyant knows the future${billing === "hour" ? " and is billed by the second" : ""}, so it cannot really run.`,
  ];
  return notes.filter((note) => note !== false);
}

export function isWithinLimit(maxReject: number | undefined, { rejected, offered }: Result): boolean {
  return maxReject === undefined || rejected <= maxReject * offered;
}

function describeLimit({ results }: Simulation, maxReject: number): string {
  const over = results.filter((result) => !isWithinLimit(maxReject, result)).map(({ policy }) => policy);
  const limit = `--max-reject ${maxReject}`;
  return over.length > 0 ? `Over ${limit}: ${over.join(", ")}.` : `Every policy shown is within ${limit}.`;
}

export function timelineCsv({ results }: Simulation): string {
  const rows = results.flatMap(({ policy, timeline }) =>
    timeline.map(({ at, ready, billed }) => `${isoTime(at)},${policy},${ready},${billed}\n`),
  );
  return `time,policy,ready,billed\n${rows.join("")}`;
}
