// `adaptive` against default and tuned autoscalers, on both weeks of eight real traces.
// `policies:speed` only times decisions.
import { existsSync } from "node:fs";
import { serviceTimes } from "../sidecar/model/histogram.ts";
import { defaultSettings, type Settings } from "../sidecar/model/settings.ts";
import { adaptive } from "../sidecar/policy/adaptive/adaptive.ts";
import { cell, type Figures, markdown, mean, median, type Options, timeMs } from "./support/figures.ts";
import { largePoolTimes } from "./support/large-pool.ts";
import {
  againstDefaults,
  againstTuned,
  allTraces,
  leanestFixed,
  limits,
  play,
  revenues,
  scenarioOf,
  tracePath,
  tuningTraces,
  weekBefore,
} from "./support/weeks.ts";

const groups = {
  heldOut: Object.keys(allTraces).filter((name) => !tuningTraces.includes(name)),
  tuning: tuningTraces,
};
const names = Object.values(groups).flat();
/** The prefixes of their figures. */
const weeks = { "Second week": "", "First week, with no history": "firstWeek." };

export async function run({ parts }: Options): Promise<Figures> {
  const figures = { ...speed(), ...largePoolTimes(1000) };
  if (parts?.includes("speed")) return figures;
  if (!existsSync(tracePath("clarknet"))) {
    console.error("The comparison is skipped: the traces in ../shared/traces are not here.");
    return figures;
  }
  const add = (prefix: string, more: Figures): void => {
    for (const [figure, value] of Object.entries(more)) figures[`${prefix}.${figure}`] = value;
  };
  for (const [name, { scale, from }] of Object.entries(allTraces)) {
    const week = await scenarioOf(name, scale, from, 7);
    add(name, { ...againstDefaults(week), ...againstTuned(week) });
    add(`firstWeek.${name}`, againstTuned(weekBefore(week)));
  }
  add("elb", await jumpy());
  return { ...figures, ...means(figures) };
}

export function speed(): Figures {
  const everyGoal = { ...defaultSettings, maxReject: 0.001, maxLatencySeconds: 0.3, maxWaitSeconds: 0.5 };
  const [firstMs = 0, ...laterMs] = decisionsMs(1000, everyGoal);
  return {
    thousandServersDecisionMs: median(decisionsMs(1000, defaultSettings)),
    thousandServersEveryGoalMs: median(laterMs),
    thousandServersEveryGoalSlowestMs: Math.max(...laterMs.slice(10)),
    firstDecisionMs: firstMs,
  };
}

/** A load balancer whose rate jumps several-fold from one five-minute bin to the next. */
export async function jumpy(): Promise<Figures> {
  const week = await scenarioOf("elb-request-count", 1000, "2014-04-17T00:04:00Z", 7);
  const { rejected, offered, serverHours } = play(week, { revenue: 0, maxReject: limits.limit, max: 200 });
  return {
    rejectedShare: rejected / offered,
    serverHours,
    fixedServerHours: leanestFixed(week, limits.limit).serverHours,
  };
}

/** Geometric, over all the traces and over each group. */
export function means(figures: Figures): Figures {
  const means: Figures = {};
  for (const week of Object.values(weeks)) {
    const summarise = (as: string, among: readonly string[], rows: readonly string[], figure: string): void => {
      const values = among.flatMap((name) =>
        rows.map((row) => figures[`${week}${name}.${row}.${figure}`] ?? Number.NaN),
      );
      means[`${week}${as}${figure}`] = Math.exp(mean(values.map(Math.log)));
    };
    summarise("", names, Object.keys(revenues), "regretOverBestRival");
    summarise("", names, Object.keys(limits), "hoursOverLeanestRival");
    for (const [group, among] of Object.entries(groups)) {
      summarise(`${group}.`, among, Object.keys(revenues), "regretOverBestRival");
      for (const limit of Object.keys(limits)) {
        summarise(`${group}.${limit}.`, among, [limit], "hoursOverLeanestRival");
        summarise(`${group}.${limit}.`, among, [limit], "launchesPerDay");
      }
    }
  }
  return means;
}

/** Those of an hour, after five weeks of a rippling daily wave. */
function decisionsMs(servers: number, settings: Settings): number[] {
  const rates = Float64Array.from({ length: 35 * 1440 + 60 }, (_, minute) => {
    const shape = 1 + 0.3 * Math.sin((2 * Math.PI * minute) / 1440) + 0.03 * Math.sin(minute ** 2);
    return 0.9 * servers * settings.serviceRate * shape;
  });
  const service = serviceTimes({ "0-99": 75, "100-199": 20, "200-399": 5 }, 7000);
  let choice: Pick<ReturnType<typeof adaptive.choose>, "servers" | "memory"> = { servers };
  return Array.from({ length: 60 }, (_, minute) => {
    const history = { startAt: 0, binSeconds: 60, rates: rates.subarray(0, 35 * 1440 + minute) };
    const offeredRate = history.rates.at(-1) ?? 0;
    const traffic = { offeredRate, admittedRate: offeredRate, peakedness: 1, service };
    const pool = { ready: choice.servers, booting: 0, target: choice.servers };
    return timeMs(() => {
      choice = adaptive.choose({ now: 60 * history.rates.length, settings, ...pool, traffic, history }, choice.memory);
    });
  });
}

export function tables(figures: Figures): string {
  const rejects = (row: string): string => `${cell(figures, `${row}.rejectedShare`, 3, 100)}%`;
  const defaults = names.map((name) => [
    name,
    ...["adaptive", "fixed", "hpa", "targetTracking"]
      .map((policy) => `${name}.defaults.${policy}`)
      .map((row) => `${cell(figures, `${row}.serverHours`, 0)} h, ${rejects(row)}`),
  ]);
  const tuned = Object.entries(weeks).map(([title, week]) =>
    markdown(
      [
        title,
        "Group",
        "Regret at the three prices",
        ...Object.values(limits).map((limit) => `Hours, rejects and launches a day at ${limit}`),
      ],
      names.map((name) => [
        name,
        tuningTraces.includes(name) ? "tuning" : "held out",
        Object.keys(revenues)
          .map((price) => cell(figures, `${week}${name}.${price}.regretOverBestRival`, 2))
          .join(", "),
        ...Object.keys(limits)
          .map((limit) => `${week}${name}.${limit}`)
          .map(
            (row) =>
              `${cell(figures, `${row}.hoursOverLeanestRival`, 2)}, ${rejects(row)}, ${cell(figures, `${row}.launchesPerDay`, 0)}`,
          ),
      ]),
    ),
  );
  const overall = Object.keys(figures).filter((figure) => !figure.split(".").some((part) => names.includes(part)));
  return [
    markdown(["Trace", "`adaptive`", "Fixed pool", "Default HPA", "Default target tracking"], defaults),
    ...tuned,
    markdown(
      ["Figure", "Value"],
      overall.map((figure) => [figure, cell(figures, figure, figure.endsWith("Share") ? 5 : 3)]),
    ),
  ].join("\n\n");
}
