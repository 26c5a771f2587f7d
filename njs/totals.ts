// Turns a snapshot of the pool's zone into a report. docs/redis.md describes the format.
import { limitReport } from "./auto-cap.ts";
import { countsByServer } from "./servers.ts";
import { countStalled } from "./slots.ts";
import { entriesOf, entryOf, type Snapshot, sumOf } from "./snapshot.ts";
import type { Zone } from "./zone.ts";

interface Report {
  readonly counters: { readonly serviceMs: number; readonly completed: number; readonly [name: string]: number };
  readonly limit?: { readonly slots?: number };
  readonly [field: string]: unknown;
}

export function reportOf(zone: Zone, snapshot: Snapshot, now: number, mostServers: number): Report {
  const values = snapshot.values;
  const count = (key: string): number => values[key] ?? 0;
  const countOf = (kind: string, rest: string | number): number => entryOf(snapshot, kind, rest) ?? 0;
  const times = timesIn(snapshot);
  const waiting = sumOf(snapshot, "waiting");
  const oldestRevision = entriesOf(snapshot, "revision").reduce(
    (least, entry) => Math.min(least, entry[1]),
    SQUEEZE_REVISION,
  );
  // These differences dip while another worker is between two of a request's counts.
  const entered = count("offered") - waiting - count("rejected");
  const admitted = Math.max(count("admitted"), entered);
  const completed = Math.max(count("completed"), entered - count("inFlight") - count("failed"));
  zone.set("admitted", admitted);
  zone.set("completed", completed);
  const stalled = countStalled(zone, snapshot);
  zone.set("excused", stalled.stuck + stalled.parked);

  return {
    format: 1,
    edge: SQUEEZE_EDGE,
    installation: SQUEEZE_INSTALLATION,
    life: `${count("life")}`,
    sequence: count("sequence"),
    clockMs: now,
    cap: Math.min(values[SQUEEZE_CAP_KEY] ?? SQUEEZE_FIRST_CAP, SQUEEZE_CEILING),
    share: values[SQUEEZE_CAP_KEY],
    limit: SQUEEZE_AUTO ? limitReport() : undefined,
    ceiling: SQUEEZE_CEILING,
    listed: SQUEEZE_LISTED,
    inFlight: count("inFlight") - stalled.stuck,
    stalled: stalled.stalled,
    parked: stalled.parked,
    open: sumOf(snapshot, "open"),
    revision: SQUEEZE_REVISION,
    oldestRevision,
    counters: {
      offered: admitted + count("rejected"),
      admitted,
      rejected: count("rejected"),
      completed,
      failed: count("failed"),
      overCap: count("overCap"),
      serviceMs: times.serviceMs,
    },
    spans: {
      count: count("spans"),
      arrivals: count("spanArrivals"),
      ms: count("spanMs"),
      squares: count("spanSquares"),
    },
    histogram: times.histogram,
    byOccupancy: timesByOccupancy(snapshot),
    abandoned: count("abandoned"),
    servers: countsByServer(mostServers),
    retried: count("retried"),
    looped: count("looped"),
    waiting: Math.max(0, waiting),
    waits: count("waited")
      ? { count: count("waited"), rejected: count("waitRejected"), ms: count("waitMs") }
      : undefined,
    classes: SQUEEZE_HAS_CLASSES ? countsByClass(countOf) : undefined,
    shedOrder: SQUEEZE_RANKED || SQUEEZE_FAIR ? offeredInShedOrder(countOf, count("offered")) : undefined,
  };
}

type CountOf = (kind: string, rest: string | number) => number;

function timesIn(snapshot: Snapshot): { histogram: Record<string, number>; serviceMs: number } {
  const times = { histogram: {} as Record<string, number>, serviceMs: snapshot.values.serviceMs ?? 0 };
  entriesOf(snapshot, "bucket").forEach((entry) => {
    times.histogram[bucketRange(+entry[0], 0)] = entry[1];
  });
  // Includes from before an upgrade kept a count for each short time.
  entriesOf(snapshot, "ms").forEach((entry) => {
    const range = bucketRange(Math.floor(8 * Math.log(+entry[0] + 1)), 0);
    times.histogram[range] = (times.histogram[range] ?? 0) + entry[1];
    times.serviceMs += +entry[0] * entry[1];
  });
  return times;
}

function timesByOccupancy(snapshot: Snapshot): object {
  const byOccupancy: Record<string, object> = {};
  entriesOf(snapshot, "crowdCount").forEach((entry) => {
    const level = +entry[0];
    const sumAt = (kind: string): number => entryOf(snapshot, kind, entry[0]) ?? 0;
    byOccupancy[`${2 ** level}-${2 ** (level + 1) - 1}`] = {
      count: entry[1],
      ms: sumAt("crowdMs"),
      logMs: sumAt("crowdLogMs"),
    };
  });
  return byOccupancy;
}

function countsByClass(count: CountOf): object {
  const classes: Record<string, object> = {};
  Object.keys(SQUEEZE_RANKS).forEach((name) => {
    const rejected = count("rejected", name);
    classes[name] = { offered: count("admitted", name) + rejected, rejected, overCap: count("overCap", name) };
  });
  return classes;
}

/** For share.lua. Each rank, from the lowest, has two totals: the requests of its heavy clients, and the others. */
function offeredInShedOrder(count: CountOf, offered: number): number[] {
  const totals: number[] = [];
  for (let level = 0; level < SQUEEZE_LEVELS; level += SQUEEZE_TIERS) {
    const names = Object.keys(SQUEEZE_RANKS).filter((name) => SQUEEZE_RANKS[name] === level / SQUEEZE_TIERS);
    const inClasses = names.reduce((sum, name) => sum + count("admitted", name) + count("rejected", name), 0);
    const heavy = SQUEEZE_FAIR ? count("asked", level) + count("asked", level + 1) : 0;
    totals.push(heavy, (SQUEEZE_HAS_CLASSES ? inClasses : offered) - heavy);
  }
  return totals;
}

/** The whole numbers in a bucket, such as "70-78". There are eight for each factor of e, so each is 13% wide. */
function bucketRange(bucket: number, least: number): string {
  const lowest = (index: number): number => Math.ceil(Math.exp(index / 8) - 1);
  return `${Math.max(least, lowest(bucket))}-${lowest(bucket + 1) - 1}`;
}
