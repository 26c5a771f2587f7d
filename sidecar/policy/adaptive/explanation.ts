// The last stage of a decision: why this size, in one sentence of the operator's words.
import { type Branch, momentsOf } from "../../forecast/short-term/prospect.ts";
import { secondsPerHour } from "../../model/profit.ts";
import { type Settings, withinBounds } from "../../model/settings.ts";
import { formatDuration } from "../../text/duration.ts";
import { count, quantity } from "../../text/format.ts";
import { describeBalance } from "../balance.ts";
import type { Choice, Situation } from "../policy.ts";
import { sizesAround } from "../search.ts";
import { isBehind } from "./budget.ts";
import type { Forecast } from "./forecast.ts";
import { lossesUnder, savedBy } from "./margin.ts";
import type { Sizing } from "./sizing.ts";

type Explanation = Omit<Choice<never>, "servers" | "memory">;

export function explain(situation: Situation, forecast: Forecast, sizing: Sizing): Explanation {
  const { settings } = situation;
  const { servers, prospect, losses, dollarsPerReject, worth } = sizing;
  const { mean, sd } = momentsOf(prospect);
  const curve = sizesAround(withinBounds(servers, settings)).map((size) => ({
    servers: size,
    profitPerHour:
      secondsPerHour * (worth.meanRevenue * mean - dollarsPerReject * losses(size)) - settings.serverCost * size,
  }));
  return { reason: reasonFor(situation, forecast, sizing), forecastRate: mean, forecastSd: sd, curve };
}

/** It gives the one cause that settled the size, and stays true if `min` or `max` then overrules that size. */
function reasonFor(situation: Situation, forecast: Forecast, sizing: Sizing): string {
  const { settings } = situation;
  const { servers, decidedBy, prospect, idleLatency } = sizing;
  const rate = prospect[0]?.rate ?? 0;
  const expected = `the forecast of ${quantity(rate)}/s`;
  const goal = (): string => `maxLatency ${formatDuration(settings.maxLatencySeconds ?? 0)}`;

  if (idleLatency?.isOutOfReach) {
    const idle = formatDuration(Number(idleLatency.p95Seconds.toPrecision(3)));
    return `no number of servers can meet ${goal()}, since even without a queue one response in 20 takes about ${idle}`;
  }
  if (decidedBy === "maxLatency") return `at ${expected}, ${goal()} takes ${count(servers, "server")}`;
  if (decidedBy === "present") {
    return `the present ${quantity(momentsOf(forecast.present).mean)}/s still needs ${count(servers, "server")}`;
  }
  const risk = mainRisk(sizing, situation);
  if (decidedBy === "revenue") {
    return `at ${expected}${risk ? ` and with ${risk}` : ""}, ${describeEarnings(situation, sizing)}`;
  }
  if (servers === 0) return `${expected} needs no server`;
  const share = servers * settings.serviceRate < rate ? "part of " : "";
  const carry = `${count(servers, "server")} ${servers === 1 ? "carries" : "carry"} ${share}${expected}`;
  if (share) return `${carry}, since maxReject allows some to be rejected`;
  if (servers === 1) return carry;
  if ((servers - 1) * settings.serviceRate <= rate) return `${carry}, and ${servers - 1} would be overloaded`;
  return `${carry}, ${risk ? `with room for ${risk}` : describeMargin(sizing, settings)}`;
}

const events: Record<Exclude<Branch["cause"], "trend" | "lull">, (rate: string) => string> = {
  rush: (rate) => `a rush to ${rate} as on earlier days`,
  return: (rate) => `a return to ${rate}`,
  jump: (rate) => `a jump to ${rate} as on earlier days`,
  repeat: (rate) => `another jump to ${rate}`,
};

/** The possibility that the last server is mostly there for, unless that is the trend. */
function mainRisk({ prospect, servers }: Sizing, { traffic, settings }: Situation): string | undefined {
  if (prospect.length < 2 || servers === 0) return undefined;
  const saved = prospect.map((branch) => savedBy(servers, lossesUnder([branch], traffic.peakedness, settings)));
  const { cause = "trend", chance = 0, rate = 0 } = prospect[saved.indexOf(Math.max(...saved))] ?? {};
  if (cause === "trend" || cause === "lull" || rate <= (prospect[0]?.rate ?? 0)) return undefined;
  const inPercent = Number((100 * chance).toPrecision(chance < 0.1 ? 1 : 2));
  return `a ${inPercent}% chance of ${events[cause](`${quantity(rate)}/s`)}`;
}

/** Names the server that settled it: the last one kept or added, or the first one dropped. */
function describeEarnings({ target, settings }: Situation, { servers, losses, dollarsPerReject }: Sizing): string {
  const server = servers < target || servers === 0 ? servers + 1 : servers;
  const earned = Math.round(10_000 * secondsPerHour * dollarsPerReject * savedBy(server, losses)) / 10_000;
  const isAgainst = server > servers ? earned > settings.serverCost : earned < settings.serverCost;
  const balance = describeBalance(server, servers, earned, settings.serverCost);
  return isAgainst ? `${balance}, too small a difference to repay a change` : balance;
}

/** The limit is a share over days. A share for this minute is given only where it is over the limit, and so explains itself. */
function describeMargin({ servers, losses, prospect, budget }: Sizing, { maxReject = 0 }: Settings): string {
  const limit = `maxReject ${quantity(100 * maxReject)}%`;
  if (savedBy(servers, losses) < (budget?.found?.threshold ?? 0)) {
    return "and the last is kept so that it need not be launched again";
  }
  const share = losses(servers - 1) / momentsOf(prospect).mean;
  if (share >= 1.1 * maxReject) {
    return `and ${servers - 1} would reject ${Number((100 * share).toPrecision(2))}%, against ${limit}`;
  }
  return budget && isBehind(budget)
    ? `with a wider margin until earlier rejects are made up for under ${limit}`
    : `with the margin that keeps ${limit} over the day`;
}
