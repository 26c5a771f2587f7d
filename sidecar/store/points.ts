// The points of the charts: a fine one every ten seconds for a day, and a coarse one every ten minutes for five weeks.
import { groupBy } from "../group-by.ts";
import { meanOf } from "../measure/sums.ts";

/** One moment on the charts. Rates are per second, and what was not observed is missing. */
export interface Point {
  readonly at: number;
  readonly ready: number;
  readonly target?: number;
  readonly capacityRate?: number;
  readonly forecastRate?: number;
  readonly forecastSd?: number;
  readonly offeredRate?: number;
  readonly rejectedRate?: number;
  readonly overCapRate?: number;
  readonly failedRate?: number;
  readonly p50Seconds?: number;
  readonly p99Seconds?: number;
  readonly peakedness?: number;
  /** Running totals in dollars, as in `Earnings`. */
  readonly profit?: number;
  readonly cost?: number;
  readonly saving?: number;
  readonly advisedSaving?: number;
  readonly fixedSaving?: number;
}

export const grains = ["fine", "coarse"] as const;
export type Grain = (typeof grains)[number];

export const coarseSeconds = 600;

const runningFields: readonly string[] = ["at", "profit", "cost", "saving", "advisedSaving", "fixedSaving"];

/** A point for each ten minutes that have ended since the coarse point at `doneAt`. */
export function coarsePoints(fine: readonly Point[], doneAt: number, now: number): Point[] {
  const periodOf = (at: number): number => Math.floor(at / coarseSeconds);
  const due = fine.filter(({ at }) => periodOf(at) > periodOf(doneAt) && periodOf(at) < periodOf(now));
  return [...groupBy(due, ({ at }) => periodOf(at)).values()].map(summarise);
}

/** Percentiles cannot be averaged, and a mean would hide a slow minute, so the p99 is the highest. */
function summarise(points: readonly Point[]): Point {
  const point: { -readonly [Field in keyof Point]: Point[Field] } = { at: 0, ready: 0 };
  for (const field of new Set(points.flatMap(Object.keys) as (keyof Point)[])) {
    const values = points.flatMap((each) => each[field] ?? []);
    if (values.length === 0) continue;
    if (runningFields.includes(field)) point[field] = values.at(-1) ?? 0;
    else point[field] = field === "p99Seconds" ? Math.max(...values) : meanOf(values, Number);
  }
  return point;
}
