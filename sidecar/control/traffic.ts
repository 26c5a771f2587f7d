// The last minutes of a pool's traffic in full, from the edges' reports, and what a decision is shown of them.

import { binSeconds } from "../forecast/history.ts";
import { type Bins, binRate, binStart, historyOf } from "../measure/bins.ts";
import { blipsApartSeconds, demandRateOf, hasLooped, readingOf, withoutBlip } from "../measure/demand.ts";
import { type Baselines, type Reading, readMeter, silenceSeconds } from "../measure/meter.ts";
import type { Report } from "../measure/report.ts";
import { type Statistics, statisticsOf } from "../measure/statistics.ts";
import { withoutClasses } from "../measure/unpaid.ts";
import { lastSeconds } from "../measure/window.ts";
import { minutes, type Settings, tickSeconds } from "../model/settings.ts";
import { unpaidClasses } from "../model/shedding.ts";
import { learnedSettings } from "./capacity/known.ts";
import type { Capacity } from "./capacity/state.ts";
import { type Demand, type Evidence, periodSeconds } from "./decide/decide.ts";
import { surgeSeconds } from "./decide/surge.ts";

export interface TrafficLog {
  readonly baselines: Baselines;
  /** Oldest first. */
  readonly readings: readonly Reading[];
}

export const noTraffic: TrafficLog = { baselines: new Map(), readings: [] };

const noBins: Bins = new Map();

/** `ended` has the bins of history that these reports complete. */
export function logTraffic(
  log: TrafficLog,
  reports: readonly Report[],
  capacity: Capacity,
  now: number,
  settings: Settings,
): { log: TrafficLog; ended: Bins } {
  const { baselines, sample } = readMeter(log.baselines, reports, now);
  if (!sample) return { log: { ...log, baselines }, ended: noBins };

  const keptSeconds = Math.max(blipsApartSeconds, Math.min(3600, periodSeconds(settings)));
  const isOrdered = (log.readings.at(-1)?.at ?? 0) < now;
  const readings = isOrdered
    ? log.readings.slice(
        Math.max(
          0,
          log.readings.findIndex(({ at }) => at > now - keptSeconds),
        ),
      )
    : [];
  readings.push(readingOf(sample, readings.at(-1), settings));

  const size = binSeconds(settings);
  const lastAt = log.readings.at(-1)?.at ?? now;
  const ended = new Map<number, number>();
  for (let at = binStart(Math.max(lastAt, now - keptSeconds), settings); at + size <= now; at += size) {
    const rate = binRate(paid(withoutBlip(readings), capacity, now, settings), at, settings);
    if (rate !== undefined) ended.set(at, Number(rate.toPrecision(6)));
  }
  return { log: { baselines, readings }, ended };
}

/** Over the last `seconds`, or the last sample if that is longer. Undefined once the edges have fallen silent. */
export function recentStatistics(log: TrafficLog, seconds: number, now: number): Statistics | undefined {
  return isFresh(log, now) ? statisticsOf(lastSeconds(log.readings, seconds)) : undefined;
}

/** Undefined until half a minute has been seen, or half a period: a second of traffic must not size an hour. */
export function evidenceFrom(
  log: TrafficLog,
  [bins, ended]: readonly [Bins, Bins?],
  capacity: Capacity,
  now: number,
  settings: Settings,
): Evidence | undefined {
  const period = periodSeconds(settings);
  const steady = withoutBlip(log.readings);
  // A policy sizes for demand, so it is shown neither the retries nor the classes that pay for no server.
  const demandIn = (seconds: number): (Statistics & Demand) | undefined => {
    const readings = lastSeconds(steady, seconds);
    const traffic = statisticsOf(paid(readings, capacity, now, settings));
    if (!traffic) return undefined;
    // With the cap open, a client that gives up is the reject that nobody sent.
    const admittedRate = traffic.admittedRate - (traffic.abandonedRate ?? 0);
    return { ...traffic, offeredRate: traffic.demandRate, admittedRate, wholeRate: demandRateOf(readings) };
  };
  const [whole, latest] = [period, surgeSeconds].map(demandIn);
  if (!isFresh(log, now) || !whole || !latest) return undefined;
  if (whole.seconds < Math.min(period, minutes(1, settings)) / 2) return undefined;
  return {
    traffic: whole,
    history: historyOf(bins, now, settings, ended),
    present: {
      traffic: latest,
      readings: lastSeconds(steady, Math.max(4, tickSeconds(settings))),
      hasLooped: hasLooped(log.readings),
    },
  };
}

function paid(readings: readonly Reading[], capacity: Capacity, now: number, settings: Settings): readonly Reading[] {
  const unpaid = unpaidClasses(learnedSettings(capacity, now, settings));
  return unpaid.length === 0 ? readings : readings.map((reading) => withoutClasses(reading, unpaid));
}

function isFresh({ readings }: TrafficLog, now: number): boolean {
  const lastAt = readings.at(-1)?.at;
  return lastAt !== undefined && Math.abs(now - lastAt) <= silenceSeconds;
}
