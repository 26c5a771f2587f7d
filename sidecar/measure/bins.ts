// Sorts samples into the equal bins that make up a pool's history.
import { binSeconds, type History } from "../forecast/history.ts";
import type { Settings } from "../model/settings.ts";
import { demandOf } from "./demand.ts";
import type { Sample } from "./meter.ts";

/** Offered rates by the Unix time at which their bin starts. A bin that nobody observed is absent. */
export type Bins = ReadonlyMap<number, number>;

/** Five weeks of minutes: enough to see each weekday five times. */
export const binsKept = 5 * 7 * 1440;

export function binStart(at: number, settings: Settings): number {
  const size = binSeconds(settings);
  return settings.originAt + Math.floor((at - settings.originAt) / size) * size;
}

/** The rate of the bin that starts at `startAt`, provided that the samples cover at least half of it. */
export function binRate(samples: readonly Sample[], startAt: number, settings: Settings): number | undefined {
  const size = binSeconds(settings);
  let seconds = 0;
  const arrivals = { offered: 0, admitted: 0, retried: 0, looped: 0 };
  for (const sample of samples) {
    const overlap = Math.min(sample.at, startAt + size) - Math.max(sample.at - sample.seconds, startAt);
    if (overlap <= 0) continue;
    seconds += overlap;
    const share = overlap / sample.seconds;
    arrivals.offered += share * sample.counters.offered;
    arrivals.admitted += share * sample.counters.admitted;
    arrivals.retried += share * sample.retried;
    arrivals.looped += share * sample.looped;
  }
  return seconds >= size / 2 ? demandOf(arrivals) / seconds : undefined;
}

/** The whole bins before `now`. Bins that were stored with another length land in the one in which they start. */
export function historyOf(stored: Bins, now: number, settings: Settings, latest: Bins = new Map()): History {
  const size = binSeconds(settings);
  const endAt = binStart(now, settings);
  let firstAt = endAt;
  for (const bins of [stored, latest]) for (const at of bins.keys()) firstAt = Math.min(firstAt, at);
  const length = Math.min(binsKept, Math.ceil((endAt - firstAt) / size - 1e-6));
  const startAt = endAt - length * size;

  const sums = new Float64Array(length);
  const counts = new Float64Array(length);
  const add = (rate: number, at: number): void => {
    const index = Math.floor((at - startAt) / size + 1e-6);
    if (index < 0 || index >= length) return;
    sums[index] = (sums[index] ?? 0) + rate;
    counts[index] = (counts[index] ?? 0) + 1;
  };
  stored.forEach(add);
  latest.forEach(add);
  return { startAt, binSeconds: size, rates: sums.map((sum, index) => sum / (counts[index] ?? 0)) };
}
