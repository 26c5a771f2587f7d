// The second stage of a decision: how many servers the forecast is worth. The strictest goal decides.
import type { Pace } from "../../forecast/short-term/pace.ts";
import type { Prospect } from "../../forecast/short-term/prospect.ts";
import { secondsPerHour } from "../../model/profit.ts";
import type { Settings } from "../../model/settings.ts";
import { allTraffic, type Layer, type Worth, worthOf } from "../../model/shedding.ts";
import type { Situation } from "../policy.ts";
import { type Budget, charge } from "./budget.ts";
import type { Forecast } from "./forecast.ts";
import { type IdleLatency, learnIdleLatency } from "./idle-latency.ts";
import { serversForLatency } from "./latency.ts";
import { type Losses, lossesUnder, worthAdding, worthDropping } from "./margin.ts";

/** What the goals carry from one decision to the next. */
export interface Goals {
  readonly budget?: Budget;
  readonly idleLatency?: IdleLatency;
}

/** A size, by the rejects that its last server saves. */
interface Margin {
  readonly servers: number;
  readonly decidedBy: "revenue" | "maxReject" | "maxLatency" | "present";
  /** The forecast that settled it, and the rejects under it. */
  readonly prospect: Prospect;
  readonly losses: Losses;
  readonly dollarsPerReject: number;
}

export interface Sizing extends Margin, Goals {
  readonly worth: Worth;
}

/**
 * A server that is dropped must be launched again, with a reload and a cold cache. `launchCost` prices that against
 * revenue. Under `maxReject`, a running server instead stays until it saves less by this further factor.
 */
const relaunchFactor = 2;

export function sizeFor(situation: Situation, forecast: Forecast, before: Goals | undefined): Sizing {
  const { settings, traffic } = situation;
  const { serverCost, maxReject, maxLatencySeconds: goalSeconds } = settings;
  const costPerSecond = serverCost / secondsPerHour;
  const worth = worthOf(traffic.offeredRateByClass, settings);

  // A threshold is the requests a second that a server must save. At the paper's prices it is 2.8.
  const breakEven = serverCost > 0 ? costPerSecond / worth.dearestReject : 0;
  const earning = marginAt(breakEven, 1, worth.layers, situation, forecast);
  let margin: Margin = { decidedBy: "revenue", dollarsPerReject: worth.dearestReject, ...earning };

  const budget = maxReject ? charge(before?.budget, situation, forecast, maxReject) : undefined;
  if (budget) {
    const { threshold } = budget.found;
    const limited = marginAt(threshold, relaunchFactor, allTraffic, situation, forecast);
    if (limited.servers > margin.servers || (limited.servers === margin.servers && threshold < breakEven)) {
      margin = { decidedBy: "maxReject", dollarsPerReject: costPerSecond / threshold, ...limited };
    }
  }

  const idleLatency = goalSeconds
    ? learnIdleLatency(before?.idleLatency, situation, goalSeconds, forecast.pace)
    : undefined;
  if (idleLatency && goalSeconds && !idleLatency.isOutOfReach) {
    const servers = serversForLatency(margin.servers, situation, margin.prospect, idleLatency, goalSeconds);
    if (servers > margin.servers) margin = { ...margin, servers, decidedBy: "maxLatency" };
  }
  return { ...margin, worth, budget, idleLatency };
}

function marginAt(
  threshold: number,
  keepFactor: number,
  layers: readonly Layer[],
  { settings, traffic, target }: Situation,
  forecast: Forecast,
): Pick<Margin, "servers" | "prospect" | "losses"> & { decidedBy?: "present" } {
  const under = (prospect: Prospect): Losses => lossesUnder(prospect, traffic.peakedness, settings, layers);
  const running = under(forecast.running);
  if (threshold === Number.POSITIVE_INFINITY) return { servers: 0, prospect: forecast.running, losses: running };

  const band = bandOf(settings, forecast.pace);
  // Where even a saturated server barely pays, the band must not put launching out of reach.
  const toAdd = Math.min(threshold * band, Math.max(threshold, (threshold + settings.serviceRate) / 2));
  const launched = forecast.launched === forecast.running ? running : under(forecast.launched);
  const added = worthAdding(target, launched, toAdd);
  if (added > 0) return { servers: target + added, prospect: forecast.launched, losses: launched };

  const unwanted = worthDropping(target, running, threshold / (band * keepFactor));
  // A server that is earning its keep this minute can as well be dropped in the next.
  const idle = unwanted > 0 ? worthDropping(target, under(forecast.present), threshold) : 0;
  const kept = { servers: target - Math.min(unwanted, idle), prospect: forecast.running, losses: running };
  return idle < unwanted ? { ...kept, decidedBy: "present" } : kept;
}

/**
 * A server is added above threshold × band and dropped below threshold ÷ band, so that a change repays what it costs.
 * That is at least five minutes of a server, for its boot, which makes the band 4/3. As with any
 * fixed cost under a wandering demand, it grows more slowly than the cost does.
 */
function bandOf({ launchCost, releaseCost, serverCost }: Settings, { window, binsPerMinute }: Pace): number {
  const feeMinutes = serverCost > 0 ? (60 * (launchCost + releaseCost)) / serverCost : 0;
  return 1 + Math.sqrt((window / binsPerMinute + feeMinutes) / 45);
}
