import { InputError } from "../text/errors.ts";
import { quoted } from "./echo.ts";
import type { Entry } from "./log/unwrap/entries.ts";

/** A file that holds no traffic at all, as opposed to traffic with a flaw. Among other files it is only reported. */
export class NoTraffic extends InputError {
  readonly file: string;

  /** `line` is 0 for the file as a whole. */
  constructor(file: string, line: number, problem: string) {
    super(`${line > 0 ? `${file}:${line}` : file}: ${problem}`);
    this.file = file;
  }
}

export function empty(file: string): NoTraffic {
  return new NoTraffic(file, 0, "is empty. Check the file, or the period of the export");
}

export function noRows(file: string): NoTraffic {
  return new NoTraffic(file, 0, "has no rows of data. Check the period of the export");
}

export function noRequests(file: string, first: Entry | undefined): NoTraffic {
  if (!first) return noRows(file);
  const forRecords =
    ". Or pass --values events if each record is a request, --values counts if it holds a total, and --time-column " +
    "if its time is not found";
  return new NoTraffic(
    file,
    first.line,
    `${quoted(first.text)} is not a request with a valid time, and no other line is. Give an access log with ` +
      `$time_local, $time_iso8601 or $msec${first.record || first.text.startsWith("{") ? forRecords : ""}`,
  );
}
