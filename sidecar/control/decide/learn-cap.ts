// Keeps a server's cores, and the cap that follows from them, up to date.

import { beginTrial, judgeTrial } from "../../measure/cap-trial.ts";
import { believedCores, type Concurrency, plannedCores, slotsFor, slotsIn } from "../../measure/concurrency.ts";
import type { Knee } from "../../measure/knee.ts";
import type { Reading } from "../../measure/meter.ts";
import { coresUnderOverload } from "../../measure/overload.ts";
import type { Report } from "../../measure/report.ts";
import { sumOf } from "../../measure/sums.ts";
import { usageOf } from "../../measure/usage.ts";
import { lastSeconds, partsOf } from "../../measure/window.ts";
import type { Settings } from "../../model/settings.ts";
import type { Capacity } from "./state.ts";

export interface Observed {
  /** Oldest first. The last is fresh. */
  readonly readings: readonly Reading[];
  readonly reports: readonly Report[];
  readonly knee?: Knee;
}

/** `minute` is given once a minute, when the cap is worked out afresh. Otherwise it moves only with the knee. */
export function learnCap(
  capacity: Capacity,
  { readings, reports, knee }: Observed,
  minute: readonly Reading[] | undefined,
  now: number,
  settings: Settings,
): Capacity {
  // Without `byOccupancy` in the reports, the cores stay as written.
  if (!reports.some(({ byOccupancy }) => byOccupancy)) return capacity;
  const before = capacity.concurrency;
  const believed = believedCores(
    before,
    knee ?? { least: 1 },
    minute && carriedOf(minute) / slowdownOf(minute, readings),
  );
  // An overload gives only a rough figure, which is no reason to doubt a written one.
  const isWanted = !believed.isFound && (settings.learnsCores || settings.learnsSlots);
  const saturating = isWanted ? coresUnderOverload(readings, reports, believed.cores) : undefined;
  const { cores, isFound } = saturating === undefined ? believed : { cores: saturating, isFound: true };

  let concurrency = before;
  if (!concurrency || minute || cores !== concurrency.cores || isFound !== concurrency.isFound) {
    const { serviceRate } = usageOf(lastSeconds(readings, 10, 30), plannedCores({ cores, isFound }));
    const kept = isFound === before?.isFound ? before : { tried: before ? undefined : roomFor(readings, now) };
    concurrency = { ...kept, cores, isFound, slots: slotsFor({ cores, isFound }, serviceRate) };
  }
  if (settings.learnsSlots) concurrency = withTrial(concurrency, readings, capacity, now);
  return concurrency === before ? capacity : { ...capacity, concurrency };
}

/** An occupancy shows what a server can carry only if the pool kept up. Otherwise it is a queue that is growing. */
function carriedOf(readings: readonly Reading[]): number {
  // The first reading may be the one in which the traffic began.
  const later = readings.slice(1);
  const behind = sumOf(later, ({ counters }) => counters.offered - counters.completed);
  const { occupancy } = usageOf(readings, 1);
  if (later.length === 0 || behind > 3 * Math.sqrt(occupancy * (later[0]?.servers ?? 0)) + 3) return 0;
  // Long requests that end together make Little's law overshoot.
  const most = Math.max(...readings.map(({ inFlight, servers }) => inFlight / Math.max(1, servers)));
  return Math.min(most, occupancy);
}

/** Response times differ this much by chance, and the stretches that are compared have so many requests. */
const compared = { factor: 1.25, requests: 100 };

/**
 * A pool that only just keeps up builds a queue too slowly to look behind. Its requests then take longer than they
 * lately did, and that part of the occupancy proves nothing. Logarithms keep a few long requests from deciding.
 */
function slowdownOf(latest: readonly Reading[], all: readonly Reading[]): number {
  const meanLog = (readings: readonly Reading[]): number => {
    const timings = readings.flatMap((reading) => reading.timings);
    return sumOf(timings, ({ logMs }) => logMs) / sumOf(timings, ({ count }) => count);
  };
  const stretches = Math.floor(sumOf(all, ({ counters }) => counters.completed) / compared.requests);
  const quickest = Math.min(...partsOf(all, Math.min(stretches, all.length)).map(meanLog).filter(Number.isFinite));
  return Math.max(1, Math.exp(meanLog(latest) - quickest) / compared.factor || 1);
}

/** The first cap never cuts into what the servers already hold. */
function roomFor(readings: readonly Reading[], now: number): Concurrency["tried"] {
  const { inFlight = 0, servers = 0 } = readings.at(-1) ?? {};
  return { at: now, slots: Math.ceil((2 * inFlight) / Math.max(1, servers)) };
}

/** Between trials. A higher cap costs throughput on servers that thrash, so there it is tried seldom. */
const pause = { leastSeconds: 10, seconds: 60, afterCollapseSeconds: 600 };

function withTrial(
  concurrency: Concurrency,
  readings: readonly Reading[],
  { serviceRate, serviceScv }: Capacity,
  now: number,
): Concurrency {
  const { trial, tried, cores } = concurrency;
  const caps = { slots: slotsIn(concurrency), usual: concurrency.slots, cores, serviceScv };
  if (trial) {
    const slots = judgeTrial(trial, readings, caps);
    if (slots === undefined) return concurrency;
    // A cap that proved too low may still be, so the next trial does not wait.
    const at = slots === trial.slots && slots > trial.before.slots ? now - pause.seconds : now;
    return { ...concurrency, trial: undefined, tried: { at, slots: slots === caps.usual ? undefined : slots } };
  }
  const idleSeconds = tried ? Math.abs(now - tried.at) : Number.POSITIVE_INFINITY;
  const mayRise = idleSeconds >= (caps.slots < caps.usual ? pause.afterCollapseSeconds : pause.seconds);
  const collapsesBelow = concurrency.isFound && idleSeconds >= pause.leastSeconds ? (serviceRate?.rate ?? 0) : 0;
  const next = beginTrial(readings, caps, collapsesBelow, mayRise);
  return next ? { ...concurrency, trial: next } : concurrency;
}
