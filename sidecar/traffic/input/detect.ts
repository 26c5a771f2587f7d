import { holdsCounts } from "../log/parse/json-line.ts";
import { looksLikeMessage, looksLikeRequest } from "../log/parse/text-line.ts";
import { onlyCarriesLines, parseHeader } from "../log/unwrap/header.ts";
import { splitPrefix, withoutColours } from "../log/unwrap/prefix.ts";
import type { ReadOptions } from "../options.ts";
import { soundsLikeTraffic } from "../series/names.ts";
import { withoutSurroundings } from "./json.ts";

export type Kind = "log" | "json" | "table";

const metricsReply =
  /(?<!\\)"(Datapoints|MetricDataResults|resultType|res_type|pointlist)"\s*:|^\{"status":"error","errorType"/;
const logsReply = /^\{[^[\n]*"(events|logEvents|results)": ?\[\s*[[\]{]|^\{[^[\n]*"data": ?\[\{"(id|type|attributes)"/;

/** Tells from its first 64 KiB how a file is to be read. */
export function detectKind(head: string, { values }: ReadOptions): Kind {
  const text = withoutSurroundings(withoutColours(head)).trim();
  const lines = text.split(/[\r\n]+/);
  const [first = ""] = lines;
  if (/^\[\s*["[\]{]/.test(text) || metricsReply.test(text) || logsReply.test(text)) return "json";
  if (first.startsWith("{")) {
    const whole = lines.slice(0, 5).some((line) => /^\{.*\}\s*$/s.test(line));
    // Alone on its line, a record that holds a list of records is a document.
    const oneRecordALine = whole && (lines.length > 1 || !/:\s*\[\s*[[{]/.test(first));
    return oneRecordALine && !holdsCounts(first, values !== undefined && values !== "events") ? "log" : "json";
  }
  // A table of counts by route has times and "GET /" in its rows too, but under a header.
  const columns = first.split(/[,;\t|]/);
  const countsHeader = columns.length > 1 && !/\d\d/.test(first) && columns.some(soundsLikeTraffic);
  if (countsHeader && !looksLikeRecord(lines[1] ?? "")) return "table";
  const header = parseHeader(first);
  if ((header && onlyCarriesLines(header)) || looksLikeMessage(first)) return "log";
  return lines.some(isLogLine) ? "log" : "table";
}

/** `tail -c` may have cut the first line of a JSON log. */
function looksLikeRecord(line: string): boolean {
  return /^[^"]*\{ ?".*\}'?\s*$/.test(line);
}

/** Under Compose, the first lines may all be other services' prose. */
function isLogLine(line: string): boolean {
  if (line.startsWith("#Fields:") || looksLikeRecord(line)) return true;
  const carried = splitPrefix(line)?.text;
  return looksLikeRequest(line) || (carried !== undefined && !carried.includes("|") && /\p{L}{3} \p{L}/u.test(carried));
}
