import { groupBy } from "../group-by.ts";
import { arrivalScv } from "../model/burstiness.ts";
import { type ServiceTimes, serviceTimes } from "../model/histogram.ts";
import { etaExponential, peakedness } from "../model/peakedness.ts";
import type { Traffic } from "../policy/policy.ts";
import { demandRateOf } from "./demand.ts";
import type { Sample } from "./meter.ts";
import { type ClassCounts, countersFrom } from "./report.ts";
import { meanOf, sumOf } from "./sums.ts";

export interface Statistics extends Traffic {
  /** How much time was observed. */
  readonly seconds: number;
  /** `offeredRate` without the rejected requests that came back. */
  readonly demandRate: number;
  readonly rejectedRate: number;
  /** Requests that found the pool full and were let in, as they are in observe mode. */
  readonly overCapRate: number;
  readonly failedRate: number;
  /** Admitted requests whose clients gave up waiting. */
  readonly abandonedRate?: number;
  /** Means of the requests that held a slot, and of the WebSockets and streams that held none. */
  readonly inFlight: number;
  readonly open: number;
  /** Requests that waited for a slot, those of them that got none, and their mean wait if there were any. */
  readonly waitedRate: number;
  readonly waitRejectedRate: number;
  readonly meanWaitSeconds?: number;
  /** By name, "default" included. Missing for a pool with no classes. */
  readonly classes?: Readonly<Record<string, ClassRates>>;
  /** Missing while too few requests have arrived or completed. Peakedness then assumes 1 and η = 1/2. */
  readonly arrivalScv?: number;
  readonly service?: ServiceTimes;
}

export interface ClassRates {
  readonly offeredRate: number;
  readonly rejectedRate: number;
  readonly overCapRate: number;
}

export function statisticsOf(samples: readonly Sample[]): Statistics | undefined {
  const seconds = samples.reduce((sum, sample) => sum + sample.seconds, 0);
  if (seconds === 0) return undefined;
  const totals = countersFrom((name) => samples.reduce((sum, { counters }) => sum + counters[name], 0));
  const histogram: Record<string, number> = {};
  for (const sample of samples) {
    for (const [range, count] of Object.entries(sample.histogram)) histogram[range] = (histogram[range] ?? 0) + count;
  }
  const service = serviceTimes(histogram, totals.serviceMs);
  const scv = mergedScv(samples);
  const waited = sumOf(samples, ({ waits }) => waits.count);
  return {
    seconds,
    offeredRate: totals.offered / seconds,
    demandRate: demandRateOf(samples),
    admittedRate: totals.admitted / seconds,
    rejectedRate: totals.rejected / seconds,
    overCapRate: totals.overCap / seconds,
    failedRate: totals.failed / seconds,
    abandonedRate: sumOf(samples, ({ abandoned }) => abandoned) / seconds,
    inFlight: meanOf(samples, ({ inFlight }) => inFlight),
    open: meanOf(samples, ({ open }) => open),
    waitedRate: waited / seconds,
    waitRejectedRate: sumOf(samples, ({ waits }) => waits.rejected) / seconds,
    meanWaitSeconds: waited > 0 ? sumOf(samples, ({ waits }) => waits.ms) / 1000 / waited : undefined,
    ...classRates(samples, seconds),
    arrivalScv: scv,
    service,
    peakedness: peakedness(scv ?? 1, service?.eta ?? etaExponential),
  };
}

function classRates(samples: readonly Sample[], seconds: number): Pick<Statistics, "classes" | "offeredRateByClass"> {
  const names = [...new Set(samples.flatMap(({ classes }) => Object.keys(classes)))];
  if (names.length === 0) return {};
  const rate = (name: string, counter: keyof ClassCounts): number =>
    sumOf(samples, ({ classes }) => classes[name]?.[counter] ?? 0) / seconds;
  const ratesOf = (name: string): ClassRates => ({
    offeredRate: rate(name, "offered"),
    rejectedRate: rate(name, "rejected"),
    overCapRate: rate(name, "overCap"),
  });
  return {
    classes: Object.fromEntries(names.map((name) => [name, ratesOf(name)])),
    offeredRateByClass: Object.fromEntries(names.map((name) => [name, rate(name, "offered")])),
  };
}

/** Independent streams add their variances, so the ca² of their sum is the mean of theirs, weighted by their rates. */
function mergedScv(samples: readonly Sample[]): number | undefined {
  const everyPush = samples.flatMap(({ spans }) => [...spans]);
  let [sum, arrivals] = [0, 0];
  for (const ofOneLife of groupBy(everyPush, ([life]) => life).values()) {
    const pushes = ofOneLife.map(([, spans]) => spans);
    const scv = arrivalScv(pushes);
    if (scv === undefined) continue;
    const weight = pushes.reduce((total, push) => total + push.arrivals, 0);
    sum += scv * weight;
    arrivals += weight;
  }
  return arrivals > 0 ? sum / arrivals : undefined;
}
