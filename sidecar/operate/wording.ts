// Sentences that the terminal and the dashboard share.
import { formatDuration } from "../text/duration.ts";
import { count, percent, quantity } from "../text/format.ts";
import { describeNotices } from "./buying-wording.ts";
import { describeFailures, describeSickServers, describeSilence, failedShare, levelOf } from "./health.ts";
import { describeBypass, describeOrder } from "./order-wording.ts";
import {
  type ClassStatus,
  conditions,
  type DecisionStatus,
  type PoolStatus,
  type ResponseStatus,
  type ServerStatus,
  type WaitStatus,
} from "./status.ts";

export interface Alert {
  readonly level: "problem" | "warning" | "notice";
  readonly message: string;
}

/** What the operator must know before reading any figure, gravest first. */
export function alertsOf(pool: PoolStatus): Alert[] {
  const { stale, ageSeconds, problems, warnings, override, mode, roll } = pool;
  const failures = (level: Alert["level"]): string | false =>
    levelOf(failedShare(pool)) === level && describeFailures(pool);
  const silence =
    ageSeconds === undefined
      ? 'No sidecar has run this pool yet. Start one with "squeeze run"'
      : `Stale: no sidecar has looked after this pool for ${formatDuration(Math.round(ageSeconds))}. nginx keeps its last cap`;
  const groups: [Alert["level"], (string | false | undefined)[]][] = [
    [
      "problem",
      [stale && silence, describeSilence(pool), failures("problem"), ...problems.map(({ message }) => message)],
    ],
    ["warning", [pool.bypass && `${describeBypass(pool.bypass, pool.timezone)}. "squeeze resume" ends it`]],
    ["warning", [failures("warning"), ...describeSickServers(pool), ...warnings]],
    ["notice", [describeNotices(pool)]],
    ["notice", [roll?.status === "running" && describeRoll(roll)]],
    ["notice", [override && `${describeOrder(override, pool.timezone)}. "squeeze resume" ends it`]],
    ["notice", [mode === "observe" && "Observe mode: nothing is rejected or resized"]],
  ];
  return groups.flatMap(([level, messages]) => messages.flatMap((message) => (message ? [{ level, message }] : [])));
}

export function describeProbe({ probe }: PoolStatus): string | undefined {
  return probe && `filling ${probe.address} with real requests, to measure what a server can do`;
}

/** Without it there is no profit to show, only a cost and what is saved on it. */
export function hasRevenue({ earnings }: PoolStatus): boolean {
  return earnings?.profit !== undefined;
}

export function adviceLabel(pool: PoolStatus): string {
  return `Advice would ${hasRevenue(pool) ? "add" : "save"}`;
}

export function describeRoll({ status, version, replaced, total, message }: NonNullable<PoolStatus["roll"]>): string {
  const subject = `The roll${version ? ` to version ${version}` : ""}`;
  const verb = { running: "is under way", done: "is done", failed: "failed", cancelled: "was cancelled" }[status];
  return `${subject} ${verb}, with ${replaced} of ${count(total, "server")} replaced${message ? `: ${message}` : ""}`;
}

/** "2 booting, 1 ejected", or nothing. */
export function describeMoving({ servers }: PoolStatus): string {
  const out = servers.filter(({ state }) => state === "booting" || state === "draining");
  return conditions
    .map((name) => [out.filter(({ condition }) => condition === name).length, name] as const)
    .flatMap(([servers, name]) => (servers > 0 ? `${servers} ${name}` : []))
    .join(", ");
}

/** Why a server is not simply serving. */
export function describeCondition({ condition, reason, checkError, ejections = 0 }: ServerStatus): string | undefined {
  if (condition === "ready") return undefined;
  if (condition === "warming") return "gets a smaller share at first";
  if (condition === "failing") return `${checkError ?? "its last health check failed"}; still in nginx's list`;
  return condition === "ejected" && ejections > 1 ? `${reason} (out ${ejections} times lately)` : reason;
}

/** "25/s, mean 81ms, 0.00% failed". */
export function describeResponses({ triedRate, meanSeconds, failedShare: failed }: ResponseStatus): string {
  const mean = meanSeconds === undefined ? "" : `, mean ${formatDuration(Number(meanSeconds.toPrecision(3)))}`;
  return `${quantity(triedRate)}/s${mean}, ${percent(failed)} failed`;
}

/** Those that fail most come first, and then the slowest. */
export function worstFirst({ responses: a }: ServerStatus, { responses: b }: ServerStatus): number {
  return (b?.failedShare ?? 0) - (a?.failedShare ?? 0) || (b?.meanSeconds ?? 0) - (a?.meanSeconds ?? 0);
}

/** A decision that does not say is taken to be of the present mode. */
export function isAdvice({ advice }: DecisionStatus, { mode }: PoolStatus): boolean {
  return advice ?? mode !== "full";
}

/** "version 7", or nothing for a server that has none. */
export function describeVersion({ version, outdated }: Pick<ServerStatus, "version" | "outdated">): string | undefined {
  return version && `version ${version}${outdated ? " (outdated)" : ""}`;
}

/** Whether `slots: auto` has a cap in force, since when and why. */
export function describeLimit(
  { limit, mode, edges, bypass }: PoolStatus,
  moment: (time: string) => string,
): string | undefined {
  if (!limit) return undefined;
  const { state, slots = 0, proof } = limit;
  const observes = mode === "observe" || bypass !== undefined;
  const since = limit.since ? ` since ${moment(limit.since)}` : "";
  const why = proof
    ? `, when ${quantity(proof.offeredRate)} requests a second came, the servers answered ${quantity(proof.completedRate)}, and ${formatDuration(Math.round(proof.backlogSeconds))} of work had piled up`
    : "";
  if (state === "open") {
    const now = observes ? "No cap would be in force" : "No cap is in force";
    if (!proof) return `${now}, as no overload has been proven`;
    const closed = observes ? "it would last have closed" : "it last closed";
    return `${now}${since && `, and none${since}`}; ${closed} at ${moment(proof.time)}${why}`;
  }
  const where = limit.edges < edges.length ? ` on ${limit.edges} of ${edges.length} edges` : "";
  const subject = `A cap of ${quantity(slots)}${where} ${observes ? "would have" : "has"} been`;
  if (state === "closed") return `${subject} rejecting the overflow${since}${why}`;
  return `${subject} making requests wait${since}, as the servers fell behind; none is rejected until overload is proven`;
}

export function describeWaits({ waiting, waited, rejected, seconds }: WaitStatus): string {
  if (waited === 0) return `${quantity(waiting)} now, none so far`;
  const mean = formatDuration(Number((seconds / waited).toFixed(3)));
  return `${quantity(waiting)} now; ${quantity(waited)} so far, for ${mean} on average, and ${percent(1 - rejected / waited)} of them got a slot`;
}

/** In observe mode, what it would have lost. */
export function lostShare({ offered, rejected, overCap }: ClassStatus, { mode }: PoolStatus): string {
  return percent((mode === "observe" ? overCap : rejected) / (offered || 1));
}

/** What the saving is measured against. */
export function describeBaseline(fixedServers: number, { prices }: PoolStatus): string {
  return `against ${count(fixedServers, prices ? "fixed On-Demand server" : "fixed server")}`;
}

export function describeEdges({ edges, leader }: PoolStatus): string {
  const behind = edges.filter(({ hasCurrentList }) => !hasCurrentList).map(({ name }) => name);
  const lag = behind.length > 0 ? `, ${behind.join(", ")} on an older server list` : "";
  return `${count(edges.length, "edge")} reporting${leader === undefined ? "" : `, led by ${leader}`}${lag}`;
}
