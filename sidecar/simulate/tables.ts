// The two tables of a simulation, as cells of text. The terminal and the report show the same ones.
import { formatDuration } from "../text/duration.ts";
import { dollars, percent, quantity } from "../text/format.ts";
import type { Result, Simulation } from "./result.ts";
import type { Score } from "./score.ts";
import { rejectedShare, sizeRange, type Verdict } from "./verdict.ts";

export interface Table<Row> {
  readonly heading: readonly string[];
  readonly rows: readonly Row[];
}

export interface FigureRow {
  readonly name: string;
  readonly cells: readonly string[];
}

/** Policies whose figures read the same share a row. */
export interface PolicyRow {
  readonly results: readonly [Result, ...Result[]];
  readonly cells: readonly string[];
}

type Column = readonly [heading: string, cell: (pool: Score) => string];

/** There is a profit only where the user gave a revenue, and the verdict's is 0 otherwise. */
export function hasRevenue({ settings }: Verdict): boolean {
  return settings.revenue > 0;
}

function outcomeColumns(verdict: Verdict): Column[] {
  const time = (seconds: number | undefined): string => (seconds === undefined ? "–" : formatDuration(seconds));
  const p95: Column = ["p95", (pool) => time(pool.p95ResponseSeconds)];
  const profit: Column = ["profit", (pool) => dollars(pool.profit)];
  return [
    ["rejects", (pool) => quantity(Math.round(pool.rejected))],
    ["rejected", (pool) => percent(rejectedShare(pool))],
    ["mean response", (pool) => time(pool.meanResponseSeconds)],
    ...(verdict.settings.maxLatencySeconds === undefined ? [] : [p95]),
    ["p99", (pool) => time(pool.p99ResponseSeconds)],
    ...(hasRevenue(verdict) ? [profit] : []),
  ];
}

export function verdictTable(verdict: Verdict): Table<FigureRow> {
  const columns: Column[] = [
    ["servers", (pool) => [...new Set(sizeRange(pool))].map(quantity).join(" to ")],
    ["cost", (pool) => dollars(pool.cost)],
    ...outcomeColumns(verdict),
  ];
  const rows = columns.map(([name, cell]) => ({ name, cells: [cell(verdict.today), cell(verdict.squeeze)] }));
  return { heading: ["", "Today", "Squeeze"], rows };
}

/** For a reader, `adaptive` is the verdict's own run. A second one, on other limits, would contradict it. */
export function withVerdictRow(simulation: Simulation, { squeeze }: Verdict): Simulation {
  const results = simulation.results.map((result) => {
    if (result.policy !== "adaptive") return result;
    return { ...squeeze, policy: result.policy, saving: result.saving + squeeze.profit - result.profit };
  });
  return { ...simulation, results };
}

export function policyTable(results: readonly Result[], verdict: Verdict): Table<PolicyRow> {
  const change = (amount: number): string => (amount > 1e-10 ? "+" : "") + dollars(amount);
  const columns: Column[] = [
    ["server-hours", (pool) => quantity(pool.serverHours)],
    ["cost", (pool) => dollars(pool.cost)],
    ["against today", (pool) => change(pool.cost - verdict.today.cost)],
    ...outcomeColumns(verdict),
  ];
  const rows = new Map<string, PolicyRow>();
  for (const result of results) {
    const cells = columns.map(([, cell]) => cell(result));
    const same = rows.get(String(cells));
    rows.set(String(cells), { results: same ? [...same.results, result] : [result], cells });
  }
  return { heading: ["policy", ...columns.map(([heading]) => heading)], rows: [...rows.values()] };
}
