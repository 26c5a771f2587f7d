// A time whose parts are columns of their own, as a query that groups by year, month, day and hour leaves it.
import { datePartColumns, namesDateParts, soundsLikeTime } from "../series/names.ts";
import { calendarWord } from "../time/calendar.ts";
import { isStamp } from "../time/stamp.ts";
import type { Row, Sheet } from "./rows.ts";

const headerRows = 100;

/** The sheet with one column in place of the parts. One that has the whole time as well is returned as it is. */
export function withDatePartsJoined(sheet: Sheet): Sheet {
  const { rows } = sheet;
  const hasParts = ({ cells }: Row): boolean =>
    namesDateParts(cells) || !datePartColumns(cells).slice(3, 5).includes(-1);
  const headerAt = rows.slice(0, headerRows).findIndex(hasParts);
  const [header, first] = [rows[headerAt]?.cells, rows[headerAt + 1]?.cells];
  if (!header || !first) return sheet;
  const columns = datePartColumns(header);
  const dated = header.flatMap((name, at) => (soundsLikeTime(name) && isStamp(first[at] ?? "") ? [at] : []));
  const [dateColumn] = dated;
  if (dated.some((at) => /\d:\d\d|^\d{9}/.test(first[at] ?? ""))) return sheet;
  if (dateColumn === undefined && !namesDateParts(header)) return sheet;

  // A part counts only below the larger ones, and "min" beside "max" is a minimum.
  if (header.some((name) => /^max$/i.test(name))) columns[4] = header.findIndex((name) => /^minute$/i.test(name));
  const clockColumns = columns.slice(3, [...columns, -1].indexOf(-1, 3));
  const used = new Set([...columns.slice(0, 3), ...clockColumns, dateColumn]);
  const timeOf = (cells: readonly string[]): string => {
    const [year = "", month = "", day = ""] = columns.map((at) => cells[at]?.replace(/\.0$/, ""));
    const parts = [year.length === 2 ? `20${year}` : year, calendarWord(month) || month, day];
    const date = dateColumn === undefined ? parts.join("-") : (cells[dateColumn] ?? "");
    const [hour, minute = "00", second = "00"] = clockColumns.map((at) =>
      cells[at]?.replace(/\.0$/, "").padStart(2, "0"),
    );
    if (hour === undefined) return date;
    return hour.includes(":") ? `${date} ${hour}` : `${date} ${hour}:${minute}:${second}`;
  };
  const joined = rows.slice(headerAt).map(({ line, cells }, row) => ({
    line,
    cells: [row === 0 ? "date" : timeOf(cells), ...cells.filter((_, at) => !used.has(at))],
  }));
  return { ...sheet, rows: [...rows.slice(0, headerAt), ...joined] };
}
