// The last minutes of a pool's traffic in full, from the edges' reports, and what a decision is shown of them.

import { binSeconds } from "../forecast/history.ts";
import { type Bins, binRate, binStart, historyOf } from "../measure/bins.ts";
import { blipsApartSeconds, demandRateOf, isSpike, withoutBlip } from "../measure/demand.ts";
import { type KneeEvidence, noKneeEvidence, weighKnee } from "../measure/knee.ts";
import { type Baselines, type Reading, readMeter, silenceSeconds } from "../measure/meter.ts";
import type { Report } from "../measure/report.ts";
import { backlogSeconds, isStalled, withoutStalls } from "../measure/stall.ts";
import { type Statistics, statisticsOf } from "../measure/statistics.ts";
import { withoutClasses } from "../measure/unpaid.ts";
import { lastSeconds } from "../measure/window.ts";
import { minutes, type Settings } from "../model/settings.ts";
import { unpaidClasses } from "../model/shedding.ts";
import { type Demand, type Evidence, periodSeconds } from "./decide/decide.ts";
import type { Observed } from "./decide/learn-cap.ts";
import { measurementSeconds } from "./decide/learn-rate.ts";
import { learnedSettings } from "./decide/learned.ts";
import type { Capacity } from "./decide/state.ts";
import { surgeSeconds } from "./decide/surge.ts";
import { countIn } from "./fleet/state.ts";
import type { PoolState } from "./state.ts";

export interface TrafficLog {
  readonly baselines: Baselines;
  /** Oldest first. */
  readonly readings: readonly Reading[];
  readonly knee: KneeEvidence;
}

export const noTraffic: TrafficLog = { baselines: new Map(), readings: [], knee: noKneeEvidence };

const noBins: Bins = new Map();

/** `ended` has the bins of history that these reports complete. */
export function logTraffic(
  log: TrafficLog,
  reports: readonly Report[],
  { capacity, fleet }: Pick<PoolState, "capacity" | "fleet">,
  now: number,
  settings: Settings,
): { log: TrafficLog; ended: Bins } {
  const { baselines, sample } = readMeter(log.baselines, reports, now);
  if (!sample) return { log: { ...log, baselines }, ended: noBins };

  const keptSeconds = Math.max(blipsApartSeconds, Math.min(3600, periodSeconds(settings)));
  const kept = log.readings.filter(({ at }) => at > now - keptSeconds && at < now);
  const reading = {
    ...sample,
    // Not every edge says how long its list is.
    servers: Math.max(...reports.map(({ listed }) => listed ?? countIn(fleet, "ready"))),
    isSpike: isSpike(sample, kept, settings),
    backlogSeconds: backlogSeconds(sample, kept),
  };
  const readings = [...kept, reading];

  const size = binSeconds(settings);
  const lastAt = log.readings.at(-1)?.at ?? now;
  const ended = new Map<number, number>();
  for (let at = binStart(Math.max(lastAt, now - keptSeconds), settings); at + size <= now; at += size) {
    const rate = binRate(paid(withoutBlip(readings), capacity, settings), at, settings);
    if (rate !== undefined) ended.set(at, Number(rate.toPrecision(6)));
  }
  return { log: { baselines, readings, knee: weighKnee(log.knee, reading) }, ended };
}

/** Undefined while there is nothing to learn from. */
export function observedIn(log: TrafficLog, now: number): Observed | undefined {
  const { readings, baselines, knee } = log;
  if (!isFresh(log, now) || readings.slice(-1).some(isStalled)) return undefined;
  return { readings: withoutStalls(readings), reports: [...baselines.values()], knee: knee.knee };
}

/** Over the last `seconds`, or the last sample if that is longer. Undefined once the edges have fallen silent. */
export function recentStatistics(log: TrafficLog, seconds: number, now: number): Statistics | undefined {
  return isFresh(log, now) ? statisticsOf(lastSeconds(log.readings, seconds)) : undefined;
}

/** Undefined until half a minute has been seen, or half a period: a second of traffic must not size an hour. */
export function evidenceFrom(
  log: TrafficLog,
  bins: Bins,
  capacity: Capacity,
  now: number,
  settings: Settings,
): Evidence | undefined {
  const period = periodSeconds(settings);
  const steady = withoutBlip(log.readings);
  // A policy sizes for demand, so it is shown neither the retries nor the classes that pay for no server.
  const demandIn = (seconds: number): (Statistics & Demand) | undefined => {
    const readings = lastSeconds(steady, seconds);
    const traffic = statisticsOf(paid(readings, capacity, settings));
    return traffic && { ...traffic, offeredRate: traffic.demandRate, wholeRate: demandRateOf(readings) };
  };
  const [whole, latest] = [period, surgeSeconds].map(demandIn);
  if (!isFresh(log, now) || !whole || !latest) return undefined;
  if (whole.seconds < Math.min(period, minutes(1, settings)) / 2) return undefined;
  return {
    traffic: whole,
    history: historyOf(bins, now, settings),
    present: { traffic: latest, readings: lastSeconds(withoutStalls(steady), measurementSeconds(settings)) },
  };
}

function paid(readings: readonly Reading[], capacity: Capacity, settings: Settings): readonly Reading[] {
  const unpaid = unpaidClasses(learnedSettings(capacity, settings));
  return unpaid.length === 0 ? readings : readings.map((reading) => withoutClasses(reading, unpaid));
}

function isFresh({ readings }: TrafficLog, now: number): boolean {
  const lastAt = readings.at(-1)?.at;
  return lastAt !== undefined && Math.abs(now - lastAt) <= silenceSeconds;
}
