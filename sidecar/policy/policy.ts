import type { History } from "../forecast/history.ts";
import type { ServiceTimes } from "../model/histogram.ts";
import type { Settings } from "../model/settings.ts";

/** The traffic of the last few seconds. */
export interface Traffic {
  /** Requests a second, rejected ones included. */
  readonly offeredRate: number;
  readonly admittedRate: number;
  /** z: 1 for Poisson arrivals, more for bursty ones. */
  readonly peakedness: number;
  /** `offeredRate` by the name of the class, "default" included. Only the shares are used. */
  readonly offeredRateByClass?: Readonly<Record<string, number>>;
  /** How long admitted requests took at the servers, without any wait for a slot. Missing while too few have ended. */
  readonly service?: ServiceTimes;
  /** The 95th percentile on an idle server, where it is given and not measured: in a plan or a replay. */
  readonly idleP95Seconds?: number;
}

/** All that a policy may know. It holds nothing from the future. */
export interface Situation {
  /** Unix seconds, as are all times. */
  readonly now: number;
  readonly settings: Settings;
  /** Servers that take requests now. */
  readonly ready: number;
  readonly booting: number;
  /** The size that the pool was last told to have. */
  readonly target: number;
  /** Means over the policy's last period, or the observed part of it. */
  readonly traffic: Traffic;
  /** Ends with the last whole bin before `now`. May be empty. */
  readonly history: History;
}

export interface Choice<Memory> {
  /** May lie outside `min` and `max`: the controller applies those. */
  readonly servers: number;
  /** Why, in the operator's words. */
  readonly reason: string;
  /** The offered rate that the choice was made for, if the policy forecasts one. */
  readonly forecastRate?: number;
  /** The standard deviation of that forecast's error. */
  readonly forecastSd?: number;
  /** The expected profit of the sizes around the choice, if the policy weighs any. */
  readonly curve?: readonly { readonly servers: number; readonly profitPerHour: number }[];
  /** Handed back at the next decision, and stored as JSON in between. */
  readonly memory?: Memory;
}

/** A rule for sizing a pool. It is pure: the same situation and memory give the same choice. */
export interface Policy<Memory = unknown> {
  /** Time between decisions. */
  periodSeconds(settings: Settings): number;
  choose(situation: Situation, memory: Memory | undefined): Choice<Memory>;
  /** The same size and memory with no explanation, where that is much quicker. A replay needs none. */
  chooseSize?: Policy<Memory>["choose"];
}
