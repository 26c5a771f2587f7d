// From a sheet to its series or, if each row is one request, to those.

import { groupBy } from "../../group-by.ts";
import { quoted } from "../echo.ts";
import type { Findings } from "../findings.ts";
import { NoTraffic } from "../no-traffic.ts";
import type { DecimalMark, ReadOptions } from "../options.ts";
import { soundsLikeTraffic, unitIn } from "../series/names.ts";
import type { Readings, Series } from "../series/series.ts";
import type { LocalClock } from "../time/zone.ts";
import { type Column, columnsOf } from "./columns.ts";
import { withDatePartsJoined } from "./date-parts.ts";
import { findLayout } from "./layout.ts";
import { readNumbers } from "./numbers.ts";
import { type RequestRow, requestsOf, rowsHold, statusName } from "./requests.ts";
import type { Sheet } from "./rows.ts";
import { type TimedRow, timedRows } from "./timed-rows.ts";
import { instantsOf } from "./times.ts";

export interface Table {
  readonly series: readonly Series[];
  readonly requests: readonly RequestRow[];
}

/** A column that names the metric whose values are in another. */
const metricName = /^_?(series|metric ?_?(name)?|name|label|field|measurement|query|__name__)$/i;

export function readTable(sheet: Sheet, options: ReadOptions, findings: Findings, clock: LocalClock): Table {
  const { file } = sheet;
  const layout = findLayout(options.timeColumn === undefined ? withDatePartsJoined(sheet) : sheet, options.timeColumn);
  const rows = timedRows(sheet, layout, options, findings);
  const columns = columnsOf(file, layout, rows);
  const values = columns.filter(({ name, numeric }) => numeric && !statusName.test(name) && !/^port$/i.test(name));

  const holds = rowsHold(layout, rows, columns, values, options);
  if (holds === "requests") {
    findings.note("Took each row to be one request.");
    return { series: [], requests: requestsOf(file, rows, columns, options, clock) };
  }
  if (values.length === 0) {
    const [row] = rows;
    const fix = "Add a column of counts, or pass --values events if each row is one request";
    throw new NoTraffic(
      file,
      row?.line ?? 0,
      `${quoted(row?.cells.join(",") ?? "")} has no number of requests. ${fix}`,
    );
  }

  const labels = columns.filter((column) => !values.includes(column));
  const [unitColumn = -1, statisticColumn = -1, metricColumn = -1] = [/^units?$/i, /^stat(istic)?$/i, metricName].map(
    (pattern) => labels.find(({ name }) => pattern.test(name))?.index,
  );
  const mayBeRequests = holds === "either";
  const titleUnit = values.length === 1 ? unitIn(layout.title) : undefined;
  const series = [...byLabel(rows, labels)].flatMap(([label, own]) =>
    values.map(({ index, name, aliases }): Series => {
      const fallback = (sample: string): DecimalMark | undefined => likelyMark(sample, name, sheet, findings);
      const read = (): Readings => {
        const times = instantsOf(file, own, clock);
        const cells = own.map(({ line, cells }, row) => ({ at: times[row] ?? 0, line, text: cells[index] ?? "" }));
        const { points, unit } = readNumbers(file, cells, options.decimal, fallback);
        return { points, unit: unit ?? unitIn(name) ?? unitIn(own[0]?.cells[unitColumn] ?? "") ?? titleUnit };
      };
      const statistic = own[0]?.cells[statisticColumn];
      const metric = own[0]?.cells[metricColumn] ?? "";
      const title = label || metric;
      if (title === "") return { file, name, aliases, statistic, mayBeRequests, read };
      const full = values.length > 1 ? `${title} ${name}` : title;
      return { file, name: full, aliases: [name, title, metric, ...aliases], statistic, mayBeRequests, read };
    }),
  );
  return { series, requests: [] };
}

/** In a long table, such as time, host and count, each time comes once for each label. */
function byLabel(rows: readonly TimedRow[], labels: readonly Column[]): Map<string, readonly TimedRow[]> {
  const varying = labels.filter(({ index }) => rows.some(({ cells }) => cells[index] !== rows[0]?.cells[index]));
  const times = varying.length === 0 ? rows.length : new Set(rows.map(({ stamp }) => stamp.seconds)).size;
  // The hour that repeats in autumn is too few repeats to make a remarks column a label.
  if (times > 0.9 * rows.length) return new Map([["", rows]]);
  return groupBy(rows, ({ cells }) => varying.map(({ index }) => cells[index]).join(" "));
}

/** Sheets that separate with commas have a decimal point, and counts are whole. */
function likelyMark(sample: string, name: string, sheet: Sheet, findings: Findings): DecimalMark | undefined {
  const unit = unitIn(name);
  const counts = unit === "bin" || (unit === undefined && soundsLikeTraffic(name));
  if (sheet.separator === ",") return sample.includes(".") || counts || unit === undefined ? "point" : undefined;
  if (!counts) return undefined;
  findings.note(`Took the mark in ${quoted(sample)} to separate thousands. Pass --decimal if not.`);
  return sample.includes(",") ? "point" : "comma";
}
