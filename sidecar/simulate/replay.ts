// Runs the production step and one policy over a scenario, jumping from one event to the next. No requests are
// played, so nothing is learned: the servers have the capacity that the settings give them.
import { type Evidence, nextDecisionAt } from "../control/decide/decide.ts";
import { nextFloorAt } from "../control/decide/floor.ts";
import { isDraining, isWaiting } from "../control/fleet/server.ts";
import { countIn, sizeOf } from "../control/fleet/state.ts";
import { openingDecision } from "../control/opening.ts";
import type { PoolState } from "../control/state.ts";
import { nothingRecent, planStep, type Rules, type Seen } from "../control/step.ts";
import { meanRate } from "../forecast/history.ts";
import { billedSeconds } from "../model/billing.ts";
import { idleP95For } from "../model/latency.ts";
import { lossRate } from "../model/queue.ts";
import { minutes, type Settings, tickSeconds } from "../model/settings.ts";
import { policyNamed } from "../policy/policies.ts";
import type { Policy, Traffic } from "../policy/policy.ts";
import { Cloud, instantSeconds } from "./cloud.ts";
import { IdleEdge } from "./idle-edge.ts";
import { type Change, eachStep, noteChange, pastOf, type Scenario, type Schedule } from "./scenario.ts";

/** It has every field that is ever set on a copy, since adding one to a copy is several times slower. */
const nothingSeen: Seen = {
  now: 0,
  listing: undefined,
  longestStepSeconds: instantSeconds,
  checks: new Map(),
  outcomes: [],
  launching: false,
  reports: [],
  bins: new Map(),
  evidence: () => undefined,
};

export function replay(scenario: Scenario, given: Settings, policy: Policy = policyNamed(given.policy)): Schedule {
  const { fromAt, toAt } = scenario;
  const settings = { ...given, originAt: fromAt };
  const period = policy.periodSeconds(settings);
  const past = pastOf(scenario, settings);
  const idleP95Seconds = idleP95For(scenario.serviceScv ?? 1, settings);
  const evidenceOf = (traffic: Traffic, now: number): Evidence => ({
    traffic: { idleP95Seconds, ...traffic },
    history: past(now),
  });
  const opening = openingDecision(evidenceOf(firstTraffic(scenario, period), fromAt), fromAt, settings, policy);
  const cloud = Cloud.running(opening.decision.to, settings, fromAt);
  const edge = new IdleEdge(settings.teardownSeconds);
  const unexplained = { ...policy, choose: policy.chooseSize ?? policy.choose };
  const rules = {
    settings,
    policy: unexplained,
    resizes: true,
    ejects: true,
    priced: true,
    isStatic: false,
    lingerSeconds: 0,
  };
  const timeline: Change[] = [];
  let { state } = opening;
  const dueAfter = (now: number): number => nextFloorAt(state, now, nextDecisionAt(now, settings), settings);
  let decideAt = dueAfter(fromAt);
  let wakeAt = fromAt;

  for (let now = fromAt; now < toAt; now = Math.min(decideAt, wakeAt)) {
    const { target } = state.sizing;
    if (now >= decideAt) {
      const traffic = observed(scenario, timeline, [Math.max(fromAt, now - period), now], settings);
      const evidence = () => traffic && evidenceOf(traffic, now);
      // Most decisions change nothing, and a step that is shown no servers is much the quicker.
      state = planStep(state, nothingRecent, { ...nothingSeen, now, evidence }, rules).state;
      decideAt = dueAfter(now);
    }
    if (now < wakeAt && state.sizing.target === target) continue;
    state = settle(state, cloud, edge, now, rules);
    // The first servers were ready at once, which says nothing of how long a boot takes.
    if (now === fromAt) state = { ...state, fleet: { ...state.fleet, bootTimes: [] } };
    noteChange(timeline, { at: now, ready: countIn(state.fleet, "ready"), billed: cloud.size });
    wakeAt = nextEventAt(state, now, settings);
  }
  return { timeline, ...cloud.bill(toAt) };
}

/** With nothing known before the start, the first known rate stands in for the one just observed. */
function firstTraffic({ traffic, fromAt, peakedness }: Scenario, period: number): Traffic {
  const before = meanRate(traffic, fromAt - period, fromAt).rate;
  const ahead = traffic.rates.subarray(Math.max(0, Math.floor((fromAt - traffic.startAt) / traffic.binSeconds)));
  const offeredRate = Number.isNaN(before) ? (ahead.find(Number.isFinite) ?? 0) : before;
  return { offeredRate, admittedRate: offeredRate, peakedness };
}

/** What the edge would have reported over a span. Undefined when none of its traffic is known. */
function observed(
  { traffic, peakedness }: Scenario,
  timeline: readonly Change[],
  span: readonly [number, number],
  settings: Settings,
): Traffic | undefined {
  let [known, offered, rejected] = [0, 0, 0];
  eachStep(traffic, timeline, span, (seconds, offeredRate, { ready }) => {
    if (Number.isNaN(offeredRate)) return;
    known += seconds;
    offered += seconds * offeredRate;
    rejected += seconds * lossRate(ready, { offeredRate, peakedness }, settings);
  });
  return known > 0
    ? { offeredRate: offered / known, admittedRate: (offered - rejected) / known, peakedness }
    : undefined;
}

/** Steps the controller until it has nothing more to do at this instant. */
function settle(initial: PoolState, cloud: Cloud, edge: IdleEdge, now: number, rules: Rules): PoolState {
  let state = initial;
  for (let isBusy = true; isBusy; ) {
    const checks = new Map<string, boolean>();
    for (const { id } of cloud.booted(now)) checks.set(id, true);
    const { listing, outcomes } = cloud.observe(now);
    const seen = { ...nothingSeen, listing, outcomes, now, checks, reports: [edge.report(now)] };
    const step = planStep(state, nothingRecent, seen, rules);
    cloud.act(step, now);
    edge.load(step.state.routing, now);
    isBusy = cloud.hasNews || (step.state.routing !== state.routing && countIn(step.state.fleet, "draining") > 0);
    state = step.state;
  }
  return state;
}

/** The next instant at which the controller may have something to do, unless a decision comes first. */
function nextEventAt({ fleet, sizing }: PoolState, now: number, settings: Settings): number {
  const { bootSeconds, teardownSeconds, drainSeconds, billing } = settings;
  const surplus = sizeOf(fleet) - (sizing.target ?? 0);
  let next = Number.POSITIVE_INFINITY;
  const consider = (at: number): void => {
    if (at > now + instantSeconds) next = Math.min(next, at);
  };
  if (surplus < 0) consider(fleet.launchAfter);
  if (surplus > 0) for (const at of fleet.releases) consider(at + tickSeconds(settings));
  for (const server of fleet.servers) {
    // One that has booted and still waits is being joined with others in one reload.
    if (isWaiting(server)) consider(server.passing ? now + minutes(1, settings) / 12 : server.launchedAt + bootSeconds);
    if (isDraining(server)) consider(server.since + Math.min(teardownSeconds, drainSeconds));
    if (surplus > 0 && billing === "hour") {
      const paidSeconds = billedSeconds(now + teardownSeconds + 1 - server.launchedAt, settings);
      consider(server.launchedAt + paidSeconds - teardownSeconds);
    }
  }
  return next;
}
