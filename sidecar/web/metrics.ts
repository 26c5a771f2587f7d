// A status in Prometheus's words. A value that is not known is left out, and never reported as 0.
import { Counter, Gauge, Registry } from "prom-client";
import type { PoolStatus, Status } from "../operate/status.ts";
import { families } from "./metric-families.ts";

type Reading = readonly [name: string, help: string, read: (pool: PoolStatus) => number | boolean | undefined];

interface Definition {
  readonly name: string;
  readonly help: string;
  readonly labelNames: string[];
  readonly registers: Registry[];
}

const counters: readonly Reading[] = [
  ["requests_offered_total", "Requests that asked for a slot.", (pool) => pool.counters.offered],
  ["requests_admitted_total", "Requests that were let in.", (pool) => pool.counters.admitted],
  ["requests_rejected_total", "Requests turned away at the cap.", (pool) => pool.counters.rejected],
  ["requests_over_cap_total", "Requests let in past the cap, in observe mode.", (pool) => pool.counters.overCap],
  ["requests_completed_total", "Admitted requests that ended below status 500.", (pool) => pool.counters.completed],
  ["requests_failed_total", "Admitted requests that ended with status 500 or more.", (pool) => pool.counters.failed],
  ["response_seconds_total", "Time taken by completed requests.", (pool) => pool.counters.serviceMs / 1000],
  ["requests_waited_total", "Requests that waited for a slot.", (pool) => pool.waits?.waited],
  ["requests_wait_rejected_total", "Requests that waited and got none.", (pool) => pool.waits?.rejected],
  ["wait_seconds_total", "Time spent waiting for a slot.", (pool) => pool.waits?.seconds],
  ["cost_dollars_total", "What the servers have cost.", (pool) => pool.earnings?.cost],
];

const gauges: readonly Reading[] = [
  ["stale", "1 when no sidecar is looking after the pool.", (pool) => pool.stale],
  ["status_age_seconds", "Time since a sidecar last wrote the pool's status.", (pool) => pool.ageSeconds],
  ["paused", "1 while the operator has paused the pool.", (pool) => pool.override?.type === "pause"],
  ["bypassed", "1 while the operator has lifted the cap.", (pool) => pool.bypass !== undefined],
  ["pinned", "1 while the operator has pinned the pool's size.", (pool) => pool.override?.type === "pin"],
  ["rolling", "1 while a roll is under way.", (pool) => pool.roll?.status === "running"],
  ["roll_failed", "1 when the last roll stopped at a version that fails.", (pool) => pool.roll?.status === "failed"],
  ["warnings", "How many warnings the sidecar has about the pool.", (pool) => pool.warnings.length],
  ["edges", "Edges that are reporting.", (pool) => pool.edges.length],
  ["cap", "Requests that the pool may hold at once.", (pool) => pool.cap],
  [
    "cap_in_force",
    "0 while slots: auto holds nobody back, and in observe mode.",
    (pool) => pool.mode && pool.hasCap && pool.mode !== "observe",
  ],
  [
    "cap_state_since_seconds",
    "The Unix time at which cap_state last changed.",
    (pool) => unixSeconds(pool.limit?.since),
  ],
  [
    "cap_closed_at_seconds",
    "The Unix time at which the cap last closed.",
    (pool) => unixSeconds(pool.limit?.proof?.time),
  ],
  ["cap_closed_offered_per_second", "Requests offered as it closed.", (pool) => pool.limit?.proof?.offeredRate],
  ["cap_closed_completed_per_second", "Requests answered as it closed.", (pool) => pool.limit?.proof?.completedRate],
  ["cap_closed_backlog_seconds", "Work that had piled up as it closed.", (pool) => pool.limit?.proof?.backlogSeconds],
  ["requests_in_flight", "Requests that hold a slot.", (pool) => ifReported(pool, pool.inFlight)],
  ["requests_waiting", "Requests that wait for a slot.", (pool) => ifReported(pool, pool.waits?.waiting)],
  ["streams_open", "WebSockets and streamed replies, which hold no slot.", (pool) => ifReported(pool, pool.open)],
  ["target_servers", "The size that was last decided or advised.", (pool) => pool.size.target],
  ["min_servers", "The setting min.", (pool) => pool.size.min],
  ["max_servers", "The setting max.", (pool) => pool.size.max],
  ["capacity_requests_per_second", "Ready servers times the service rate.", (pool) => pool.capacityRate],
  ["server_requests_per_second", "What one saturated server completes.", (pool) => pool.learned?.serviceRate.value],
  [
    "server_rate_doubt_ratio",
    "The standard deviation of a learned rate, as a share of it.",
    (pool) => pool.learned?.serviceRate.doubt,
  ],
  ["probing", "1 while one server is being filled, to measure it.", (pool) => pool.probe !== undefined],
  ["server_cores", "Requests that one server works on before they queue.", (pool) => pool.learned?.cores.value],
  ["server_slots", "Requests that one server may hold.", (pool) => pool.learned?.slots.value],
  ["forecast_requests_per_second", "The rate that the last decision expected.", (pool) => pool.decision?.forecastRate],
  ["peakedness", "1 for Poisson arrivals, more for bursty ones.", (pool) => pool.traffic?.peakedness],
  ["response_p50_seconds", "Median response time over the last 10 s.", (pool) => pool.traffic?.p50Seconds],
  ["response_p99_seconds", "99th percentile of response time over the last 10 s.", (pool) => pool.traffic?.p99Seconds],
  ["prices_read_at_seconds", "The Unix time at which prices were last read.", (pool) => unixSeconds(pool.prices?.time)],
  ["prices_failing", "1 while prices cannot be read.", ({ prices }) => prices && prices.problem !== undefined],
  ["recent_reclaims", "How often AWS took Spot servers back in the last two weeks.", (pool) => pool.reclaims?.count],
  ["prepaid_unused_servers", "Prepaid servers for which no On-Demand one runs.", (pool) => pool.prepaid?.unused],
  ["profit_dollars", "Revenue less penalties and cost.", (pool) => pool.earnings?.profit],
  ["saving_dollars", "Profit above that of max servers always on.", (pool) => pool.earnings?.saving],
  ["fixed_servers", "The smallest fixed pool that keeps the limit on rejects.", (pool) => pool.earnings?.fixedServers],
  ["fixed_saving_dollars", "How much less than that pool the servers have cost.", (pool) => pool.earnings?.fixedSaving],
  ["advised_saving_dollars", "What following the advice would have added.", (pool) => pool.earnings?.advisedSaving],
];

/** Without a status, as when Redis is down, that is all there is to report. */
export async function renderMetrics(status: Status | undefined): Promise<{ type: string; body: string }> {
  const registry = new Registry();
  const metric = (name: string, help: string, ...labelNames: string[]): Definition => {
    return { name: `squeeze_${name}`, help, labelNames, registers: [registry] };
  };
  new Gauge(metric("redis_up", "1 when this sidecar can read its pools from Redis.")).set(status ? 1 : 0);

  const pools = status?.pools ?? [];
  const fill = (target: Counter | Gauge, read: Reading[2]): void => {
    for (const pool of pools) {
      const value = Number(read(pool));
      if (Number.isFinite(value)) target.inc({ pool: pool.name }, value);
    }
  };
  for (const [name, help, read] of counters) fill(new Counter(metric(name, help, "pool")), read);
  for (const [name, help, read] of gauges) fill(new Gauge(metric(name, help, "pool")), read);

  for (const { name, help, labelNames, series } of families) {
    const target = new (name.endsWith("_total") ? Counter : Gauge)(metric(name, help, "pool", ...labelNames));
    for (const pool of pools) {
      for (const [labels, value] of series(pool)) target.inc({ pool: pool.name, ...labels }, value);
    }
  }
  return { type: registry.contentType, body: `${await registry.metrics()}\n${histogramText(pools)}` };
}

/** prom-client fills a histogram only by single observations, and ours come counted. */
function histogramText(pools: readonly PoolStatus[]): string {
  const name = "squeeze_response_duration_seconds";
  const samples = pools.flatMap(({ name: pool, responseTimes: times, counters }) => {
    if (!times) return [];
    const label = `pool=${JSON.stringify(pool)}`;
    return [
      ...times.buckets.map(({ seconds, count }) => `${name}_bucket{${label},le="${seconds}"} ${count}`),
      `${name}_bucket{${label},le="+Inf"} ${times.count}`,
      `${name}_sum{${label}} ${counters.serviceMs / 1000}`,
      `${name}_count{${label}} ${times.count}`,
    ];
  });
  return [`# HELP ${name} Response times of completed requests.`, `# TYPE ${name} histogram`, ...samples, ""].join(
    "\n",
  );
}

/** With no edge reporting, a sum over the edges is 0 whatever nginx holds. */
function ifReported({ edges }: PoolStatus, sum: number | undefined): number | undefined {
  return edges.length > 0 ? sum : undefined;
}

function unixSeconds(time: string | undefined): number | undefined {
  return time === undefined ? undefined : Date.parse(time) / 1000;
}
