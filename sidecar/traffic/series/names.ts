// What the name of a column, a key or a metric says about it.
import { parseDuration } from "../../text/duration.ts";
import type { Unit } from "./series.ts";

/** The rest of a name is ignored, which bounds the work of matching it. */
const longestName = 1000;

/** "HTTPCode_Target_5XX_Count" gives "http code target 5 xx count". */
function words(name: string): string {
  const split = name
    .slice(0, longestName)
    .replace(/(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})|(?<=\d)(?=\p{L})/gu, " ");
  return split
    .toLowerCase()
    .replace(/[^\p{L}\d/%]+/gu, " ")
    .trim();
}

const trafficWords =
  /\b(requests|reqs|req\/\w+|request (count|rate|total)|hits|count|[rq]p[sm]|reqps|traffic|throughput|calls|queries|views|pageviews|anfragen|zugriffe|requêtes|solicitudes|peticiones|richieste)\b/;
const otherWords =
  /\b(latency|duration|(response|request|processing) time|cpu|memory|utilization|bytes|connections?|(host|user|session|visitor|thread|pod|replica|instance|server)s? count|errors?|exceptions?|timeouts?|failed|failures?|[2-5] xx|percent|ms|p\d\d|per target|retry|in ?flight|in progress|concurrent|queue (length|depth|size)|network (in|out)|packets|flow count|lc ?us|rule evaluations|spillover|load average)\b|%|\b(requests? (current|active|size)|(current|active|pending|queued|open) requests|seconds (sum|bucket|max))\b/;
/** People and visits are not requests. A route or a host may have such a word in its name, so only whole names count. */
const audience = /^((active|new|total|unique) )?(users|visitors|sessions|visits)$|^(up|node load\d+)$/;

/** Of CloudWatch's statistics only Sum counts requests; the average of RequestCount is 1. */
const otherStatistic = /\bsample count\b|(^|request count )(average|avg|minimum|maximum)$/;

export function soundsLikeTraffic(name: string): boolean {
  return trafficWords.test(words(name)) && !soundsLikeOther(name);
}

/** A measure of something else, or of a part of the requests only. */
export function soundsLikeOther(name: string): boolean {
  // A histogram's _count counts requests, whatever it measures, and labels say nothing about the measure.
  const measure = words(
    name
      .slice(0, longestName)
      .replace(/\{.*\}/, "")
      .replace(/\w+_(seconds|milliseconds|bytes)_count\b/, "requests"),
  );
  return otherWords.test(measure) || audience.test(measure) || otherStatistic.test(measure);
}

export function isRequestCount(name: string): boolean {
  return /(?<![A-Za-z\d])RequestCount(?![A-Za-z])/i.test(name) && !otherStatistic.test(words(name));
}

export function soundsLikeTime(name: string): boolean {
  return /\b(time|timestamp|date|datetime|ts|epoch|day|period|zeit|datum|fecha|heure)\b/.test(words(name));
}

const partNames = [
  /^(year|yr|yyyy|jahr|année|año)$/i,
  /^(month|mon|mo|monat|mois|mes)$/i,
  /^(day([ _]?of[ _]?(the )?month)?|dd|tag|jour|día)$/i,
  /^(hour([ _]?of[ _]?day)?|hr|hh|stunde|heure|hora)$/i,
  /^(minute|min|minuto)$/i,
  /^(second|sec)$/i,
];

/** The column of each part from the year to the second, or -1. */
export function datePartColumns(cells: readonly string[]): number[] {
  return partNames.map((name) => cells.findIndex((cell) => name.test(cell)));
}

export function namesDateParts(cells: readonly string[]): boolean {
  return !datePartColumns(cells).slice(0, 3).includes(-1);
}

export function describesOneRequest(name: string): boolean {
  const field = /^(request|req|(\w+ )*(method|uri|url|path|status|status code|agent|addr|ip))$/;
  return field.test(words(name));
}

/** A size, a duration or an id. As a mean or a sum it would be the measure of a bin. */
export function measuresOneRequest(name: string): boolean {
  const plain = words(name);
  return /\b(size|bytes|length|tokens|duration|latency|elapsed|time|ms|id)\b/.test(plain) && !aggregateIn(name);
}

const aggregateWord = /\b(count|sum|mean|avg|average|median|min|minimum|max|maximum|std|stddev)\b/;

/** "sum_req" and "Requests (max)" are a statistic of a measure. */
export function aggregateIn(name: string): { statistic: string; measure: string } | undefined {
  const plain = words(name);
  const statistic = aggregateWord.exec(plain)?.[0];
  return statistic === undefined ? undefined : { statistic, measure: words(plain.replace(aggregateWord, "")) };
}

export function namesRequests(measure: string): boolean {
  return soundsLikeTraffic(measure) || /^(n |num )?(req|request|hit|call|query|view)$/.test(measure);
}

const ratePatterns: readonly (readonly [RegExp, number])[] = [
  [/(\/ ?|\bper |\bpro )(s|sec|second|sekunde)\b|\b([rqt]ps|reqps|ops|cps)\b/, 1],
  [/(\/ ?|\bper |\bpro )(m|min|minute)\b|\b([rqo]pm|reqpm)\b/, 60],
  [/(\/ ?|\bper |\bpro )(h|hr|hour|stunde)\b|\brph\b/, 3600],
];

/** The unit in "req/s", "Requests per minute" or a query such as "sum(increase(x[5m]))". */
export function unitIn(text: string): Unit | undefined {
  const name = text.slice(0, longestName);
  if (/\bi?rate\(/.test(name)) return { perSeconds: Number(/\* ?(60|3600)\b/.exec(name)?.[1] ?? 1) };
  const window = /\bincrease\(.*\[([1-9]\d*[smhd])\]|:increase([1-9]\d*[smhd])\b/.exec(name);
  if (window) return { perSeconds: parseDuration(window[1] ?? window[2] ?? "") };
  if (/\bincrease\(/.test(name)) return "bin";
  const plain = words(name.replace(/\{.*\}/, ""));
  const perSeconds = ratePatterns.find(([pattern]) => pattern.test(plain))?.[1];
  if (perSeconds) return { perSeconds };
  if (/\bi?rate(\d+ [smh])?\b/.test(plain)) return { perSeconds: 1 };
  return isRequestCount(name) || /^(count|sum)$|\bas count\b/.test(plain) ? "bin" : undefined;
}
