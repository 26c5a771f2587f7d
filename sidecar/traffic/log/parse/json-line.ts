// A log line in JSON.
import { type Fields, flatten, isFields } from "../../input/fields.ts";
import { soundsLikeTraffic } from "../../series/names.ts";
import { planLayout } from "./record-layout.ts";

/**
 * Whether a line is a row of a table, as in {"time": …, "requests": 120}, or a poll of a status page. `isTold` is the
 * user's word that there are totals, which then may have any name.
 */
export function holdsCounts(line: string, isTold: boolean): boolean {
  const fields = parseFields(line) ?? {};
  const { keys, kind, messageKey } = planLayout(fields);
  const counted = keys.filter((key) => /^[\d.]+$/.test(String(fields[key])));
  if (messageKey !== undefined || kind === "application log") return false;
  // A request's own line may hold a count too, such as $connection_requests.
  const isOneRequest = kind !== undefined && keys.some((key) => /addr|agent|(^|[._])(request|uri|url)$/i.test(key));
  if (counted.some(soundsLikeTraffic)) return !isOneRequest;
  return counted.some((key) => isTold || /^(value|sum)$/i.test(key)) && kind === undefined;
}

export function parseFields(line: string): Fields | undefined {
  // Without escape=json nginx writes \x22, and it leaves an unquoted variable empty or as "-".
  const record = tryJson(line) ?? tryJson(line.replaceAll("\\x", "%").replace(/": ?-?(?=\s*[,}])/g, '":null'));
  if (record === undefined && /\}\s*$/.test(line)) return salvage(line);
  return isFields(record) ? flatten(record) : undefined;
}

function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The pairs that are intact in a whole line that is not JSON, as when a request holds a bare quote. */
function salvage(line: string): Fields {
  const pairs = [...line.matchAll(/"([\w@.-]{1,60})": ?(?:"([^"]*)"|([\d.]+))/g)];
  return Object.fromEntries(pairs.reverse().map(([, key, text, number]) => [key, text ?? number]));
}
