// Where a sheet keeps its header and its times.
import { InputError } from "../../text/errors.ts";
import { listed, quoted } from "../echo.ts";
import { NoTraffic, noRows } from "../no-traffic.ts";
import { soundsLikeTime } from "../series/names.ts";
import { isStamp, parseSerialDate } from "../time/stamp.ts";
import type { Row, Sheet } from "./rows.ts";

export interface Layout {
  /** From the nearest upwards. CloudWatch's console writes five; most sheets have one, and some none. */
  readonly headers: readonly Row[];
  /** The text above the headers. */
  readonly title: string;
  readonly body: readonly Row[];
  readonly timeColumn: number;
  /** Set when the date and the time of day are apart. */
  readonly clockColumn: number | undefined;
  /** The times are a spreadsheet's day numbers. */
  readonly serial: boolean;
}

const sampleRows = 100;
const clockTime = /^\d\d?:\d\d(:\d\d([.,]\d+)?)?\s?([ap]\.?m\.?)?\s?(Z|UTC|[+-]\d\d:?\d\d)?$/i;

export function findLayout({ file, rows }: Sheet, wanted: string | undefined): Layout {
  const sample = rows.slice(0, sampleRows);
  const width = Math.max(0, ...sample.map(({ cells }) => cells.length));
  const columns = Array.from({ length: Math.min(width, 200) }, (_, index) => {
    const cells = sample.map((row) => row.cells[index] ?? "");
    const timeName = cells.some(isTimeName);
    const asked = cells.some((cell) => cell.toLowerCase() === wanted?.toLowerCase()) || wanted === String(index + 1);
    const stamps = cells.filter(isStamp);
    const serial = stamps.length === 0 && (timeName || asked);
    const times = serial ? cells.filter((cell) => parseSerialDate(cell)) : stamps;
    // A large count can pass for a Unix time, but not for a spelled date.
    const spelled = times.some((cell) => !/^[\d.,]+$/.test(cell));
    const merit = Number(new Set(times).size > 1) * 3 + Number(spelled) * 2 + Number(timeName) * 2;
    return { index, cells, asked, serial, found: times.length, merit };
  });
  const most = Math.max(1, ...columns.map(({ found }) => found));
  const [time] = columns
    .filter(({ asked, found }) => (wanted === undefined ? found >= most / 2 : asked && found > 0))
    .sort((a, b) => b.merit - a.merit);
  if (!time) throw noTimes(file, sample, wanted);

  const isTime = (row: Row | undefined): boolean => {
    const cell = row?.cells[time.index] ?? "";
    return time.serial ? parseSerialDate(cell) !== undefined : isStamp(cell);
  };
  // A title may hold a date too, but then the header follows it.
  const isHeader = (row: Row | undefined): boolean => isTimeName(row?.cells[time.index] ?? "");
  const start = sample.findIndex((row, at) => isTime(row) && !isHeader(sample[at + 1]));
  // Rows with a mistyped or missing date may precede the first good one. Under the header, a number gives them away.
  const above = sample.slice(0, Math.max(0, start));
  const headerAt = above.findLastIndex(isHeader);
  const isMistyped = ({ cells }: Row, at: number): boolean =>
    /^\d+\W\w+\W\d/.test(cells[time.index] ?? "") ||
    (headerAt >= 0 && at > headerAt && cells.some((cell) => /^[\d.,]+$/.test(cell)));
  const bodyStart = above.findLastIndex((row, at) => !isMistyped(row, at)) + 1;
  const first = sample[start]?.cells ?? [];
  const fits = ({ cells }: Row): boolean => (cells.length === 1 ? first.length === 1 : cells.slice(1).some(Boolean));
  const headers = sample.slice(0, bodyStart).filter(fits).reverse();

  const dateOnly = !time.cells.slice(bodyStart).some((cell) => /\d:\d\d/.test(cell));
  const clock = columns.find(
    ({ index }) =>
      clockTime.test(first[index] ?? "") || headers.some(({ cells }) => /^(hour|hr|stunde)$/i.test(cells[index] ?? "")),
  );
  const clockColumn = dateOnly && !time.serial && clock !== time ? clock?.index : undefined;
  const title = sample
    .slice(0, bodyStart)
    .flatMap((row) => (fits(row) ? [] : row.cells))
    .join(" ");
  return { headers, title, body: rows.slice(bodyStart), timeColumn: time.index, clockColumn, serial: time.serial };
}

function isTimeName(cell: string): boolean {
  return soundsLikeTime(cell) && !isStamp(cell);
}

function noTimes(file: string, sample: readonly Row[], wanted: string | undefined): InputError {
  if (wanted !== undefined) {
    const names = listed(sample[0]?.cells ?? []);
    return new InputError(`--time-column: ${file} has no times under ${quoted(wanted)}. It starts with ${names}`);
  }
  const row = sample.find(({ cells }) => cells.some((cell) => /^\d/.test(cell))) ?? sample[0];
  const last = sample.at(-1)?.cells ?? [];
  // CloudWatch's console ends its five rows of headers with the labels.
  const endsInHeader = last[0] === "Label" || last.some((cell) => isTimeName(cell) && /^\D{1,30}$/.test(cell));
  if (!row || endsInHeader || (sample.length === 1 && !/\d/.test(last.join("")))) return noRows(file);
  return new NoTraffic(
    file,
    row.line,
    `${quoted(row.cells.join(","))} is neither an access log line nor a row with a full date. ` +
      "Give an access log, JSON from CloudWatch, Prometheus or Datadog, or rows such as 2026-03-01T14:00:00Z,120",
  );
}
