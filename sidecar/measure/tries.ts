// How each server's tries have lately ended, summed over the edges. It is for the operator to read, and decides nothing.
import { lifeOf, type Report, type ServerCounts } from "./report.ts";
import { sumOf } from "./sums.ts";

export type Tries = Pick<ServerCounts, "answered" | "answerMs" | "failed">;

export interface TriesByServer {
  readonly seconds: number;
  /** By `$upstream_addr`. A server that was not tried is missing. */
  readonly servers: Readonly<Record<string, Tries>>;
}

/** A report with this many servers may have left others out, so a newcomer to it brings old counts along. */
const mostReported = 400;
const noTries: Tries = { answered: 0, answerMs: 0, failed: 0 };

export function addTries(all: readonly Tries[]): Tries {
  const sum = (name: keyof Tries): number => sumOf(all, (tries) => tries[name]);
  return { answered: sum("answered"), answerMs: sum("answerMs"), failed: sum("failed") };
}

/** An edge that has restarted, or newly reports, adds nothing. */
export function triesBetween(before: readonly Report[], after: readonly Report[], seconds: number): TriesByServer {
  const earlier = new Map(before.map((report) => [lifeOf(report), report.servers]));
  const growths = after.flatMap((report) => {
    const known = earlier.get(lifeOf(report));
    if (!known) return [];
    const unlisted = Object.keys(known).length < mostReported ? noTries : undefined;
    return Object.entries(report.servers ?? {}).flatMap(([address, counts]): [string, Tries][] => {
      const start = known[address] ?? unlisted ?? counts;
      const grown = (name: keyof Tries): number => Math.max(0, counts[name] - start[name]);
      const tries = { answered: grown("answered"), answerMs: grown("answerMs"), failed: grown("failed") };
      return tries.answered + tries.failed > 0 ? [[address, tries]] : [];
    });
  });
  return { seconds, servers: sumByAddress(growths) };
}

/** The latest of `steps` that together last `seconds`, or all of them. */
export function lastSteps(steps: readonly TriesByServer[], seconds: number): readonly TriesByServer[] {
  let [first, covered] = [steps.length, 0];
  while (first > 0 && covered < seconds) covered += steps[--first]?.seconds ?? 0;
  return steps.slice(first);
}

export function joinSteps(steps: readonly TriesByServer[]): TriesByServer {
  const servers = sumByAddress(steps.flatMap((step) => Object.entries(step.servers)));
  return { seconds: sumOf(steps, (step) => step.seconds), servers };
}

function sumByAddress(entries: readonly [string, Tries][]): Record<string, Tries> {
  const sums = new Map<string, Tries>();
  for (const [address, tries] of entries) sums.set(address, addTries([sums.get(address) ?? noTries, tries]));
  return Object.fromEntries(sums);
}
