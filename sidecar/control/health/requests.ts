// How real requests have fared since the last step, from the growth of the edges' totals.
import { lifeOf, type Report, type ServerCounts } from "../../measure/report.ts";
import { canonicalAddress } from "../../text/address.ts";
import type { Requests } from "./state.ts";

/** The requests that ended in one step, and the cap and the stalled requests at its end. */
export interface RequestSample extends Requests {
  readonly seconds: number;
  readonly stalled: number;
  readonly cap: number;
  /** By canonical address. */
  readonly byServer?: ReadonlyMap<string, ServerSample>;
  /** A report had no room for some servers, so nothing is known of one that `byServer` lacks. */
  readonly isPartial: boolean;
}

export interface ServerSample {
  readonly completed: number;
  readonly completedMs: number;
  /** The part of `completed` that blames the request, as a 404 does. */
  readonly clientErrors: number;
  readonly failed: number;
  /** Parts of `failed`: nginx gave up waiting, or got no connection. */
  readonly timedOut: number;
  readonly refused: number;
}

/** The report that each edge's next sample starts from, by life. */
export type Baselines = ReadonlyMap<string, Report>;

export const noRequests: ServerSample = {
  completed: 0,
  completedMs: 0,
  clientErrors: 0,
  failed: 0,
  timedOut: 0,
  refused: 0,
};

/** Across a longer gap, what has grown may be long past. */
const longestGapMs = 10_000;
/** As many as njs/report.ts lets into a report. */
const mostServers = 400;

/** There is no sample when no edge has reported since the last call. */
export function sampleRequests(
  earlier: Baselines,
  reports: readonly Report[],
): { baselines: Baselines; sample?: RequestSample } {
  const baselines = new Map<string, Report>();
  const sample = { seconds: 0, completed: 0, failed: 0, rejected: 0, stalled: 0, cap: 0, isPartial: false };
  let byServer: Map<string, ServerSample> | undefined;
  for (const after of reports) {
    const before = earlier.get(lifeOf(after));
    const gapMs = after.clockMs - (before?.clockMs ?? after.clockMs);
    baselines.set(lifeOf(after), after);
    sample.cap += after.cap;
    sample.stalled += after.stalled ?? 0;
    if (!before || !(gapMs > 0 && gapMs <= longestGapMs)) continue;
    sample.seconds = Math.max(sample.seconds, gapMs / 1000);
    for (const name of ["completed", "failed", "rejected"] as const)
      sample[name] += Math.max(0, after.counters[name] - before.counters[name]);
    // An edge may not count by server. The others' traffic is a fair sample of its own.
    if (!before.servers || !after.servers) continue;
    const isPartial = Object.keys(after.servers).length >= mostServers;
    sample.isPartial ||= isPartial;
    byServer ??= new Map();
    for (const [spelled, counts] of Object.entries(after.servers)) {
      const from = before.servers[spelled];
      const address = canonicalAddress(spelled);
      if (from || !isPartial) byServer.set(address, addGrowth(byServer.get(address) ?? noRequests, from, counts));
    }
  }
  return { baselines, sample: sample.seconds > 0 ? { ...sample, byServer } : undefined };
}

function addGrowth(sum: ServerSample, from: ServerCounts | undefined, to: ServerCounts): ServerSample {
  const grown = (name: keyof ServerCounts): number => Math.max(0, (to[name] ?? 0) - (from?.[name] ?? 0));
  return {
    completed: sum.completed + grown("answered"),
    completedMs: sum.completedMs + grown("answerMs"),
    clientErrors: sum.clientErrors + grown("clientErrors"),
    failed: sum.failed + grown("failed"),
    timedOut: sum.timedOut + grown("timedOut"),
    refused: sum.refused + grown("refused"),
  };
}
