// A flag that no file has a use for is an error: the user would otherwise trust a result that ignored it.
import { InputError } from "../text/errors.ts";
import type { ReadOptions } from "./options.ts";

/** What a file turned out to hold. A "record log" has named fields, as in JSON lines or under a header. */
export type InputKind = "text log" | "record log" | "request table" | "count table" | "metric reply";

const descriptions: Record<InputKind, string> = {
  "text log": "a log of plain lines",
  "record log": "a log of records",
  "request table": "a table of single requests",
  "count table": "a table of totals",
  "metric reply": "a metric service's reply",
};
const requests: readonly InputKind[] = ["text log", "record log", "request table"];
const totals: readonly InputKind[] = ["count table", "metric reply"];
const named: readonly InputKind[] = ["record log", "request table", "count table"];

/**
 * One file of the right kind is enough, and the flag need not change anything: a script that passes `--repeats sum` must
 * not fail on the day that no row repeats. `--series` is checked against the names, where the series are chosen.
 * `--timezone` is never refused, because it is also the zone of `--from` and of a pool's schedule.
 */
export function checkApplicable(options: ReadOptions, kinds: ReadonlySet<InputKind>, hasDocument: boolean): void {
  const has = (wanted: readonly InputKind[]): boolean => wanted.some((kind) => kinds.has(kind));
  const picksSite = "picks requests from a log";
  const [leave, useSeries] = ["Leave it out", "If it holds several sites, pick one with --series"];
  // biome-ignore format: a flag a line
  const flags: readonly (readonly [flag: string, given: unknown, applies: boolean, purpose: string, fix: string])[] = [
    ["--host", options.host, has(requests), picksSite, useSeries],
    ["--upstream", options.upstream, has(requests), picksSite, useSeries],
    ["--values", options.values === "events", has(requests), "events counts the rows of a table or a log", leave],
    ["--values", options.values && options.values !== "events", has(totals), `${options.values} is for rows that hold totals`, leave],
    ["--time-column", options.timeColumn, has(named), "names the column or key with the time", leave],
    ["--date-order", options.dateOrder, has(named), "is for the dates in a column or under a key", leave],
    ["--decimal", options.decimal, has(["count table"]), "is for the numbers in a table of totals", leave],
    ["--repeats", options.repeats, has(totals), "merges totals that share a time", leave],
    ["--encoding", options.encoding, hasDocument, "is for a table or a JSON document", leave],
    // In totals a missing row is always unknown, so only zero asks for something else.
    ["--silence", options.silence === "zero", has(requests), "is for the pauses in a log", leave],
    ["--response-time-field", options.responseTimeField, has(requests), "names a field of a log", leave],
    ["--response-time-unit", options.responseTimeUnit, has(requests), "is for a field of a log", leave],
  ];
  for (const [flag, given, applies, purpose, fix] of flags) {
    if (!given || applies) continue;
    const input = [...kinds].map((kind) => descriptions[kind]).join(" and ");
    throw new InputError(`${flag}: ${purpose}, and this is ${input}. ${fix}`);
  }
}
