// All that one step decides, from all that it has observed. Pure: run/pool-loop.ts stores the result and acts on it.

import type { Bins } from "../measure/bins.ts";
import type { Report } from "../measure/report.ts";
import type { Policy } from "../policy/policy.ts";
import { speedsOf } from "./capacity/estimate.ts";
import { forgetRate } from "./capacity/forget.ts";
import { typeSizesOf, withTypes } from "./capacity/pool-types.ts";
import { stepCapacity, weightsFor } from "./capacity/step.ts";
import { noWindow, type Window } from "./capacity/window.ts";
import { type Decision, type Evidence, enterMode, isDue, withPrice } from "./decide/decide.ts";
import { afterImport, noteSurge } from "./decide/state.ts";
import { isSurging } from "./decide/surge.ts";
import { restartSilences, trackEdges } from "./edges.ts";
import { keepWorkingAddresses } from "./fleet/addresses.ts";
import { diagnose } from "./fleet/diagnose.ts";
import { withListedServers } from "./fleet/discover.ts";
import { awaitList, restartDrains } from "./fleet/drain.ts";
import type { HealthNews } from "./fleet/health.ts";
import type { Fleet } from "./fleet/state.ts";
import { type ListRules, unstoredList, withListDetails } from "./health/list.ts";
import { judgeServers, noTracks, type Tracks } from "./health/outliers.ts";
import { type Baselines, type RequestSample, sampleRequests } from "./health/requests.ts";
import type { HealthObservation } from "./health/state.ts";
import type { Observation, Term } from "./observation.ts";
import { inForce, noteDrains, type Override } from "./orders.ts";
import { reconcile, reconcilePaused, type Step } from "./reconcile.ts";
import { decideSize, growForRoll, obeyOrders, type Sized } from "./resize.ts";
import { hasBecomeSlower, withSlowerWeights } from "./roll/slower.ts";
import { isLatest, type Routing, reissueList } from "./routing.ts";
import type { PoolState } from "./state.ts";
import { evidenceFrom, logTraffic, noTraffic, recentStatistics, type TrafficLog } from "./traffic.ts";

/** What the pool's settings and nginx's config allow. */
export interface Rules extends ListRules {
  readonly resizes: boolean;
  /** The servers are listed in squeeze.yaml. */
  readonly isStatic: boolean;
  /** In place of the one that the settings name. */
  readonly policy?: Policy;
  /** The upstream has lines of the user's beside the list, such as a backup. Undefined if that is not known. */
  readonly hasOwnServers?: boolean;
  /** Without prices no policy runs. */
  readonly priced: boolean;
  /** How long after a reload an old worker may still take a request. */
  readonly lingerSeconds: number;
  /** Why nothing may be launched or terminated. */
  readonly obstacle?: string;
  /** Why the measured traffic is not all of it. No policy runs then, but a pin holds and bad servers are replaced. */
  readonly uncounted?: string;
}

export interface Seen extends Omit<Observation, "edges" | "ejects" | "balancing" | "requests" | "outliers"> {
  readonly reports: readonly Report[];
  readonly override?: Override;
  readonly bypass?: Term;
  /** When history was imported, if that is news. */
  readonly importedAt?: number;
  /** The rates of the last weeks. */
  readonly bins: Bins;
  /** A replay of rates has no reports to measure, and gives this in their place. */
  readonly evidence?: () => Evidence | undefined;
}

/** The last minutes in detail. It is not stored, since a new leader gathers its own within a minute. */
export interface Recent {
  readonly traffic: TrafficLog;
  readonly requests: RequestLog;
  readonly window: Window;
}

interface RequestLog {
  readonly baselines: Baselines;
  readonly tracks: Tracks;
}

export const nothingRecent: Recent = {
  traffic: noTraffic,
  window: noWindow,
  requests: { baselines: new Map(), tracks: noTracks },
};

export interface Plan extends Step {
  readonly decision?: Decision;
  readonly recent: Recent;
  /** The bins of history that have just ended. */
  readonly ended: Bins;
}

/** The leader's step: what the traffic shows of the servers, the pool's size, each server's state, then nginx's list. */
export function planStep(before: PoolState, earlier: Recent, seen: Seen, rules: Rules): Plan {
  const { now, reports } = seen;
  const { resizes, ejects, balancing } = rules;
  const hasTypes = rules.settings.choosesTypes === true && mayWeight(rules);
  // The price decides which classes pay for a server.
  const priced = (rules.settings.classes && withPrice(before.fleet, rules.settings)) ?? rules.settings;
  const { log: traffic, ended } = logTraffic(earlier.traffic, reports, before.capacity, now, priced);
  const { log: requests, ...health } = judgeRequests(before.fleet, earlier.requests, seen, rules);
  const { capacity, window } = stepCapacity(before.capacity, earlier.window, {
    fleet: before.fleet,
    routing: before.routing,
    target: before.sizing.target,
    reports,
    sample: health.requests,
    statistics: () => recentStatistics(traffic, 60, now),
    mayProbe:
      mayWeight(rules) && !before.orders.standing && !seen.drains?.size && before.roll.latest?.status !== "running",
    hasTypes,
    balancing,
    takesBackups: rules.hasOwnServers === false,
    now,
    settings: rules.settings,
  });
  const isSurge = isSurging({ ...before, capacity }, traffic.readings, now, rules.settings);
  const learned = { ...before, capacity, sizing: isSurge ? noteSurge(before.sizing, now) : before.sizing };
  const measured = () => evidenceFrom(traffic, [seen.bins, ended], capacity, now, priced);
  const { state: sized, decision } = chooseSize(learned, seen, seen.evidence ?? measured, rules);

  const tracked = withEdges(sized, reports, now, rules);
  const edges = reports.length > 0 && isLatest(tracked.routing, tracked.edges) ? tracked.edges : [];
  // A server that no nginx is known to route to would only cost money.
  const holds = inForce(seen.override, now)?.type === "pause" || reports.length === 0 || rules.obstacle !== undefined;
  const settings = { ...rules.settings, drainSeconds: rules.settings.drainSeconds + rules.lingerSeconds };
  const { fleet, listing } = keepWorkingAddresses(tracked.fleet, tracked.routing, seen, rules.isStatic);
  const { orders, drains } = noteDrains(tracked.orders, seen.drains, rules);
  const types = hasTypes ? typeSizesOf(capacity, fleet, tracked.sizing.unit, now, settings) : undefined;
  const step = (holds ? reconcilePaused : reconcile)(
    { ...tracked, fleet, orders },
    { ...health, ...seen, speeds: () => speedsOf(capacity), types, listing, edges, ejects, balancing, drains },
    settings,
    resizes,
  );

  const isSlower = hasBecomeSlower(before.roll, step.state.roll);
  const state = isSlower ? { ...step.state, capacity: forgetRate(capacity, rules.settings) } : step.state;
  const isListed = state.sizing.target !== undefined;
  const list = withBypass(withShares(before.routing, state, rules), inForce(seen.bypass, now));
  const routing = isListed ? withListDetails(before.routing, list, state.fleet, now, rules) : state.routing;
  return { ...step, state: { ...state, routing }, decision, recent: { traffic, requests, window }, ended };
}

/** A weight would move the clients of a hash, and only `full` mode has a use for what weights give. */
function mayWeight({ resizes, balancing, obstacle }: Rules): boolean {
  return resizes && obstacle === undefined && ["round_robin", "random", "least_conn"].includes(balancing ?? "");
}

/** Each server's share of the traffic: by its speed, and more for one that is being probed. */
function withShares(before: Routing, { routing, capacity, roll, fleet }: PoolState, rules: Rules): Routing {
  const isLeastConn = rules.balancing === "least_conn";
  const typed = withTypes(capacity, fleet, capacity.typeNames !== undefined);
  const learned = (): Routing["weights"] => weightsFor(typed, before, routing.addresses, isLeastConn);
  const bySize = isLeastConn && capacity.typeNames ? learned() : undefined;
  const weights = mayWeight(rules) && !isLeastConn ? withSlowerWeights(learned(), roll, fleet) : bySize;
  const { address, weight = 1, most = 1, isFirst } = capacity.probe ?? {};
  const probe = address === undefined ? undefined : { address, weight, most, isFirst };
  return weights || probe || routing.weights || routing.probe ? { ...routing, weights, probe } : routing;
}

function withBypass(routing: Routing, order: Term | undefined): Routing {
  return order || routing.bypass ? { ...routing, bypass: order && { until: order.until } } : routing;
}

/** The step of a sidecar that cannot use Redis. It only keeps bad servers out of its own nginx's list. */
export function planAlone(
  before: PoolState,
  list: Routing,
  earlier: Recent,
  seen: HealthNews & Pick<Seen, "reports">,
  rules: Rules,
): { state: PoolState; list: Routing; recent: Recent } {
  const { log: requests, ...health } = judgeRequests(before.fleet, earlier.requests, seen, rules);
  const { routing } = before;
  const known = before.fleet.servers.length > 0 ? before.fleet : withListedServers(before.fleet, routing, seen.now);
  const fleet = diagnose(known, routing, { ...health, ...seen, ejects: rules.ejects }, rules.settings);
  return {
    state: { ...before, fleet },
    list: unstoredList(list, routing, fleet, seen.now, rules),
    recent: { ...earlier, requests },
  };
}

/** The state that a new leader starts from. Another sidecar's clock may have been behind, which must not cut a drain short. */
export function takeOver(
  state: PoolState,
  { resizes, isFromOther }: { resizes: boolean; isFromOther: boolean },
): PoolState {
  const entered = { ...state, sizing: enterMode(state.sizing, state.fleet, resizes) };
  return isFromOther ? { ...entered, fleet: restartDrains(state.fleet), edges: restartSilences(state.edges) } : entered;
}

function withEdges(state: PoolState, reports: readonly Report[], now: number, { settings }: Rules): PoolState {
  const edges = trackEdges(state.edges, reports, now, settings);
  const routing = reissueList(state.routing, edges, state.fleet);
  const fleet = routing === state.routing ? state.fleet : awaitList(state.fleet, routing.revision);
  return { ...state, edges, routing, fleet };
}

function judgeRequests(
  { servers }: Fleet,
  earlier: RequestLog,
  { reports, now }: Pick<Seen, "reports" | "now">,
  rules: Rules,
): HealthObservation & { log: RequestLog; requests?: RequestSample } {
  const { baselines, sample } = sampleRequests(earlier.baselines, reports);
  if (!sample) return { log: { ...earlier, baselines }, areMostServing: earlier.tracks.areMostServing };
  const { tracks, verdicts } = judgeServers(earlier.tracks, sample, servers, now, rules);
  return { log: { baselines, tracks }, requests: sample, ...verdicts };
}

function chooseSize(before: PoolState, seen: Seen, evidence: () => Evidence | undefined, rules: Rules): Sized {
  const { now, importedAt = 0 } = seen;
  const { settings, resizes, priced } = rules;
  const state = { ...before, sizing: afterImport(before.sizing, importedAt, settings.policy) };
  // A pool that Squeeze does not resize cannot be pinned, and its advice goes on.
  const override = seen.override?.type === "pin" && !resizes ? undefined : inForce(seen.override, now);
  const overruled = obeyOrders(state, override, now, settings);
  if (overruled) return overruled;
  const decides = priced && rules.uncounted === undefined && isDue(state, now, settings);
  const sized = decides ? decideSize(state, evidence(), now, settings, rules.policy) : { state };
  return growForRoll(state, sized, now, settings);
}
