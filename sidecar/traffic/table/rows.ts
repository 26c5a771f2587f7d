// Text or JSON records, cut into rows of cells.
import { parse } from "csv-parse/sync";
import { InputError, messageOf } from "../../text/errors.ts";
import { excerpt } from "../echo.ts";
import { flatten, isFields, textOf } from "../input/fields.ts";
import { longestLineCharacters, mostRows } from "../limits.ts";
import { namesDateParts } from "../series/names.ts";
import { isStamp, parseSerialDate } from "../time/stamp.ts";

export interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

export interface Sheet {
  readonly file: string;
  /** None of them is empty. */
  readonly rows: readonly Row[];
  readonly separator: string;
}

/** The comma is late because decimals and dates hold commas too. */
const separators = ["\t", ";", "|", ",", " "];

export function sheetOfText(file: string, raw: string): Sheet {
  // Excel's hint gives way to an empty line, which keeps the line numbers. DOS ended a file with Ctrl-Z.
  const [hint = "", hinted] = /^"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])/i.exec(raw) ?? [];
  const text = raw
    .slice(hint.length)
    .replaceAll("\x1a", "")
    .replace(/\r+\n?/g, "\n");
  const lines = text.split("\n");
  if (lines.length > mostRows + 1) {
    const limit = mostRows.toLocaleString("en-US");
    throw new InputError(
      `${file}: is past the limit of ${limit} rows in a table. Export a shorter period or longer bins`,
    );
  }
  const long = lines.findIndex((line) => line.length > longestLineCharacters);
  if (long >= 0) {
    const limit = `${longestLineCharacters >> 20} MiB`;
    throw new InputError(`${file}:${long + 1}: the line is past the limit of ${limit}. Is this a log or a table?`);
  }
  const sample = lines.filter((line) => /[\p{L}\d]/u.test(line)).slice(0, 60);
  const scores = separators.map((candidate) => sample.filter((line) => isDataLine(line, candidate)).length);
  const best = Math.max(...scores);
  const besideDateParts = separators.find((candidate) =>
    sample.some((line) => namesDateParts(line.replaceAll('"', "").split(candidate).map(tidy))),
  );
  const separator =
    hinted ??
    besideDateParts ??
    (best > 0 ? separators[scores.findIndex((score) => score >= best / 2)] : undefined) ??
    ",";
  try {
    return { file, separator, rows: split(text, separator) };
  } catch (error) {
    const cause = excerpt(messageOf(error).replace(/:.*/s, "").toLowerCase());
    const line = lines.findIndex((candidate) => candidate.split('"').length % 2 === 0) + 1;
    throw new InputError(`${file}:${line || 1}: cannot be read as CSV (${cause}). Check the quotes from here on`);
  }
}

function isDataLine(line: string, separator: string): boolean {
  try {
    const cells = split(line, separator)[0]?.cells ?? [];
    // Prose with a date in it, such as an error log, is no table.
    if (separator === " " && cells.filter((cell) => /\p{L}{2}/u.test(cell)).length > 2) return false;
    return cells.length > 1 && cells.some((cell) => isStamp(cell) || parseSerialDate(cell));
  } catch {
    return false;
  }
}

function split(text: string, separator: string): Row[] {
  const unpadded =
    separator === " " ? text.replace(/ +/g, " ").replace(/^ | $/gm, "") : text.replace(/(?<=^|[,;|\t]) +(?=")/gm, "");
  // Without quotes there is nothing to parse, and splitting is many times quicker.
  const records = unpadded.includes('"')
    ? parse(unpadded, { delimiter: separator, record_delimiter: "\n", relax_column_count: true, relax_quotes: true })
    : unpadded.split("\n").map((line) => line.split(separator));
  const rows: Row[] = [];
  let line = 1;
  for (const record of records) {
    const cells = record.map(tidy);
    if (cells.some((cell) => cell !== "")) rows.push({ line, cells });
    line += record.join("").split("\n").length;
  }
  return rows;
}

/** Drops invisible characters, and the ="…" and ' that keep a spreadsheet from reformatting a cell. */
function tidy(cell: string): string {
  const text = cell.replace(/\p{Cf}/gu, "").trim();
  return /^[="']/.test(text) ? text.replace(/^=?"(.*)"$|^'(.*?)'?$/, "$1$2").trim() : text;
}

/** A list of objects, whose keys become the header, of [time, value] pairs, or of times. A row's line is its place in the list. */
export function sheetOfRecords(file: string, records: readonly unknown[]): Sheet {
  const objects = records.filter(isFields).map((record) => flatten(record));
  const keys = [...new Set(objects.slice(0, 1000).flatMap(Object.keys))].slice(0, 200);
  const lists =
    objects.length > 0
      ? objects.map((record) => keys.map((key) => record[key]))
      : records.map((record) => [record].flat());
  const rows = lists.map((values, index) => ({ line: index + 1, cells: values.map(textOf) }));
  return { file, separator: ",", rows: keys.length > 0 ? [{ line: 0, cells: keys }, ...rows] : rows };
}
