// What a status says of the cap. Under `slots: auto` only the edges know it, so it comes from their live reports.
import type { LimitReport, Report } from "../measure/report.ts";
import { openSlots, type Settings } from "../model/settings.ts";
import { isoSecond } from "../text/format.ts";
import { type LimitStatus, limitStates, type PoolStatus } from "./status.ts";

/** Edges that closed within this long of each other met the same overload. */
const sameOverloadMs = 60_000;

/** `listCap` is the servers in nginx's list times their slots, as written or remembered. */
export function capStatus(
  listCap: number | undefined,
  reports: readonly Report[],
  { learnsSlots, slots = openSlots }: Partial<Settings> = {},
): Pick<PoolStatus, "cap" | "hasCap" | "limit"> {
  const limit = limitStatus(reports);
  if (!limit) {
    // Under `auto`, edges with older includes keep to the remembered slots.
    const hasCap = listCap !== undefined && (!learnsSlots || (reports.length > 0 && slots < openSlots));
    return { cap: listCap, hasCap };
  }
  const hasCap = limit.state !== "open";
  const capped = reports.filter((report) => report.limit?.state !== "open");
  const cap = hasCap ? sum(capped.map(({ cap }) => cap)) : Math.max(...reports.map(({ ceiling }) => ceiling));
  return { cap, hasCap, limit };
}

function limitStatus(reports: readonly Report[]): LimitStatus | undefined {
  const limits = reports.flatMap(({ limit }) => limit ?? []);
  const state = limitStates.findLast((each) => limits.some((limit) => limit.state === each));
  if (!state) return undefined;
  const alike = reports.filter(({ limit }) => limit?.state === state);
  const times = alike.flatMap(({ limit }) => limit?.sinceMs ?? []);
  // It is in force from the first edge's change on, and open from the last one's.
  const sinceMs = state === "open" ? Math.max(...times) : Math.min(...times);
  return {
    state,
    edges: alike.length,
    since: times.length > 0 ? isoSecond(sinceMs / 1000) : undefined,
    slots: state === "open" ? undefined : sum(alike.map(({ cap }) => cap)),
    proof: proofOf(limits, state),
  };
}

function proofOf(limits: readonly LimitReport[], state: LimitStatus["state"]): LimitStatus["proof"] {
  const all = limits.flatMap((limit) => (state !== "closed" || limit.state === state ? (limit.proof ?? []) : []));
  if (all.length === 0) return undefined;
  const latestMs = Math.max(...all.map(({ atMs }) => atMs));
  const proofs = state === "closed" ? all : all.filter(({ atMs }) => latestMs - atMs <= sameOverloadMs);
  return {
    time: isoSecond(Math.min(...proofs.map(({ atMs }) => atMs)) / 1000),
    offeredRate: sum(proofs.map(({ offeredRate }) => offeredRate)),
    completedRate: sum(proofs.map(({ completedRate }) => completedRate)),
    backlogSeconds: Math.max(...proofs.map(({ backlogSeconds }) => backlogSeconds)),
  };
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
