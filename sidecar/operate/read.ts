// Puts a pool's status together from Redis alone, so that every sidecar and every command gives the same answer.

import { earningsOf } from "../accounts/earnings.ts";
import { pricedSettings } from "../accounts/tariff.ts";
import { speedsOf } from "../control/capacity/estimate.ts";
import { capacityOf } from "../control/capacity/known.ts";
import type { Decision } from "../control/decide/decide.ts";
import { countBooting, countIn, type Fleet } from "../control/fleet/state.ts";
import type { Term } from "../control/observation.ts";
import { inForce } from "../control/orders.ts";
import { rollStatus } from "../control/roll/status.ts";
import type { Routing } from "../control/routing.ts";
import { initialState } from "../control/state.ts";
import { countersFrom, type Report } from "../measure/report.ts";
import type { Statistics } from "../measure/statistics.ts";
import { withinBounds } from "../model/settings.ts";
import type { Problem, Snapshot } from "../store/journal.ts";
import type { PoolStore } from "../store/pool-store.ts";
import type { SidecarNote } from "../store/sidecars.ts";
import { isoSecond, isoTime } from "../text/format.ts";
import { buyingStatus } from "./buying.ts";
import { capStatus } from "./cap.ts";
import { responseTimes, withResponses } from "./responses.ts";
import { serverStatus } from "./servers.ts";
import { sheddingStatus } from "./shedding.ts";
import {
  type DecisionStatus,
  type PoolStatus,
  type Status,
  staleSeconds,
  type TermStatus,
  type TrafficStatus,
} from "./status.ts";

export type Stores = ReadonlyMap<string, PoolStore>;

const changesShown = 30;
const ordersShown = 5;

export async function readStatus(stores: Stores): Promise<Status> {
  const now = Date.now() / 1000;
  const pools = await Promise.all([...stores].map(([name, store]) => readPool(name, store, now)));
  return { time: isoSecond(now), pools };
}

async function readPool(name: string, store: PoolStore, now: number): Promise<PoolStatus> {
  const [snapshot, state = initialState(), reports, fields, orders, [decision], changes, leader] = await Promise.all([
    store.journal.snapshot(),
    store.loadState(),
    store.liveReports(),
    store.counterFields(),
    store.orders.load(),
    store.journal.decisions("decisions", 1),
    store.journal.decisions("changes", changesShown),
    store.lease.leader(),
  ]);
  const notes = await store.sidecars.load();
  const stale = !snapshot || snapshot.ageSeconds > staleSeconds;
  const priced = snapshot?.priced ? snapshot.settings : undefined;
  const ready = countIn(state.fleet, "ready");
  const cap = snapshot && capInForce(state.routing, reports, snapshot.settings.slots);
  const { probe } = state.capacity;
  // Until the first decision it is the size that the pool was found at, which may be out of bounds.
  const { target } = state.sizing;
  const speeds = speedsOf(state.capacity);
  const override = inForce(orders.override, now);
  const bypass = inForce(orders.bypass, now);
  return {
    name,
    stale,
    ageSeconds: snapshot?.ageSeconds,
    leader: stale ? undefined : leader,
    mode: snapshot?.mode,
    provider: snapshot?.provider,
    policy: priced?.policy,
    timezone: snapshot?.settings.timezone,
    override: override && termStatus(override),
    bypass: bypass && termStatus(bypass),
    orders: (await store.orders.given(ordersShown)).map(termStatus),
    problems: stale ? [] : [...snapshot.problems, ...followersProblems(notes, leader)],
    warnings: stale ? [] : snapshot.warnings,
    size: {
      ready,
      booting: countBooting(state.fleet),
      draining: countIn(state.fleet, "draining", "maintenance"),
      ...(priced && {
        target: target === undefined ? undefined : withinBounds(target, priced),
        min: priced.min,
        max: priced.max,
      }),
    },
    ...withResponses(
      state.fleet.servers.map((server) => serverStatus(server, state, speeds, priced)),
      stale ? undefined : snapshot.tries,
    ),
    ...(snapshot && buyingStatus(state, snapshot, now)),
    roll: rollStatus(state.roll),
    learned: snapshot?.learned,
    probe: probe && { address: probe.address, since: isoTime(probe.at) },
    capacityRate: priced && capacityOf(state.capacity, priced, cap === undefined ? ready : cap && cap / priced.slots),
    ...capStatus(cap, reports, snapshot?.settings),
    ...(state.routing.bypass && { hasCap: false }),
    inFlight: reports.reduce((sum, { inFlight }) => sum + inFlight, 0),
    open: reports.reduce((sum, { open }) => sum + open, 0),
    edges: reports.map(({ edge, cap, inFlight, open, revision }) => {
      return { name: edge, cap, inFlight, open, hasCurrentList: revision === state.routing.revision };
    }),
    counters: countersFrom((name) => Number(fields[name] ?? 0)),
    responseTimes: responseTimes(await store.journal.serviceTimes()),
    ...sheddingStatus(fields, reports, snapshot?.settings),
    traffic: !stale && snapshot.traffic ? trafficStatus(snapshot.traffic) : undefined,
    earnings: snapshot?.priced ? await readEarnings(store, snapshot, state.fleet) : undefined,
    decision: decision && decisionStatus(decision),
    changes: changes.map(decisionStatus),
  };
}

function followersProblems(notes: ReadonlyMap<string, SidecarNote>, leader: string | undefined): Problem[] {
  return [...notes].flatMap(([edge, { problems }]) =>
    edge === leader ? [] : problems.map(({ topic, message }) => ({ topic, message: `On ${edge}: ${message}` })),
  );
}

/** While no nginx has loaded the current list, the cap is that of the list which they do have. */
function capInForce(routing: Routing, reports: readonly Report[], slots: number): number {
  const isLoaded = reports.length === 0 || reports.some(({ revision }) => revision === routing.revision);
  if (isLoaded) return routing.addresses.length * slots;
  return Math.max(...reports.map(({ listed, ceiling }) => (listed === undefined ? ceiling : listed * slots)));
}

async function readEarnings(
  store: PoolStore,
  { mode, settings, at }: Snapshot,
  fleet: Fleet,
): Promise<PoolStatus["earnings"]> {
  const prices = pricedSettings(fleet, settings);
  if (!prices) return undefined;
  const accounts = await store.journal.accounts(mode);
  return { since: isoTime(accounts.since ?? at), ...earningsOf(accounts, prices, mode === "full") };
}

type WithTimes<Order> = Order extends Term ? Omit<Order, "at" | "until"> & TermStatus : never;

export function termStatus<Order extends Term>({ at, until, ...rest }: Order): WithTimes<Order> {
  return {
    ...rest,
    since: isoSecond(at),
    until: until === undefined ? undefined : isoSecond(until),
  } as WithTimes<Order>;
}

function trafficStatus(traffic: Statistics): TrafficStatus {
  const { offeredRate, rejectedRate, overCapRate, failedRate } = traffic;
  const peakedness = traffic.arrivalScv === undefined ? undefined : traffic.peakedness;
  const { meanSeconds, p50Seconds, p99Seconds } = traffic.service ?? {};
  return { offeredRate, rejectedRate, overCapRate, failedRate, peakedness, meanSeconds, p50Seconds, p99Seconds };
}

function decisionStatus({ at, ...decision }: Decision): DecisionStatus {
  return { time: isoTime(at), ...decision };
}
