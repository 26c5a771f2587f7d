// Turns the edges' running totals into samples: what the whole pool saw over about a second.
import { addSpans, type Spans } from "../model/burstiness.ts";
import type { Histogram } from "../model/histogram.ts";
import { type ClassCounts, type Counters, countersFrom, lifeOf, type Report, type Waits } from "./report.ts";
import { sumOf } from "./sums.ts";

export interface Sample {
  /** When it ended, by the sidecar's clock. */
  readonly at: number;
  readonly seconds: number;
  readonly counters: Counters;
  readonly histogram: Histogram;
  /** By life. The gaps at a busy edge and a quiet one must not be mixed. */
  readonly spans: ReadonlyMap<string, Spans>;
  /** As it ended: the requests that held a slot, and the WebSockets and streams that held none. */
  readonly inFlight: number;
  readonly open: number;
  /** The part of `inFlight` that has lasted for seconds, long polls aside. */
  readonly stalled: number;
  /** Admitted requests whose clients gave up waiting. */
  readonly abandoned: number;
  /** Arrivals from a client that had just been rejected up to four times, and more often than that. */
  readonly retried: number;
  readonly looped: number;
  readonly waits: Waits;
  readonly classes: Readonly<Record<string, ClassCounts>>;
}

/** A sample, and what was known as it came. */
export interface Reading extends Sample {
  /** Requests a second over the last half minute, spikes left out, and whether far more arrived in this one. */
  readonly usualRate: number;
  readonly isSpike: boolean;
}

/** The report that each edge's next sample starts from, by life. */
export type Baselines = ReadonlyMap<string, Report>;

/** Reports come every second. Across a longer silence the totals are right, but not when within it they grew. */
export const silenceSeconds = 5;

/** Yields a sample once every edge has moved on, so that each edge counts in each sample. */
export function readMeter(
  baselines: Baselines,
  reports: readonly Report[],
  now: number,
): { baselines: Baselines; sample?: Sample } {
  const latest = new Map(reports.map((report) => [lifeOf(report), report]));
  const steps: Step[] = [];
  for (const [life, after] of latest) {
    const before = baselines.get(life);
    // A new edge, an outage and a stepped clock all leave a gap. A gap is unknown: start again from here.
    if (!before) return { baselines: latest };
    const seconds = (after.clockMs - before.clockMs) / 1000;
    if (seconds < 0 || seconds > silenceSeconds) return { baselines: latest };
    steps.push({ before, after, seconds });
  }
  // A reload brings an early report, and so short a step says little.
  if (steps.length === 0 || steps.some(({ seconds }) => seconds < 0.5)) return { baselines };
  return { baselines: latest, sample: merge(steps, now) };
}

interface Step {
  readonly before: Report;
  readonly after: Report;
  readonly seconds: number;
}

/** Edges report at different moments, so each one's growth is scaled to the common length. Their rates then add up. */
function merge(steps: readonly Step[], at: number): Sample {
  const seconds = sumOf(steps, (step) => step.seconds) / steps.length;
  const growth = (read: (report: Report) => number | undefined): number =>
    sumOf(steps, (step) => ((read(step.after) ?? 0) - (read(step.before) ?? 0)) * (seconds / step.seconds));

  const classNames = new Set(steps.flatMap(({ after }) => Object.keys(after.classes ?? {})));
  const classGrowth = (name: string): ClassCounts => ({
    offered: growth(({ classes }) => classes?.[name]?.offered),
    rejected: growth(({ classes }) => classes?.[name]?.rejected),
    overCap: growth(({ classes }) => classes?.[name]?.overCap),
  });
  return {
    at,
    seconds,
    // A report counts a waiting request as offered only once its wait is over.
    counters: countersFrom((name) =>
      Math.max(
        0,
        growth(({ counters, waiting = 0 }) => counters[name] + (name === "offered" ? waiting : 0)),
      ),
    ),
    histogram: histogramOf(steps, seconds),
    spans: new Map(steps.map(({ before, after }) => [lifeOf(after), addSpans(after.spans, before.spans, -1)])),
    inFlight: sumOf(steps, ({ after }) => Math.max(0, after.inFlight)),
    stalled: sumOf(steps, ({ after }) => Math.max(0, (after.stalled ?? 0) - (after.parked ?? 0))),
    // People also leave a page that is prompt, so these count only while requests are slow enough to be given up on.
    abandoned:
      growth((report) => report.abandoned) *
      Number(steps.some(({ before }) => (before.stalled ?? 0) > (before.parked ?? 0))),
    open: sumOf(steps, ({ after }) => Math.max(0, after.open)),
    retried: growth((report) => report.retried),
    looped: growth((report) => report.looped),
    waits: {
      count: growth(({ waits }) => waits?.count),
      rejected: growth(({ waits }) => waits?.rejected),
      ms: growth(({ waits }) => waits?.ms),
    },
    classes: Object.fromEntries([...classNames].map((name) => [name, classGrowth(name)])),
  };
}

function histogramOf(steps: readonly Step[], seconds: number): Histogram {
  const histogram: Record<string, number> = {};
  for (const step of steps) {
    for (const range in step.after.histogram) {
      const grown = (step.after.histogram[range] ?? 0) - (step.before.histogram[range] ?? 0);
      if (grown > 0) histogram[range] = (histogram[range] ?? 0) + grown * (seconds / step.seconds);
    }
  }
  return histogram;
}
