// Finds the response time among the fields of a text line, which may or may not have names.
import type { Fields } from "../../input/fields.ts";
import { type Duration, durationOf, type Timing, timedFields, timingOf, untimed } from "./fields.ts";

const tries = String.raw`(?:(?:,| :) (?:\d+\.\d{3}|-(?![\w.])))*`;
const seconds = String.raw`\d{1,5}\.\d{3}${tries}`;
const namedValue = new RegExp(
  String.raw`(?:^|[\s|,;{[(])([A-Za-z_][\w.-]{0,40})(?:=|: ?)((?:\d[\d.]*|-)${tries}(?: ?[mnuµ]?s(?![=:]))?|(?=$|[\t|]))(?![\w.])`,
  "g",
);
/** nginx writes its times, and nothing else, with three decimals. */
const bareSeconds = new RegExp(String.raw`(?:^|[\s|,;[(])(${seconds})(?=$|[\s|,;\])])`, "g");
const withUnit = /(?:^|[\s|,;[(])(\d+(?:\.\d+)? ?[mnuµ]?s)(?:ecs?)?(?=$|[\s|,;\])])/;
/** After the request's time: the upstream's name, an alternative one, and the server's address, size and time. */
const ingress = new RegExp(
  String.raw` \d+ (\d+\.\d{3}) \[[^\]]*\] (?:\[[^\]]*\] )?(?:\S+(?:, \S+)* ){2}(${seconds}|-) `,
);
const secondsAndMicroseconds = /(?:^|[\s*])(\d{1,5})\/(\d{2,11})\**$/;
const quotedValue = new RegExp(String.raw`^(?:(?:\d+(?:\.\d+)?|-)${tries}(?: ?[mnuµ]?s)?|HIT)$`);
const searchedCharacters = 2000;
export const totalField = "the largest number with three decimals";
export const serverField = "the second largest number with three decimals";

/** `isAdded` says that the text is past the status and the size, so that a whole number at its end is neither. */
export function timingIn(text: string, wanted: string | undefined, isAdded = false): Timing {
  const fields = unquoted(text).trimEnd().slice(-searchedCharacters);
  const timing = timingAmong(fields, wanted, isAdded);
  const isCached = !timing.server && wanted === undefined && /(?:^|[\s|,;=:])HIT\b/.test(fields);
  return isCached ? { total: timing.total, isLocal: true } : timing;
}

function timingAmong(fields: string, wanted: string | undefined, isAdded: boolean): Timing {
  const named = namedTiming(fields, wanted);
  if (named.total || named.server || wanted !== undefined) return named;
  // A named sign, such as uct=-, says more than the order of the numbers does.
  const unnamed = unnamedTiming(named === untimed ? fields : fields.replace(namedValue, " ~"));
  if (unnamed) return named.isLocal ? { total: unnamed.total, isLocal: true } : unnamed;
  // $request_time is never empty, so a dash where other lines have their only time is $upstream_response_time.
  if (isAdded && !named.isLocal && /(?:^|\s)-$/.test(fields)) return { ...named, isLocal: true, isGuess: true };
  return named.unused ? named : { total: numberWithoutUnit(fields, isAdded), isLocal: named.isLocal ?? false };
}

/** It may be a response time, as Apache's %D and gunicorn's %(L)s are, or it may be a size. */
function numberWithoutUnit(fields: string, isAdded: boolean): Duration | undefined {
  const last = (isAdded ? /(?:^|\s)(\d+(?:\.\d+)?)$/ : /\b[1-5]\d\d \d+ (?:.* )?(\d+(?:\.\d+)?)$/).exec(fields)?.[1];
  if (last) return { field: "the number that ends each line", amount: Number(last), unit: undefined };
  const fine = /(?:^|\s)(\d{1,5}\.\d{4,9})\s/.exec(fields)?.[1];
  return fine ? { field: "the number with four or more decimals", amount: Number(fine), unit: undefined } : undefined;
}

function namedTiming(fields: string, wanted: string | undefined): Timing {
  if (!/[A-Za-z_]\d*[=:]/.test(fields)) return untimed;
  const values: Fields = Object.create(null);
  namedValue.lastIndex = 0;
  for (let pair = namedValue.exec(fields); pair; pair = namedValue.exec(fields)) values[pair[1] ?? ""] ??= pair[2];
  // Heroku's router gives the server's time as service=18ms, and Rails's lograge writes bare milliseconds.
  const field = wanted ?? ("connect" in values && "service" in values ? "service" : undefined);
  return timingOf(timedFields(values, field, / controller=/.test(fields) ? "ms" : undefined), values);
}

/** $request_time contains $upstream_response_time, which contains the header and connect times, in whatever order. */
function unnamedTiming(fields: string): Timing | undefined {
  const spelled = fields.includes("s") && withUnit.exec(fields)?.[1];
  if (spelled) return { total: durationOf("the number with a unit", spelled, undefined) };
  const [, whole, micro] = (fields.includes("/") && secondsAndMicroseconds.exec(fields)) || [];
  if (Math.floor(Number(micro) / 1e6) === Number(whole)) return { total: durationOf("Apache's %T/%D", micro, "us") };
  const ingressed = fields.includes("] ") && ingress.exec(fields);
  if (ingressed) {
    const server = durationOf("ingress-nginx's upstream_response_time", ingressed[2], "s");
    return { total: durationOf("ingress-nginx's request_time", ingressed[1], "s"), server, isLocal: !server };
  }
  let total: Duration | undefined;
  let second: Duration | undefined;
  bareSeconds.lastIndex = 0;
  for (let found = bareSeconds.exec(fields); found; found = bareSeconds.exec(fields)) {
    const time = durationOf(totalField, found[1], "s");
    if (!time || (second && time.amount <= second.amount)) continue;
    second = total && time.amount <= total.amount ? time : total;
    if (second !== time) total = time;
  }
  if (!total) return undefined;
  if (second) return { total, server: { ...second, field: serverField }, isGuess: true };
  const isLocal = /\.\d{3}[\s|,;]+-(?![\w.])|(?:^|[\s|,;])-[\s|,;]+\d+\.\d{3}\b/.test(fields);
  return { total, isLocal, isGuess: isLocal };
}

/** With a mark in place of each quoted text but numbers, so that nothing a client sent is taken as a field. */
function unquoted(line: string): string {
  let kept = "";
  let at = 0;
  for (let open = line.indexOf('"', at); open >= 0; open = line.indexOf('"', at)) {
    let close = line.indexOf('"', open + 1);
    while (close > 0 && isEscaped(line, close)) close = line.indexOf('"', close + 1);
    kept += line.slice(at, open);
    if (close < 0) return kept;
    const inside = close - open < 48 ? line.slice(open + 1, close) : "~";
    // A quoted dash is an empty time only behind a name or another time. Elsewhere it is a header that was not sent.
    const isDash = inside === "-" || inside === "";
    const isValue = isDash ? /(?:[=:]|\.\d{3}[\s|,;]+)$/.test(kept.slice(-8)) : quotedValue.test(inside);
    kept += isValue ? `${inside || "-"} ` : "~ ";
    at = close + 1;
  }
  return kept + line.slice(at);
}

function isEscaped(line: string, quoteAt: number): boolean {
  let backslashes = 0;
  while (line[quoteAt - 1 - backslashes] === "\\") backslashes++;
  return backslashes % 2 === 1;
}
