import type { RequestClass } from "./classes.ts";
import type { ScheduleEntry } from "./schedule.ts";

/** Everything that a decision depends on and that the operator sets. Money is in dollars. */
export interface Settings {
  /** μ: requests a second that one saturated server completes. */
  readonly serviceRate: number;
  /** `serviceRate: auto`. The controller then measures μ, and the value above only sets the pace of `local` servers. */
  readonly learnsServiceRate?: boolean;
  /** m: requests that one server may hold at once. */
  readonly slots: number;
  /** `slots: auto`. The value above is then `openSlots`, which stands for no cap. */
  readonly learnsSlots?: boolean;
  /** Requests that one server works on at once without slowing down. */
  readonly cores: number;
  /** `cores: auto`. The value above then only sets the pace of `local` servers. */
  readonly learnsCores?: boolean;
  /** `probes: false` keeps Squeeze from filling a server to measure it. */
  readonly probes?: boolean;
  /** Variance ÷ mean² of response times, where they have been measured. The queue's formulas assume 1 at most. */
  readonly serviceScv?: number;
  /** c: earned for each request served. */
  readonly revenue: number;
  /** d: paid for each server-hour. */
  readonly serverCost: number;
  /** `serverCost: auto`. Each server then has the provider's price, and the value above stands for none. */
  readonly readsPrices?: boolean;
  /** So many On-Demand servers are paid for whether they run or not. */
  readonly prepaid?: number;
  /** The provider's `spot.onDemand`: so many servers are On-Demand, and the rest Spot. */
  readonly onDemandServers?: number;
  /** The provider's `cheapestType`: its instance types may differ in size, and are chosen by their cost for a request. */
  readonly choosesTypes?: boolean;
  /** What `adaptive` keeps a reserve for: for `chance` of the time, `share` of the pool is missing after a Spot reclaim. */
  readonly reclaims?: { readonly chance: number; readonly share: number };
  /** `maxAge`: an older server is replaced. */
  readonly maxAgeSeconds?: number;
  /** s: lost for each request rejected, on top of its revenue. */
  readonly penalty: number;
  /** c₁ and c₂: paid once for each server added and released. */
  readonly launchCost: number;
  readonly releaseCost: number;
  readonly bootSeconds: number;
  readonly teardownSeconds: number;
  readonly drainSeconds: number;
  readonly epochSeconds: number;
  readonly seasonSeconds: number;
  readonly billing: "second" | "hour";
  readonly min: number;
  readonly max: number;
  /** The share of the pool that may start draining within a minute, or an epoch if that is shorter. One server always may. */
  readonly maxShrink: number;
  /** The share of requests that `adaptive` may reject, whatever they earn. */
  readonly maxReject?: number;
  /** The WebSockets and streams that one server may carry. Without it, the most that one has been seen to. */
  readonly maxOpen?: number;
  /** `maxLatency`: the goal for the 95th percentile of response times. */
  readonly maxLatencySeconds?: number;
  /** `maxWait`: how long a request may wait for a slot. Without it, a full pool rejects at once. */
  readonly maxWaitSeconds?: number;
  /** The pool's `classes`. A request that matches none is in the class named "default". */
  readonly classes?: readonly RequestClass[];
  /** `schedule`: floors for known events. */
  readonly schedule?: readonly ScheduleEntry[];
  readonly timezone: string;
  readonly policy: string;
  /** The utilisation that `hpa`, `target-tracking` and `predictive` aim for, in place of their own defaults. */
  readonly target?: number;
  /** The load that they measure. Behind a cap, the admitted load cannot show how far demand exceeds the pool. */
  readonly targetLoad: "admitted" | "offered";
  /** How long a minute lasts, for the rules that are stated in minutes. Only the demo makes it less than 60. */
  readonly minuteSeconds: number;
  /** Epochs and history bins are counted from this Unix time. 0 puts hourly epochs on the hour. */
  readonly originAt: number;
}

/** The most that `slots: auto` lets one server hold. */
export const openSlots = 10_000;

/** The set-up in Mazzucco, Vasar and Dumas, with today's billing and at least one server. */
export const paperSettings: Settings = {
  serviceRate: 28.571,
  slots: 10,
  cores: 2,
  revenue: 0.000017,
  serverCost: 0.17,
  penalty: 0,
  launchCost: 0,
  releaseCost: 0,
  bootSeconds: 300,
  teardownSeconds: 0,
  drainSeconds: 300,
  epochSeconds: 3600,
  seasonSeconds: 86_400,
  billing: "second",
  min: 1,
  max: 20,
  maxShrink: 0.5,
  timezone: "UTC",
  policy: "optimal",
  targetLoad: "admitted",
  minuteSeconds: 60,
  originAt: 0,
};

/** Where a user's own settings start from. */
export const defaultSettings: Settings = { ...paperSettings, policy: "adaptive" };

/** So many minutes on the pool's clock, in seconds. Every period that is stated in minutes goes through here. */
export function minutes(count: number, { minuteSeconds }: Pick<Settings, "minuteSeconds">): number {
  return count * minuteSeconds;
}

/** The minute of the controller's own rules. An epoch that is shorter asks for a quicker controller, and stands in. */
export function tickSeconds({ minuteSeconds, epochSeconds }: Settings): number {
  return Math.min(minuteSeconds, epochSeconds);
}

export function withinBounds(servers: number, { min, max }: Pick<Settings, "min" | "max">): number {
  return Math.min(max, Math.max(min, servers));
}
