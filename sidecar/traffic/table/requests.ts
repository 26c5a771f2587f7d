// A table with a row for each request: how it is told from a table of totals, and how it is read.
import { groupBy } from "../../group-by.ts";
import type { Fields } from "../input/fields.ts";
import { type Timing, timedFields, timingOf } from "../log/timing/fields.ts";
import type { ReadOptions } from "../options.ts";
import { describesOneRequest, measuresOneRequest, soundsLikeTraffic, unitIn } from "../series/names.ts";
import type { LocalClock } from "../time/zone.ts";
import type { Column } from "./columns.ts";
import type { Layout } from "./layout.ts";
import type { TimedRow } from "./timed-rows.ts";
import { instantsOf } from "./times.ts";

export interface RequestRow {
  readonly at: number;
  readonly line: number;
  readonly status: number;
  readonly timing: Timing;
  readonly source: Fields;
}

export const statusName = /^(status( ?_?code)?|code)$/i;

/** `values` are the columns of numbers. "either" is read as totals, and a refusal then offers the other reading. */
export function rowsHold(
  { headers }: Layout,
  rows: readonly TimedRow[],
  columns: readonly Column[],
  values: readonly Column[],
  options: ReadOptions,
): "requests" | "totals" | "either" {
  if (options.values === "events") return "requests";
  const hasCounts = values.some(({ name }) => soundsLikeTraffic(name) || unitIn(name) || /^value$/i.test(name));
  if (options.values || hasCounts) return "totals";
  const onlyTimes = columns.length === 0 && (headers[0]?.cells.filter(Boolean).length ?? 0) <= 1;
  const statuses = headers.length === 0 && values.some(({ index }) => holdsStatuses(rows, index));
  const isUneven = !keepsStep(rows);
  const measuresEach = values.length > 0 && values.every(({ name }) => measuresOneRequest(name));
  const listsRequests =
    columns.some(({ name }) => describesOneRequest(name)) ||
    ((onlyTimes || statuses) && !onBinEdges(rows)) ||
    (measuresEach && isUneven);
  if (listsRequests && !options.series) return "requests";
  return listsRequests || isUneven ? "either" : "totals";
}

/** As in a log of nothing but `$msec $status`. */
function holdsStatuses(rows: readonly TimedRow[], column: number): boolean {
  return rows.every(({ cells }) => /^(101|20[0-6]|30[1-8]|4[0-4]\d|49\d|50[0-5])$/.test(cells[column] ?? ""));
}

/** Such times are those of bins whose counts were left out. Requests do not arrive so neatly. */
function onBinEdges(rows: readonly TimedRow[]): boolean {
  const times = new Set(rows.map(({ stamp }) => stamp.seconds));
  return times.size === rows.length && [...times].every((at) => (at - (rows[0]?.stamp.seconds ?? 0)) % 5 === 0);
}

/** Totals and samples come by the clock, with as many rows each time. Some may be missing, or a second late. */
function keepsStep(rows: readonly TimedRow[]): boolean {
  const byTime = groupBy(rows, ({ stamp }) => stamp.seconds);
  const times = Float64Array.from(byTime.keys()).sort();
  const steps = times.slice(1).map((at, index) => at - (times[index] ?? 0));
  const sizes = Float64Array.from(byTime.values(), ({ length }) => length);
  const [step = 1, size] = [steps, sizes].map((all) => all.toSorted()[all.length >> 1]);
  const slack = Math.max(step / 20, step >= 15 ? 2 : 0);
  const late = steps.filter((other) => Math.abs(other - step * Math.max(1, Math.round(other / step))) > slack);
  return late.length <= steps.length / 3 && sizes.filter((other) => other !== size).length <= sizes.length / 3;
}

export function requestsOf(
  file: string,
  rows: readonly TimedRow[],
  columns: readonly Column[],
  { responseTimeField }: ReadOptions,
  clock: LocalClock,
): RequestRow[] {
  const fieldsOf = (cells: readonly string[] = []): Fields => {
    const fields: Fields = {};
    for (const { name, index } of columns) fields[name] = cells[index];
    return fields;
  };
  const timed = timedFields(fieldsOf(rows[0]?.cells), responseTimeField);
  const statusColumn = columns.find(({ name }) => statusName.test(name))?.index ?? -1;
  const times = instantsOf(file, rows, clock);
  return rows.map(({ line, cells }, row) => {
    const source = fieldsOf(cells);
    const status = Number(cells[statusColumn] || Number.NaN);
    return { at: times[row] ?? 0, line, status, timing: timingOf(timed, source), source };
  });
}
