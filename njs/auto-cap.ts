// Keeps limit.ts's state in the pool's zone, and puts what it decides in force.
import { closed, type Limit, nextLimit, open, queueing } from "./limit.ts";
import { beginOverload } from "./pressure.ts";
import { growthOf, type Zone } from "./zone.ts";

// biome-ignore format: one line for each group of fields
const fresh: Limit = {
  phase: open, seconds: 0, answered: 0, answerSeconds: 0, logMs: 0,
  cappedSeconds: 0, drainedSeconds: 0, abandoned: 0, offeredRate: 0, bestRate: 0, bestSlots: 0,
  usualSeconds: 0, usualRate: 0, usualLogMs: 0, usualInFlight: 0, surgeSeconds: 0, calmSeconds: 0, provenSeconds: 0,
  slots: 0, baseSeconds: 0, standing: 0, mostSlots: 0, lastSlots: 0, lastRate: 0,
  windowSeconds: 0, windowAnswered: 0, windowInFlight: 0, triedFrom: 0, restSeconds: 0, failedTrials: 0,
  saturated: 0, roundAnswered: 0, roundSeconds: 0, roundLogMs: 0, doubledFrom: 0, lastPower: 0,
};
const fields = Object.keys(fresh) as (keyof Limit)[];

export function reviewCap(zone: Zone): void {
  const store = ngx.shared[SQUEEZE_LIMIT_ZONE] as Zone;
  const before = Object.assign({}, fresh);
  fields.forEach((field) => {
    before[field] = store.get(field) ?? 0;
  });
  const grown = (key: string): number => growthOf(zone, store, key);
  const limit = nextLimit(forThisList(store, before), {
    seconds: SQUEEZE_TICK_MS / 1000,
    offered: grown("offered"),
    rejected: grown("rejected"),
    abandoned: grown("abandoned"),
    answered: grown("timed"),
    answerSeconds: grown("serviceMs") / 1000,
    logMs: grown("logMs"),
    inFlight: (zone.get("inFlight") ?? 0) - (zone.get("excused") ?? 0),
    cap: zone.get("limit") ?? SQUEEZE_CEILING,
    waiting: zone.get("waiting") ?? 0,
    queued: zone.get("queue:-1") ?? 0,
  });
  fields.forEach((field) => {
    if (limit[field] !== before[field]) store.set(field, limit[field]);
  });
  if (limit.phase !== open) zone.set("limit", Math.ceil(limit.slots * (store.get("shareFactor") ?? 1)));
  if (limit.phase !== before.phase) changePhase(zone, store, limit, before.phase);
}

/** The cap is n×m, so it follows the number of servers. */
function forThisList(store: Zone, limit: Limit): Limit {
  const listed = store.get("listed");
  if (listed === SQUEEZE_LISTED || !SQUEEZE_LISTED) return limit;
  store.set("listed", SQUEEZE_LISTED);
  const factor = SQUEEZE_LISTED / (listed ?? SQUEEZE_LISTED);
  const scaled = {
    slots: factor * limit.slots,
    mostSlots: factor * limit.mostSlots,
    bestRate: 0,
    lastSlots: 0,
    triedFrom: 0,
    doubledFrom: 0,
  };
  return Object.assign({}, limit, scaled);
}

function changePhase(zone: Zone, store: Zone, limit: Limit, from: number): void {
  store.set("changedAt", Date.now());
  zone.set("rejects", Number(limit.phase === closed));
  if (limit.phase === open) {
    zone.delete("limit");
    store.delete("shareFactor");
  }
  if (limit.phase === closed) {
    store.set("closedAt", Date.now());
    store.set("provenRate", limit.answered / limit.seconds);
    store.set("provenOfferedRate", limit.offeredRate);
    store.incr("closings", 1);
    beginOverload(zone);
  }
  // The cap that served is remembered for the sidecar, which plans with it.
  if (from === closed) store.set("servedSlots", limit.slots / (SQUEEZE_LISTED || 1));
}

/** With several edges, Redis adds their own caps up and shares the sum by demand. `share` is NaN if it gave none. */
export function takeShare(share: number, reported: number | undefined): void {
  const store = ngx.shared[SQUEEZE_LIMIT_ZONE] as Zone;
  if (reported && share > 0) store.set("shareFactor", share / reported);
  else store.delete("shareFactor");
}

/** For the report: see docs/redis.md. */
export interface LimitReport {
  readonly state: string;
  readonly sinceMs?: number;
  readonly closings: number;
  readonly slots?: number;
  readonly slotsEach?: number;
  readonly proof?: Readonly<Record<"atMs" | "offeredRate" | "completedRate" | "backlogSeconds", number>>;
}

export function limitReport(): LimitReport {
  const store = ngx.shared[SQUEEZE_LIMIT_ZONE] as Zone;
  const value = (key: string): number => store.get(key) ?? 0;
  const phase = value("phase");
  return {
    state: phase === open ? "open" : phase === queueing ? "queueing" : "closed",
    sinceMs: store.get("changedAt"),
    closings: value("closings"),
    slots: phase === open ? undefined : Math.ceil(value("slots")),
    slotsEach: phase === closed ? value("slots") / (SQUEEZE_LISTED || 1) : store.get("servedSlots"),
    proof: value("closings")
      ? {
          atMs: value("closedAt"),
          offeredRate: value("provenOfferedRate"),
          completedRate: value("provenRate"),
          backlogSeconds: value("provenSeconds"),
        }
      : undefined,
  };
}
