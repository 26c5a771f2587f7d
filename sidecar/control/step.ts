// All that one step decides, from all that it has observed. Pure: run/pool-loop.ts stores the result and acts on it.
import type { Bins } from "../measure/bins.ts";
import type { Report } from "../measure/report.ts";
import { type Decision, decide, type Evidence, isDue } from "./decide/decide.ts";
import { inForce, type Override, overrule, reconcilePaused } from "./decide/override.ts";
import { isLatest, reissueList, trackEdges } from "./edges.ts";
import { keepWorkingAddresses } from "./health/addresses.ts";
import { type ListRules, unstoredList, withListDetails } from "./health/list.ts";
import { findOutliers } from "./health/outliers.ts";
import { emptyLog, logRequests, type RequestLog } from "./health/requests.ts";
import type { Observation } from "./observation.ts";
import { diagnose } from "./servers/diagnose.ts";
import type { HealthNews } from "./servers/health.ts";
import { reconcile, type Step } from "./servers/reconcile.ts";
import type { PoolState, Routing, Server } from "./state.ts";
import { evidenceFrom, learnFrom, logTraffic, noTraffic, type TrafficLog } from "./traffic.ts";

/** What the pool's settings and nginx's config allow. */
export interface Rules extends ListRules {
  readonly resizes: boolean;
  /** The servers are listed in squeeze.yaml. */
  readonly isStatic: boolean;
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
}

export const nothingRecent: Recent = { traffic: noTraffic, requests: emptyLog };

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
  const { log: traffic, ended } = logTraffic(earlier.traffic, reports, before, now, rules.settings);
  const { log: requests, ...health } = judgeRequests(before, earlier.requests, seen, rules);
  const learned = afterImport(learnFrom(traffic, before, now, rules.settings), seen, rules);
  const measured = () => evidenceFrom(traffic, new Map([...seen.bins, ...ended]), learned, now, rules.settings);
  const { state: sized, decision } = chooseSize(learned, seen, seen.evidence ?? measured, rules);

  const tracked = reissueList(trackEdges(sized, reports, now, rules.settings));
  const edges = reports.length > 0 && isLatest(tracked) ? (tracked.edges ?? []) : [];
  // A server that no nginx is known to route to would only cost money.
  const holds = seen.override?.type === "pause" || reports.length === 0 || rules.obstacle !== undefined;
  const settings = { ...rules.settings, drainSeconds: rules.settings.drainSeconds + rules.lingerSeconds };
  const { state, listing } = keepWorkingAddresses(tracked, seen, rules.isStatic);
  const step = (holds ? reconcilePaused : reconcile)(
    state,
    { ...health, ...seen, listing, edges, ejects, balancing },
    settings,
    resizes,
  );

  const isListed = step.state.target !== undefined;
  const listed = isListed ? withListDetails(before.routing, step.state, now, rules) : step.state;
  return { ...step, state: listed, decision, recent: { traffic, requests }, ended };
}

/** The step of a sidecar that cannot use Redis. It only keeps bad servers out of its own nginx's list. */
export function planAlone(
  before: PoolState,
  list: Routing,
  earlier: Recent,
  seen: HealthNews & Pick<Seen, "reports">,
  rules: Rules,
): { state: PoolState; list: Routing; recent: Recent } {
  const { log: requests, ...health } = judgeRequests(before, earlier.requests, seen, rules);
  const known = before.servers.length > 0 ? before : withListedServers(before, seen.now);
  const state = diagnose(known, { ...health, ...seen, ejects: rules.ejects }, rules.settings);
  return { state, list: unstoredList(list, state, seen.now, rules), recent: { ...earlier, requests } };
}

function judgeRequests(
  { servers }: PoolState,
  earlier: RequestLog,
  { reports, now }: Pick<Seen, "reports" | "now">,
  rules: Rules,
): Pick<Observation, "requests" | "outliers"> & { log: RequestLog } {
  const { log, sample } = logRequests(earlier, reports, now);
  return { log, requests: sample, outliers: rules.ejects ? findOutliers(log.samples, servers, now, rules) : undefined };
}

function chooseSize(
  state: PoolState,
  seen: Seen,
  evidence: () => Evidence | undefined,
  rules: Rules,
): { state: PoolState; decision?: Decision } {
  const { now } = seen;
  const { settings, resizes, priced } = rules;
  // A pool that Squeeze does not resize cannot be pinned, and its advice goes on.
  const override = seen.override?.type === "pin" && !resizes ? undefined : inForce(seen.override, now);
  const overruled = overrule(state, override, now, settings);
  if (overruled) return overruled;
  const decides = priced && rules.uncounted === undefined && isDue(state, now, settings);
  return decides ? decide(state, evidence(), now, settings) : { state };
}

/** The policy starts afresh, so that it fits the imported history. */
function afterImport(state: PoolState, { importedAt = 0 }: Seen, { settings }: Rules): PoolState {
  const isOutdated = importedAt > (state.decidedAt ?? 0) && state.policy?.name === settings.policy;
  return isOutdated ? { ...state, policy: undefined } : state;
}

/** A follower has no record of the servers, only their addresses. */
function withListedServers(state: PoolState, now: number): PoolState {
  const { addresses, ejected = [] } = state.routing;
  const serverAt = (address: string): Server => ({
    id: address,
    address,
    launchedAt: 0,
    adopted: true,
    listed: true,
    hasServed: true,
    state: "ready",
    since: now,
    reason: "already in nginx's list",
    passing: true,
    failedChecks: 0,
  });
  const out = { state: "booting", reason: "ejected by the leader", passing: false, ejectedFor: "checks" } as const;
  return {
    ...state,
    servers: [...addresses.map(serverAt), ...ejected.map((address) => ({ ...serverAt(address), ...out }))],
  };
}
