// Unwraps a line or a record, layer by layer, and reads the request inside.
import type { Fields } from "../../input/fields.ts";
import type { ReadOptions } from "../../options.ts";
import type { LoggedRequest, LogKind } from "../request.ts";
import { timingOf } from "../timing/fields.ts";
import { serviceIn, splitPrefix, withoutColours } from "../unwrap/prefix.ts";
import { parseFields } from "./json-line.ts";
import { Layouts } from "./record-layout.ts";
import { parseTextLine, timeIn } from "./text-line.ts";

/** A CSV row that carries Fluent Bit's record of Docker's record of a JSON line. */
const mostLayers = 4;
const dateAlone = /^\d+[-/.]\w+[-/.]\d+$/;

export class RequestParser {
  /** How many records had a time under a key. */
  timedRecords = 0;
  private readonly options: ReadOptions;
  private readonly layouts: Layouts;

  constructor(options: ReadOptions) {
    this.options = options;
    this.layouts = new Layouts(options);
  }

  line(raw: string, layer = 0, wrapperTime?: string): LoggedRequest | undefined {
    const line = raw[0] === "{" ? raw : withoutColours(raw);
    const prefixed = splitPrefix(line);
    const request = this.unprefixed(prefixed?.text ?? line, layer, wrapperTime);
    return request && prefixed ? fromService(request, prefixed.service) : request;
  }

  record(fields: Fields, format: string, layer = 0, wrapperTime?: string): LoggedRequest | undefined {
    const { timeKeys, clockKey, timed, statusKey, messageKey, kind } = this.layouts.of(fields);
    const stamp = timeKeys.map((key) => fields[key]).find((value) => value && value !== "-");
    if (stamp !== undefined) this.timedRecords++;
    const isCloudFront = "x-edge-location" in fields;
    let time = stamp === undefined ? wrapperTime : String(stamp);
    if (clockKey && time && dateAlone.test(time)) time += ` ${fields[clockKey]}${isCloudFront ? "Z" : ""}`;
    const message = messageKey !== undefined && statusKey === undefined ? fields[messageKey] : undefined;
    const carried = typeof message === "string" && layer < mostLayers && this.line(message.trim(), layer + 1, time);
    if (carried) return fromService(carried, carried.service ?? serviceIn(fields));

    const own = kind ?? (this.options.values === "events" && layer === 0 ? "JSON log" : undefined);
    if (!own || time === undefined) return undefined;
    const status = statusKey === undefined ? Number.NaN : Number(fields[statusKey]);
    const logKind: LogKind = isCloudFront ? "CloudFront" : format === "json-lines" ? own : "table";
    return { format, kind: logKind, time, status, timing: timingOf(timed, fields), source: fields };
  }

  private unprefixed(text: string, layer: number, wrapperTime: string | undefined): LoggedRequest | undefined {
    // A container runtime, Fluentd or syslog may put its own words before a JSON record, and the time among them.
    const brace = text[0] === "{" ? 0 : /\}'?$/.test(text.slice(-2)) ? text.search(/[ \t']\{ ?"/) + 1 || -1 : -1;
    const isRecord = brace === 0 || (brace > 0 && text.lastIndexOf('"', brace) < 0);
    const fields = isRecord ? parseFields(text.slice(brace, text.endsWith("'") ? -1 : undefined)) : undefined;
    const outerTime = (fields && brace > 0 ? timeIn(text.slice(0, brace)) : undefined) ?? wrapperTime;
    const request = fields && this.record(fields, "json-lines", layer, outerTime);
    return request || brace === 0 ? request : parseTextLine(text, this.options.responseTimeField, wrapperTime);
  }
}

/** Spelled out, because spreading each request slows the whole reader by a third. */
function fromService(
  { format, kind, time, status, timing, source }: LoggedRequest,
  service: string | undefined,
): LoggedRequest {
  return { format, kind, time, status, timing, source, service };
}
