// A line of nginx's, Apache's or an application's log. It is searched, not matched whole, so most custom formats work.

import { type LoggedRequest, type LogKind, methods } from "../request.ts";
import { timingIn } from "../timing/search.ts";
import { addedTiming } from "../timing/shortcuts.ts";
import { parseFixedFormat } from "./fixed-formats.ts";

const commonTime = /\d\d\/[A-Za-z]{3}\/\d{4}[: ]\d\d:\d\d:\d\d(?:\.\d+)?(?: [+-]\d{4})?/;
const isoTime = /\d{4}[-/]\d\d[-/]\d\d(?:[T \t]| - )\d\d:\d\d:\d\d(?:\.\d+)?(?:Z| ?[+-]\d\d:?\d\d\b)?/;
const msecTime = /(?<![\w./])1\d{9}\.\d{3}(?![\w.])/;
const zone = /(?:Z|[+-]\d\d:?\d\d)$/;
/** The first on the line, since later ones may be part of a URL. */
const anyTime = new RegExp(`${commonTime.source}|${isoTime.source}|${msecTime.source}`);
/** The time, request, status and size of the common format, then the combined one's referrer and agent. */
const quotedText = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const standardFields = new RegExp(
  String.raw`\[(${commonTime.source})\] ${quotedText} (\d{3}) (?:\d+|-)(?:( )"[^"]*" ${quotedText})?`,
  "y",
);
const usualTime = "[14/Mar/2026:10:00:00 +0000";
const requestWords = new RegExp(
  [
    String.raw`\b(?:${methods})["\s|,;]+(?:\/|https?\b|[\w.-]+["\s|,;]+\/)`,
    String.raw`HTTP\/\d`,
    String.raw`(?:\b|_)(?:method[=:] ?"?(?:${methods})\b|uri[=:] ?"?\/)`,
    // What a scanner sends is no method and no path, and nginx still answers it.
    String.raw`" [1-5]\d\d (?:\d|-(?: |$))`,
  ].join("|"),
);
const namedStatus = /\bstatus(?:_?code)?[=:] ?"?([1-5]\d\d)\b/i;
const statusAfterRequest = /HTTP\/[\d.]+"?[\s|,;]+([1-5]\d\d)(?![\w.])/;
const bareStatus = /(?:^|[\s|,;"([])([1-5]\d\d)(?=$|[\s|,;")\]])/;
/** nginx's and Apache's error logs, which share a container's output with the access log, and quote requests. */
const errorLevel = /^[^"]*\[(?:\w+:)?(?:debug|info|notice|warn|error|crit|alert|emerg)\] (?:\d+#\d+:|\[pid )/;
const applicationLevel = /^[^"]*?(?:\b(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|FATAL|LOG|GIN)\b|\blevel=)/;

/** nginx's default limit on a request line. Searching no further bounds the work on a line of junk. */
const searchedCharacters = 8192;

export function looksLikeRequest(line: string): boolean {
  return parseTextLine(line) !== undefined;
}

/** A line of an error log or of an application's own. */
export function looksLikeMessage(line: string): boolean {
  return errorLevel.test(line) || (applicationLevel.test(line) && /\d:\d\d:\d\d/.test(line));
}

export function timeIn(text: string): string | undefined {
  return anyTime.exec(text)?.[0];
}

/** `wrapperTime` is when the line was collected, for a line that has no time of its own. */
export function parseTextLine(line: string, durationField?: string, wrapperTime?: string): LoggedRequest | undefined {
  const request =
    standardRequest(line, durationField) ??
    parseFixedFormat(line.slice(0, searchedCharacters)) ??
    customRequest(line, durationField, wrapperTime);
  if (line[4] !== "-" || request?.time === undefined || zone.test(request.time)) return request;
  // HAProxy and others name no zone, but syslog's or a container runtime's time before their line does.
  const outer = timeIn(line);
  return outer && zone.test(outer) ? { ...request, time: outer } : request;
}

function standardRequest(line: string, durationField: string | undefined): LoggedRequest | undefined {
  const requestAt = line.indexOf('] "');
  if (requestAt < 0) return undefined;
  const usualAt = requestAt - usualTime.length;
  standardFields.lastIndex = line[usualAt] === "[" ? usualAt : line.lastIndexOf("[", requestAt);
  const standard = standardFields.exec(line);
  if (!standard || (line.indexOf('"') < requestAt && errorLevel.test(line))) return undefined;
  const time = standard[1] ?? "";
  return {
    format: standard[3] ? "combined" : "common",
    // Python's own web servers put a space after the date.
    kind: time[11] === " " ? "application log" : "access log",
    time,
    status: Number(standard[2]),
    timing: addedTiming(line, standardFields.lastIndex, durationField),
    source: line,
  };
}

function customRequest(line: string, field: string | undefined, wrapperTime?: string): LoggedRequest | undefined {
  const found = anyTime.exec(line);
  const time = found?.[0].replace(/\t| - /, " ") ?? wrapperTime;
  if (time === undefined || errorLevel.test(line)) return undefined;
  const others = found ? line.slice(0, found.index) + line.slice(found.index + found[0].length) : line;
  const status = Number((namedStatus.exec(others) ?? statusAfterRequest.exec(others) ?? bareStatus.exec(others))?.[1]);
  // PHP-FPM's log has the same time without its brackets, and often shares a container's output with nginx's.
  const isCommonTime = time[2] === "/" && line[(found?.index ?? 0) - 1] === "[";
  if (!requestWords.test(others)) return undefined;

  const isApplication = !found || applicationLevel.test(others);
  const applicationKind: LogKind = status ? "application log" : "arrival lines";
  const kind = isApplication ? applicationKind : isCommonTime ? "access log" : "custom log";
  return { format: "custom", kind, time, status, timing: timingIn(others, field), source: others };
}
