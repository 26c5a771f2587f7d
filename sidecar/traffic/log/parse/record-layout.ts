// Which keys of a log's record matter. They are whatever its author chose.
import type { Fields } from "../../input/fields.ts";
import type { ReadOptions, TimeUnit } from "../../options.ts";
import { parseStamp } from "../../time/stamp.ts";
import { type LogKind, methods } from "../request.ts";
import { type TimedField, timedFields } from "../timing/fields.ts";

export interface Layout {
  readonly keys: readonly string[];
  readonly timeKeys: readonly string[];
  /** The time of day, where it is apart from the date. */
  readonly clockKey: string | undefined;
  readonly timed: readonly TimedField[];
  readonly statusKey: string | undefined;
  /** Where Docker, CloudWatch and log shippers put the line that they carry. */
  readonly messageKey: string | undefined;
  /** Missing if the record's own fields are not those of a request. */
  readonly kind: LogKind | undefined;
}

const timeKey =
  /^@?(time_?(iso_?8601|local|stamp)?|msec|ts|date_?(time)?|start_?(utc|time)|started_?at|edgestarttimestamp)$/i;
const statusKey = /^(http|response|resp|downstream|edgeresponse|sc|elb)?[_ -]?(status[_ ]?(code)?|code)$|^response$/i;
const methodKey = /method$|^verb$/i;
const targetKey = /(uri|url|path|uri-stem)$|^(request|req|route|endpoint)$/i;
const accessKey = /^(request|remote_?addr|(http_)?user_?agent|(body_)?bytes_sent)$/i;
const applicationKey = /^(level|levelname|severity|lvl|log\.level|msg|message|event)$/i;
const method = new RegExp(`^(${methods})$`, "i");

export function isMessageKey(key: string): boolean {
  return /^(@?message|log|line|content|body|textPayload|(result\.)?_raw)$/i.test(key);
}

/** Finding a layout is slow, and a log's records mostly share their keys. */
export class Layouts {
  private readonly options: ReadOptions;
  private known: Layout[] = [];

  constructor(options: ReadOptions) {
    this.options = options;
  }

  of(fields: Fields): Layout {
    const keys = Object.keys(fields);
    const same = (layout: Layout): boolean =>
      layout.keys.length === keys.length && layout.keys.every((key, at) => key === keys[at]);
    const found = this.known.find(same);
    if (found) return found;
    const layout = planLayout(fields, this.options);
    // One odd record, such as a scanner's, must not settle how all those with its keys are read.
    const isSettled = layout.kind ? Number(fields[layout.statusKey ?? ""]) !== 0 : layout.messageKey !== undefined;
    if (layout.timeKeys.length > 0 && isSettled) this.known = [layout, ...this.known.slice(0, 31)];
    return layout;
  }
}

export function planLayout(fields: Fields, options: ReadOptions = {}): Layout {
  const keys = Object.keys(fields);
  const stampIn = (key: string): ReturnType<typeof parseStamp> => parseStamp(String(fields[key]));
  const named = keys.filter((key) => timeKey.test(leaf(key)) && stampIn(key));
  // Without a telling name, a number could as well be a size or an id.
  const found = named.length > 0 ? named : keys.filter((key) => /\d:\d\d/.test(String(fields[key])) && stampIn(key));
  const zonedFirst = found.sort((a, b) => Number(stampIn(b)?.zoned) - Number(stampIn(a)?.zoned));
  const timed = timedFields(fields, options.responseTimeField, usualUnit(fields));
  const status = keys.find((key) => statusKey.test(leaf(key)) && /^([1-5]\d\d|0+)$/.test(String(fields[key])));
  const hasDuration = timed.some(({ role }) => role === "total" || role === "server");
  const isTold = options.values === "events" || options.timeColumn !== undefined;
  const messageKey = keys.find((key) => isMessageKey(key) && typeof fields[key] === "string");
  const kind = kindOf(fields, status !== undefined, hasDuration, isTold && messageKey === undefined);
  const timeKeys = options.timeColumn === undefined ? zonedFirst : [options.timeColumn];
  const clockKey = keys.find((key) => /^time/i.test(leaf(key)) && /^\d\d:\d\d:[\d.]+$/.test(String(fields[key])));
  return { keys, timeKeys, clockKey, timed, statusKey: status, messageKey, kind };
}

function leaf(key: string): string {
  return key.slice(key.lastIndexOf(".") + 1);
}

function kindOf(fields: Fields, hasStatus: boolean, hasDuration: boolean, isTold: boolean): LogKind | undefined {
  const keys = Object.keys(fields);
  const has = (name: RegExp, value: RegExp): boolean =>
    keys.some((key) => name.test(leaf(key)) && value.test(String(fields[key])));
  const [hasMethod, hasTarget] = [has(methodKey, method), has(targetKey, /^(\/|https?:|[A-Z]+ \S)/)];
  // Caddy and Traefik write a level and a message in their access logs too.
  if (hasStatus && ("resp_headers" in fields || "StartUTC" in fields)) return "JSON log";
  if (keys.some((key) => applicationKey.test(key))) {
    if (hasStatus) return hasMethod || hasTarget || hasDuration ? "application log" : undefined;
    return hasMethod && hasTarget ? "arrival lines" : undefined;
  }
  const isBare = keys.length <= (hasDuration ? 2 : 1) && keys.some((key) => timeKey.test(key));
  const isAccess = keys.some((key) => accessKey.test(leaf(key)));
  const isRequest = hasStatus || hasMethod || isAccess || isBare || isTold || (hasTarget && !keys.some(isMessageKey));
  return isRequest ? "JSON log" : undefined;
}

/** The unit of a name such as "duration", for the programs that can be told by their other keys. */
function usualUnit(fields: Fields): TimeUnit | undefined {
  const has = (...keys: string[]): boolean => keys.some((key) => key in fields);
  const isCaddy = has("resp_headers") || String(fields.logger).startsWith("http.log");
  // CloudFront and most other writers of the W3C format give seconds with decimals.
  if (isCaddy || String(fields["time-taken"]).includes(".")) return "s";
  // Traefik, and the Elastic Common Schema.
  if (has("StartUTC", "event.duration")) return "ns";
  // Envoy, IIS, Rails's lograge, and pino.
  return has("response_flags", "cs-method", "controller", "res.statusCode") ? "ms" : undefined;
}
