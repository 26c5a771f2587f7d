// What a schedule serves, loses and earns.
import { costOf, profitOf } from "../model/billing.ts";
import { lossRate } from "../model/queue.ts";
import type { Settings } from "../model/settings.ts";
import { Responses } from "./responses.ts";
import type { Result } from "./result.ts";
import { eachStep, type Scenario, type Schedule, serverSecondsIn } from "./scenario.ts";

export type Score = Omit<Result, "policy" | "saving">;

const mostSlices = 2000;

/** Whole bins of the traffic, so that a chart shows no pattern that comes only from the slicing. */
export function slicesOf({ traffic, fromAt, toAt }: Scenario): { seconds: number; spans: [number, number][] } {
  const seconds = traffic.binSeconds * Math.ceil((toAt - fromAt) / traffic.binSeconds / mostSlices);
  const spans = Array.from({ length: Math.ceil((toAt - fromAt) / seconds) }, (_, slice): [number, number] => [
    fromAt + slice * seconds,
    Math.min(toAt, fromAt + (slice + 1) * seconds),
  ]);
  return { seconds, spans };
}

export function score(scenario: Scenario, schedule: Schedule, settings: Settings): Score {
  const { traffic, peakedness } = scenario;
  const { timeline, ...bill } = schedule;
  const responses = new Responses(settings, scenario.serviceScv);
  let [offered, rejected, ranSeconds] = [0, 0, 0];

  const slices = slicesOf(scenario).spans.map((span) => {
    const rejectedBefore = rejected;
    let readySeconds = 0;
    eachStep(traffic, timeline, span, (seconds, offeredRate, { ready, billed }) => {
      readySeconds += seconds * ready;
      ranSeconds += seconds * billed;
      if (!(offeredRate > 0)) return;
      const demand = { offeredRate, peakedness };
      const lost = seconds * lossRate(ready, demand, settings);
      offered += seconds * offeredRate;
      rejected += lost;
      responses.add(seconds * offeredRate - lost, ready, demand);
    });
    const seconds = span[1] - span[0];
    return {
      capacityRate: (readySeconds / seconds) * settings.serviceRate,
      rejectedRate: (rejected - rejectedBefore) / seconds,
      takings: (offered - rejected) * settings.revenue - rejected * settings.penalty,
      ranSeconds,
    };
  });

  const { prepaid = 0 } = settings;
  const unusedSeconds = serverSecondsIn(timeline, scenario.toAt, (billed) => Math.max(0, prepaid - billed));
  const usage = { ...bill, serverSeconds: bill.serverSeconds + unusedSeconds, served: offered - rejected, rejected };
  const cost = costOf(usage, settings);
  return {
    offered,
    rejected,
    serverHours: bill.serverSeconds / 3600,
    cost,
    profit: profitOf(usage, settings),
    ...responses.summary(),
    timeline,
    slices: {
      capacityRate: slices.map((slice) => slice.capacityRate),
      rejectedRate: slices.map((slice) => slice.rejectedRate),
      // The bill is spread over the time that the servers ran.
      profit: slices.map((slice) => slice.takings - (ranSeconds > 0 ? (cost * slice.ranSeconds) / ranSeconds : 0)),
    },
  };
}
