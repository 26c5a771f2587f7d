// All that `squeeze simulate` has to say, and its forms for the terminal and for programs.
import { count, table, wrap } from "../text/format.ts";
import type { Conclusion } from "./conclusion.ts";
import { describeSpan } from "./describe.ts";
import type { Simulation } from "./result.ts";
import { describeSpot, type SpotEstimate } from "./spot.ts";
import { hasRevenue, policyTable, verdictTable } from "./tables.ts";
import { rejectedShare, sizeRange, type Verdict } from "./verdict.ts";

export interface Answer {
  readonly verdict: Verdict;
  readonly conclusion: Conclusion;
  readonly spot?: SpotEstimate;
  readonly guesses: readonly string[];
  readonly simulation: Simulation;
  /** How the comparison of policies is set up, and what would make it mislead. */
  readonly policyNotes: readonly string[];
  /** What was read and assumed. These hold for the verdict too. */
  readonly notes: readonly string[];
}

export function describeAnswer({ verdict, conclusion, spot, guesses, simulation, policyNotes, notes }: Answer): string {
  const pools = verdictTable(verdict);
  const sections = [
    [paragraph(conclusion.headline)],
    [table([pools.heading, ...pools.rows.map(({ name, cells }) => [name, ...cells])])],
    [`${describeSpan(simulation)}.`, ...conclusion.details].map(paragraph),
    titled("With Spot", spot ? describeSpot(spot, verdict) : []),
    titled("The guesses that matter most", guesses),
    ["Policies compared", describePolicies(simulation, verdict)],
    policyNotes.map(paragraph),
    titled("What was read and assumed", notes),
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? [lines.join("\n")] : [])).join("\n\n");
}

function describePolicies({ results }: Simulation, verdict: Verdict): string {
  const { heading, rows } = policyTable(results, verdict);
  const [head, ...lines] = table([
    heading,
    ...rows.map(({ results: [first], cells }) => [first.policy, ...cells]),
  ]).split("\n");
  const folded = rows.map(({ results: [, ...others] }, index) => {
    if (others.length === 0) return lines[index];
    const names = others.map(({ policy }) => policy).join(", ");
    const all = rows.length === 1 && others.length > 2;
    return `${lines[index]}\n${paragraph(`  the same: ${all ? `all ${count(others.length, "other")}` : names}`)}`;
  });
  return [head, ...folded].join("\n");
}

function titled(title: string, sentences: readonly string[]): string[] {
  return sentences.length > 0 ? [title, ...sentences.map((sentence) => paragraph(`- ${sentence}`))] : [];
}

/** A flag stays on one line with its value. */
function paragraph(text: string): string {
  return wrap(text.replace(/\n +/g, " ").split(/(?<!--[a-z-]+) /));
}

/** `verdict` in `--json`. The fields that start with "fixed" are today's pool's, and the others Squeeze's. */
export function verdictJson({ verdict, conclusion, spot, guesses }: Answer): Record<string, unknown> {
  const { today, squeeze, smallest, settings } = verdict;
  const [fewestServers, mostServers] = sizeRange(squeeze);
  return {
    outcome: conclusion.outcome,
    summary: [conclusion.headline, ...conclusion.details].join(" "),
    maxReject: settings.maxReject,
    maxWaitSeconds: settings.maxWaitSeconds,
    fixedServers: today.servers,
    fixedCost: today.cost,
    fixedRejectedShare: rejectedShare(today),
    fixedMeanResponseSeconds: today.meanResponseSeconds,
    fixedP99ResponseSeconds: today.p99ResponseSeconds,
    smallestFixedServers: smallest.servers,
    fewestServers,
    mostServers,
    cost: squeeze.cost,
    rejectedShare: rejectedShare(squeeze),
    meanResponseSeconds: squeeze.meanResponseSeconds,
    p99ResponseSeconds: squeeze.p99ResponseSeconds,
    ...(hasRevenue(verdict) && { fixedProfit: today.profit, profit: squeeze.profit }),
    spot,
    guesses,
  };
}
