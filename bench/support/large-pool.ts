// Times the production step on a large pool that learns its capacity, from the edge's reports to nginx's list.
import { stepCapacity } from "../../sidecar/control/capacity/step.ts";
import { sampleRequests } from "../../sidecar/control/health/requests.ts";
import { decideSize } from "../../sidecar/control/resize.ts";
import { initialState } from "../../sidecar/control/state.ts";
import { nothingRecent, type Plan, planStep } from "../../sidecar/control/step.ts";
import { evidenceFrom, recentStatistics } from "../../sidecar/control/traffic.ts";
import type { Report } from "../../sidecar/measure/report.ts";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { idleReport } from "../../sidecar/simulate/idle-edge.ts";
import { type Figures, median, timeMs } from "./figures.ts";

const [startAt, ratePerServer, answerMs] = [1_700_438_400, 15, 70];
/** As many as an edge's report has room for. */
const reportedServers = 400;
const [warmMinutes, minutes] = [5, 15];

/**
 * `decisionMs` is the capacity's step at the end of a window, the evidence and the policy. The steps also judge each
 * server's health and follow the fleet.
 */
export function largePoolTimes(servers: number): Figures {
  const learning = { learnsServiceRate: true, learnsCores: true, learnsSlots: true };
  const settings = { ...defaultSettings, ...learning, revenue: 0, maxReject: 0.001, min: servers, max: 2 * servers };
  const balancing = "round_robin";
  const rules = { settings, balancing, resizes: true, ejects: true, priced: true, isStatic: false, lingerSeconds: 0 };
  const addresses = Array.from({ length: servers }, (_, index) => `10.0.${index >> 8}.${index & 255}:80`).sort();
  const instances = addresses.map((address) => ({ id: address, address, launchedAt: startAt - 86_400 }));
  const listing = { at: startAt, instances };
  const checks = new Map(addresses.map((address) => [address, true]));
  const bins = new Map<number, number>();
  for (let minute = -35 * 1440; minute < 0; minute++) {
    const shape = 1 + 0.3 * Math.sin((2 * Math.PI * minute) / 1440) + 0.03 * Math.sin(minute ** 2);
    bins.set(startAt + 60 * minute, servers * ratePerServer * shape);
  }

  const times = { decisionMs: [] as number[], decidingStepMs: [] as number[], otherStepMs: [] as number[] };
  let plan: Pick<Plan, "state" | "recent" | "decision" | "ended"> = {
    state: initialState({ revision: 1, addresses }),
    recent: nothingRecent,
    ended: new Map(),
  };
  for (let second = 0; second <= 60 * minutes; second++) {
    const [{ state, recent }, now] = [plan, startAt + second];
    const reports = [reportAt(second, addresses, state.routing.revision)];
    const seen = { now, reports, listing, checks, bins, outcomes: [], launching: false, longestStepSeconds: 1 };
    const stepMs = timeMs(() => {
      plan = planStep(state, recent, seen, rules);
    });
    for (const [at, rate] of plan.ended) bins.set(at, rate);
    if (second < 60 * warmMinutes) continue;
    times[plan.decision ? "decidingStepMs" : "otherStepMs"].push(stepMs);
    if (!plan.decision) continue;

    const { traffic } = plan.recent;
    const inputs = {
      ...{
        ...state,
        target: state.sizing.target,
        reports,
        mayProbe: true,
        takesBackups: true,
        balancing,
        now,
        settings,
      },
      sample: sampleRequests(recent.requests.baselines, reports).sample,
      statistics: () => recentStatistics(traffic, 60, now),
    };
    const decisionMs = timeMs(() => {
      const { capacity } = stepCapacity(state.capacity, { ...recent.window, seconds: 5 }, inputs);
      decideSize({ ...state, capacity }, evidenceFrom(traffic, [bins], capacity, now, settings), now, settings);
    });
    times.decisionMs.push(decisionMs);
  }
  if (plan.state.routing.addresses.length !== servers || !plan.state.capacity.times)
    throw new Error("The pool that was timed did not serve and learn");
  return Object.fromEntries(Object.entries(times).map(([name, all]) => [`wholePool.${name}`, median(all)]));
}

function reportAt(second: number, addresses: readonly string[], revision: number): Report {
  const answered = ratePerServer * second;
  const completed = answered * addresses.length;
  const counts = { answered, answerMs: answerMs * answered, failed: 0, timedOut: 0 };
  const totals = { offered: completed, admitted: completed, completed, serviceMs: answerMs * completed };
  return {
    ...{ ...idleReport, revision, oldestRevision: revision, clockMs: 1000 * second, listed: addresses.length },
    inFlight: (addresses.length * ratePerServer * answerMs) / 1000,
    counters: { ...idleReport.counters, ...totals },
    histogram: { "0-99": completed },
    servers: Object.fromEntries(addresses.slice(0, reportedServers).map((address) => [address, counts])),
  };
}
