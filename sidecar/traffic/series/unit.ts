// Counts, rates or a running total. A wrong answer is off by the length of a bin, so a guess is always reported.
import { formatDuration } from "../../text/duration.ts";
import { InputError } from "../../text/errors.ts";
import { quoted } from "../echo.ts";
import type { ReadOptions } from "../options.ts";
import { isRequestCount, soundsLikeTraffic, unitIn } from "./names.ts";
import { type Point, placeOf, type Series, type Unit } from "./series.ts";

const unitByFlag: Record<NonNullable<ReadOptions["values"]>, Unit> = {
  counts: "bin",
  events: "bin",
  counter: "counter",
  rates: { perSeconds: 1 },
  "per-minute": { perSeconds: 60 },
  "per-hour": { perSeconds: 3600 },
};
const choices =
  "Pass --values counts (requests in each bin), rates (a second), per-minute or counter (a running total)";

/** `points` are in order of time, and `stated` is the unit that the file itself gives. */
export function unitOf(series: Series, points: readonly Point[], stated: Unit | undefined, options: ReadOptions): Unit {
  if (options.values) return unitByFlag[options.values];
  const names = [series.name, ...series.aliases];
  checkSummed(series, points);
  const named = stated ?? names.map(unitIn).find((unit) => unit !== undefined);
  const fraction = points.find(({ value }) => !Number.isInteger(value));
  if (named) return named;

  const counterName = /[_.](total|count)\b|cumulative|counter/i.test(series.name);
  if (keepsRising(points, counterName ? 3 : 12)) {
    if (counterName || (series.likelyRate && !fraction)) return "counter";
    // Counts can rise all morning, but not for a hundred bins, nor by a sliver of their size each time.
    const [first, last] = [points[0]?.value ?? 0, points.at(-1)?.value ?? 0];
    const isNamedCount = names.some(soundsLikeTraffic) && !/\btotal\b/i.test(series.name);
    if (!series.likelyRate && (!isNamedCount || points.length > 100 || last < 2 * first)) {
      throw new InputError(`${series.file}: ${quoted(series.name)} keeps rising, as a running total does. ${choices}`);
    }
  }
  if (series.likelyRate) return { perSeconds: 1 };
  const everySecond = (points[1]?.at ?? 0) - (points[0]?.at ?? 0) === 1;
  if (!fraction || everySecond) return "bin";
  const value = `${fraction.value} in ${quoted(series.name)}`;
  throw new InputError(`${placeOf(fraction)}: ${value} is not a whole number, so it may be a rate. ${choices}`);
}

/**
 * Only CloudWatch's Sum counts requests. The console's export does not name its statistic, but the Average, Minimum and
 * Maximum of a count are never above 1.
 */
function checkSummed({ file, name, aliases, statistic }: Series, points: readonly Point[]): void {
  const names = [name, ...aliases];
  const isCloudWatch = names.some((text) => isRequestCount(text) || /^AWS\//.test(text));
  const stated = statistic ?? names.find((text) => /^(Sum|Average|Minimum|Maximum|SampleCount|p\d\d)$/.test(text));
  if (!isCloudWatch || /^sum$/i.test(stated ?? "") || names.some((text) => /\bsum\b/i.test(text))) return;
  const isAverage =
    points.length > 1 && points.every(({ value }) => value <= 1) && points.some(({ value }) => value > 0);
  if (!stated && !isAverage) return;
  const sign = stated ? `is the statistic ${quoted(stated)}` : "is never above 1, as with the statistic Average";
  const fix = "Export the statistic Sum, or pass --values counts if these are numbers of requests";
  throw new InputError(`${file}: ${quoted(name)} ${sign}. ${fix}`);
}

/** Rises far more often than it falls, and falls only as a restart does: by half or more. */
function keepsRising(points: readonly Point[], fewestRises: number): boolean {
  let [rises, restarts] = [0, 0];
  for (const [index, { value }] of points.entries()) {
    const before = points[index - 1]?.value ?? value;
    if (value > before) rises++;
    else if (value < before / 2) restarts++;
    else if (value < before) return false;
  }
  return rises >= Math.max(fewestRises, restarts * fewestRises * 3);
}

export function describeUnit(unit: Unit, binSeconds: number): string {
  if (unit === "counter") return "a running total of requests";
  if (unit === "bin") return `requests in each bin of ${formatDuration(binSeconds)}`;
  return unit.perSeconds === 1 ? "requests a second" : `requests per ${formatDuration(unit.perSeconds)}`;
}
