// One family, one trace and one seed make a site and its traffic.
import { type History, meanRate } from "../../sidecar/forecast/history.ts";
import { readTraffic } from "../../sidecar/traffic/read.ts";
import { spanOf } from "../../sidecar/traffic/span.ts";
import { between, pick, seeded, wholeBetween } from "../../sim/random.ts";
import type { Workload } from "../../sim/site.ts";
import { mean } from "../support/figures.ts";
import { tracePath, traces } from "../support/weeks.ts";
import { families, type Kind } from "./families.ts";
import { truthOf } from "./truth.ts";

export interface Case {
  readonly title: string;
  readonly seed: number;
  readonly seconds: number;
  readonly kind: Kind;
  readonly workload: Workload;
  /** Requests a second in each minute, by its distance from the start. The week before is negative. */
  requestRate(second: number): number;
  /** The servers that the traffic fills in each minute of the run. */
  readonly loads: readonly number[];
}

/** The range of a server's requests a second, and the servers that the traffic fills on average, where that is fixed. */
export interface Size {
  readonly rates: readonly [number, number];
  readonly meanServers?: number;
}

/** The controller was developed on lower seeds. */
export const usualSeeds = [101, 102, 103];

const day = 86_400;
const histories = new Map<string, History>();

export async function drawCase(
  family: string,
  seed: number,
  seconds: number,
  size: Size = { rates: [6, 12] },
): Promise<Case> {
  const random = seeded(1000 * seed + Object.keys(families).indexOf(family));
  const name = pick(random, Object.keys(traces));
  const history = histories.get(name) ?? spanOf(await readTraffic([tracePath(name)]), {}).traffic;
  histories.set(name, history);
  const spareHours = (history.rates.length * history.binSeconds - 7 * day - Math.max(day, seconds)) / 3600;
  const fromAt = history.startAt + 7 * day + 3600 * wholeBetween(random, 0, Math.floor(spareHours));
  const traced = (second: number): number => meanRate(history, fromAt + second, fromAt + second + 60).rate || 0;
  const minutes = Array.from({ length: seconds / 60 }, (_, minute) => traced(60 * minute));

  // Slow servers keep the requests few. The controller has less to learn from, so that is no kindness to it.
  const draw = { random, rate: between(random, ...size.rates), peakServers: between(random, 3, 12), seconds };
  const kind = (families[family] as (typeof families)[string]).draw(draw);
  const rateAt = (second: number): number => truthOf(kind.usual, kind.mean(second)).serviceRate;
  const unscaled = minutes.map((rate, minute) => rate / rateAt(60 * minute));
  // A run of a few hours is a part of a day, and may be its quiet part. Scaled up in full, its day would dwarf the pool.
  const firstDay = Array.from({ length: 1440 }, (_, minute) => traced(60 * minute) / rateAt(0));
  const scale = size.meanServers
    ? size.meanServers / mean(seconds < day ? firstDay : unscaled)
    : (kind.peakServers ?? draw.peakServers) / Math.max(Math.max(...firstDay) / 2.5, ...unscaled);
  const visits = minutes.map((rate) => (scale * rate) / (kind.requestsPerVisit ?? 1));
  const balancing = pick(random, ["", "least_conn;"]);
  return {
    title: `${name}, ${balancing ? "least_conn" : "round robin"}`,
    seed,
    seconds,
    kind,
    workload: { ...kind, balancing, rate: (now) => visits[Math.floor(now / 60)] ?? 0 },
    requestRate: (second) => scale * traced(second),
    loads: unscaled.map((load) => scale * load),
  };
}
