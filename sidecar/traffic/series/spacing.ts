// How long each row lasts, told from the times alone.
import { formatDuration } from "../../text/duration.ts";
import { InputError } from "../../text/errors.ts";
import { isoTime } from "../../text/format.ts";
import { type Point, placeOf } from "./series.ts";

/** The share of a bin by which a late scrape, or a day of 25 hours, may miss its place. */
const jitter = 0.2;
/** Missing rows do not fall this regularly by chance. */
const shortestRun = 10;

/** Of points in any order. Undefined if they all have one time. */
export function usualStep(points: readonly Point[]): number | undefined {
  const steps = stepsOf(
    points.toSorted((a, b) => a.at - b.at).filter(({ at }, index, all) => at !== all[index - 1]?.at),
  );
  const tallies = new Map<number, number>();
  for (const step of steps) tallies.set(step, (tallies.get(step) ?? 0) + 1);
  const ranked = [...tallies].sort(([a, timesA], [b, timesB]) => timesB - timesA || a - b);
  const [commonest] = ranked[0] ?? [];
  if (commonest === undefined) return undefined;
  // CloudWatch leaves out empty bins, so on a quiet site the commonest step may be several bins.
  const divisors = ranked.filter(([step, times]) => commonest % step === 0 && times >= steps.length / 20);
  const step = Math.min(commonest, ...divisors.map(([divisor]) => divisor));
  const near = steps.filter((other) => Math.abs(other - step) <= jitter * step);
  if (near.every((other) => other === step)) return step;
  const mean = near.reduce((sum, other) => sum + other, 0) / near.length;
  // A mean of 59.8 s comes from a job that runs each minute.
  return Math.abs(mean / Math.round(mean / 60) - 60) < 1 ? Math.round(mean / 60) * 60 : Math.max(1, Math.round(mean));
}

function stepsOf(points: readonly Point[]): number[] {
  return points.slice(1).map(({ at }, index) => Math.max(1, Math.round(at - (points[index]?.at ?? 0))));
}

/** A bin each, except in a long run of one wider step: there the export changed its period, as CloudWatch's do. */
export function rowSeconds(points: readonly Point[], binSeconds: number): number[] {
  const steps = stepsOf(points);
  const seconds = points.map(() => binSeconds);
  for (let start = 0, end = 0; start < steps.length; start = end) {
    const step = steps[start] ?? 0;
    while (steps[end] === step) end++;
    if (end - start < shortestRun || step <= binSeconds || step % binSeconds !== 0) continue;
    // The run's last row is as wide as the others if there is room for it.
    seconds.fill(step, start, (steps[end] ?? step) >= step ? end + 1 : end);
  }
  return seconds;
}

/** Where the rows stop keeping to the step, if many do not. Counts at uneven times say nothing about what each covers. */
export function firstUneven(points: readonly Point[], spacingSeconds: number): Point | undefined {
  const steps = stepsOf(points);
  const isOff = (step: number): boolean =>
    Math.abs(step / spacingSeconds - Math.max(1, Math.round(step / spacingSeconds))) > jitter;
  return steps.filter(isOff).length > Math.max(1, steps.length / 10) ? points[steps.findIndex(isOff) + 1] : undefined;
}

export function uneven(point: Point, binSeconds: number): InputError {
  return new InputError(
    `${placeOf(point)}: ${isoTime(point.at)} does not fit the step of ${formatDuration(binSeconds)} between other rows. ` +
      `Pass --bin with a length to gather the rows into${point.line === undefined ? "" : ", or --values events if each row is one request"}`,
  );
}
