// Which of the files' series is the traffic.

import { groupBy } from "../../group-by.ts";
import { InputError } from "../../text/errors.ts";
import { listed, quoted } from "../echo.ts";
import type { Findings } from "../findings.ts";
import { aggregateIn, isRequestCount, namesRequests, soundsLikeOther, soundsLikeTraffic } from "./names.ts";
import type { Series } from "./series.ts";

/** One series, in the pieces in which it came: pages of a reply, or exports of different weeks. */
export type Pieces = readonly [Series, ...Series[]];

/** Returns the series to add up. */
export function chooseSeries(all: readonly Series[], wanted: readonly string[], findings: Findings): readonly Pieces[] {
  const groups = [...groupBy(all, ({ name }) => name).values()];
  const chosen = wanted.length > 0 ? [...new Set(wanted.flatMap((name) => named(groups, name)))] : likely(groups);
  const rest = groups.filter((group) => !chosen.includes(group));
  if (chosen.length > 1)
    findings.note(`Added up ${chosen.length} series: ${namesOf(chosen)}. --series picks among them.`);
  if (rest.length > 0) findings.note(`Read ${namesOf(chosen)} and not ${namesOf(rest)}. --series picks another.`);
  if (chosen.length === 1 && /^avg[:(]/.test(chosen[0]?.[0].name ?? "")) {
    findings.note(`${namesOf(chosen)} is an average over hosts. If there are several, export their sum instead.`);
  }
  return chosen;
}

function namesOf(groups: readonly Pieces[]): string {
  return listed(groups.map(([{ name }]) => name));
}

function named(groups: readonly Pieces[], wanted: string): readonly Pieces[] {
  const lower = wanted.trim().toLowerCase();
  const where = (test: (name: string) => boolean): Pieces[] =>
    groups.filter(([{ name, aliases }]) => [name, ...aliases].some((text) => test(text.toLowerCase())));
  const exact = where((name) => name === lower);
  if (exact.length > 0) return exact;
  if (lower === "all") return groups;
  const partial = where((name) => name.includes(lower));
  if (partial.length === 1) return partial;
  if (partial.length === 0) throw new InputError(`--series: ${quoted(wanted)} is not among ${namesOf(groups)}`);
  throw new InputError(`--series: ${quoted(wanted)} could be any of ${namesOf(partial)}. Give more of the name`);
}

function likely(groups: readonly Pieces[]): readonly Pieces[] {
  const file = groups[0]?.[0].file;
  const plausible = groups.filter(
    ([{ name, aliases, isOther }]) => !isOther && ([name, ...aliases].some(isRequestCount) || !soundsLikeOther(name)),
  );
  const orEvents = groups[0]?.[0].mayBeRequests ? "Pass --values events if each row is one request. If not: " : "";
  if (plausible.length === 0) {
    const fix = "Export a request count, or insist with --series and the name, or --series all to add them up";
    throw new InputError(`${file}: ${namesOf(groups)} does not look like all the requests. ${orEvents}${fix}`);
  }
  const sums = sumsBesideCounts(plausible);
  const [sum] = sums;
  if (sum && sums.length === 1 && namesRequests(aggregateIn(sum[0].name)?.measure ?? "")) return sums;
  if (sum) {
    const problem = `either ${namesOf(sums)} or the count beside it may be the requests`;
    throw new InputError(`${file}: ${problem}. Pass --series with one of ${namesOf(plausible)}`);
  }
  const tests = [
    isRequestCount,
    (name: string): boolean => /^(total|all)( requests)?$|^requests[._ ]total$/i.test(name),
    (name: string): boolean => soundsLikeTraffic(name) || namesRequests(aggregateIn(name)?.measure ?? ""),
  ];
  const matches = tests.map((test) => plausible.filter(([{ name, aliases }]) => [name, ...aliases].some(test)));
  // Among status codes, "200" is not the traffic just because "5xx" is not.
  const byStatus = groups.some(([{ name }]) => /\b[1-3](\d\d|xx)\b|\bok\b|success/i.test(name));
  const best = matches.find((match) => match.length > 0) ?? (byStatus ? groups : plausible);
  const whole = best[0]?.[0].partOf;
  if (best.length === 1 || (whole !== undefined && best.every(([{ partOf }]) => partOf === whole))) return best;
  if (followOneAnother(best)) return best;
  // "all" would take in the other measures too.
  const [which, orAll] =
    best.length < groups.length ? [" that may be the requests", ""] : ["", ", or --series all to add them up"];
  const fix = `Pass --series with the name of one${orAll}`;
  throw new InputError(`${file}: there are ${best.length} series${which}: ${namesOf(best)}. ${orEvents}${fix}`);
}

/**
 * Beside a sum of the same measure, a count is the number of rows that were added up. Those are requests only if the
 * measure is something like a duration, which shows in a sum with fractions.
 */
function sumsBesideCounts(groups: readonly Pieces[]): Pieces[] {
  const aggregates = groups.map(([{ name }]) => aggregateIn(name));
  const counted = new Set(aggregates.flatMap((one) => (one?.statistic === "count" ? [one.measure] : [])));
  const hasOwnColumn = groups.some(([{ name }], at) => !aggregates[at] && soundsLikeTraffic(name));
  return groups.filter(([series], at) => {
    const aggregate = aggregates[at];
    if (hasOwnColumn || aggregate?.statistic !== "sum" || !counted.has(aggregate.measure)) return false;
    return series.read().points.every(({ value }) => !(value % 1));
  });
}

/** Files of different periods whose one column is merely headed differently. */
function followOneAnother(groups: readonly Pieces[]): boolean {
  if (new Set(groups.map(([{ file }]) => file)).size < groups.length) return false;
  const spans = groups.map((pieces) => {
    const times = Float64Array.from(pieces.flatMap((piece) => piece.read().points.map(({ at }) => at))).sort();
    return { fromAt: times[0] ?? 0, toAt: times.at(-1) ?? 0 };
  });
  return spans.sort((a, b) => a.fromAt - b.fromAt).every(({ fromAt }, at) => fromAt > (spans[at - 1]?.toAt ?? 0));
}
