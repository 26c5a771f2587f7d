// When to ask the policy, and what becomes of its answer.

import { epochLeadSeconds } from "../../forecast/epochs.ts";
import type { History } from "../../forecast/history.ts";
import type { Reading } from "../../measure/meter.ts";
import { type Settings, withinBounds } from "../../model/settings.ts";
import { policyNamed, sizingRules } from "../../policy/policies.ts";
import type { Choice, Policy, Traffic } from "../../policy/policy.ts";
import { estimateOf } from "../capacity/estimate.ts";
import { plannedSettings } from "../capacity/known.ts";
import { meanOfTypes, worthOf } from "../capacity/types.ts";
import { marginalPriceOf } from "../fleet/prices.ts";
import { reclaimRisk } from "../fleet/reclaims.ts";
import { countBooting, countIn, type Fleet, measuredBootSeconds, sizeOf } from "../fleet/state.ts";
import { boundOn } from "./bounds.ts";
import { isBelowFloor, raiseToFloor } from "./floor.ts";
import type { Sizing, SizingInputs } from "./state.ts";
import { isAfterSurge } from "./surge.ts";

export interface Decision {
  readonly at: number;
  readonly policy: string;
  readonly from: number;
  readonly to: number;
  /** What the policy asked for, before `min` and `max`. Missing when it was not asked, and the pool holds. */
  readonly wanted?: number;
  readonly forecastRate?: number;
  readonly forecastSd?: number;
  /** The expected profit of the sizes around the choice. */
  readonly curve?: Choice<never>["curve"];
  readonly reason: string;
}

export interface Demand extends Traffic {
  /** `offeredRate` with the classes that the pool is not sized for. */
  readonly wholeRate?: number;
}

export interface Evidence {
  /** Over the policy's period. */
  readonly traffic: Demand;
  readonly history: History;
  /** The last few seconds. A replay of rates has no such detail, and its policy has the last word. */
  readonly present?: Present;
}

export interface Present {
  readonly traffic: Demand;
  /** Over the last minute. */
  readonly readings: readonly Reading[];
  readonly hasLooped: boolean;
}

export function periodSeconds(settings: Settings): number {
  return policyNamed(settings.policy).periodSeconds(settings);
}

/** The start of the period that a decision at this time is for. */
function periodStart(at: number, settings: Settings): number {
  const period = periodSeconds(settings);
  return settings.originAt + Math.floor((at + leadSeconds(settings) - settings.originAt) / period + 1e-9) * period;
}

function leadSeconds(settings: Settings): number {
  return periodSeconds(settings) === settings.epochSeconds ? epochLeadSeconds(settings) : 0;
}

/** When the decision after one at this time falls due. */
export function nextDecisionAt(at: number, settings: Settings): number {
  return periodStart(at, settings) + periodSeconds(settings) - leadSeconds(settings);
}

function isSamePeriod(at: number | undefined, now: number, settings: Settings): boolean {
  return at !== undefined && periodStart(at, settings) === periodStart(now, settings);
}

export function isDue(state: SizingInputs, now: number, settings: Settings): boolean {
  if (state.sizing.target === undefined) return false;
  if (isBelowFloor(state, now, settings) || (state.sizing.surgeAt ?? 0) > (state.sizing.decidedAt ?? now)) return true;
  return state.sizing.policy?.name !== settings.policy || !isSamePeriod(state.sizing.decidedAt, now, settings);
}

/** Advice may be days old. A pool that starts to be resized keeps its size until it has seen enough to decide afresh. */
export function enterMode(sizing: Sizing, fleet: Fleet, resizes: boolean): Sizing {
  if (!resizes) return { ...sizing, isAdvised: true };
  if (!sizing.isAdvised) return sizing;
  const target = sizing.target === undefined ? undefined : sizeOf(fleet);
  return { ...sizing, isAdvised: undefined, target, unit: undefined, decidedAt: undefined };
}

export interface Decided {
  readonly sizing: Sizing;
  readonly decision?: Decision;
  /** The start of the period that was decided for. Nothing need be launched before it. */
  readonly growAt?: number;
}

/** Call when `isDue`. Without evidence the pool holds, which is recorded once for each cause, and the decision stays due. */
export function decide(
  state: SizingInputs,
  evidence: Evidence | undefined,
  now: number,
  settings: Settings,
  policy: Policy = policyNamed(settings.policy),
): Decided {
  const asked = askPolicy(state, evidence, now, settings, policy);
  return { ...asked, ...raiseToFloor(asked, state.fleet, now, settings) };
}

function askPolicy(
  state: SizingInputs,
  evidence: Evidence | undefined,
  now: number,
  settings: Settings,
  policy: Policy,
): Decided {
  const unit = state.capacity.typeNames && meanOfTypes(state.capacity, worthOf);
  const { target = 0, unit: lastUnit = unit } = state.sizing;
  const from = withinBounds(unit && lastUnit ? Math.round((target * lastUnit) / unit) : target, settings);
  const hold = (why: string): Decided => {
    if (state.sizing.heldFor === why) return { sizing: state.sizing };
    const decision = { at: now, policy: settings.policy, from, to: from, reason: `holding: ${why}` };
    return { sizing: { ...state.sizing, heldFor: why }, decision };
  };
  if (!evidence) return hold("no fresh observation");
  if (state.fleet.outageAt !== undefined) return hold("more than half of the servers fail their health checks");
  const isEmpty = from === 0 && evidence.present !== undefined;
  if (settings.learnsServiceRate && !estimateOf(state.capacity, now) && !isEmpty)
    return hold("too few requests yet to measure the service rate");
  const priced = withPrice(state.fleet, withMeasuredBoot(state, settings));
  if (!priced) return hold("no price has been read yet, and revenue has to be weighed against one");

  const { history, present } = evidence;
  const isBehind = isAfterSurge(state.sizing, now, settings) && present !== undefined;
  const traffic =
    isBehind && present.traffic.offeredRate > evidence.traffic.offeredRate ? present.traffic : evidence.traffic;
  const situation = {
    now,
    settings: plannedSettings(state.capacity, now, withReclaims(state.fleet, now, priced)),
    ready: countIn(state.fleet, "ready"),
    booting: countBooting(state.fleet),
    target: from,
    traffic,
    history,
  };
  const memory = state.sizing.policy?.name === settings.policy ? state.sizing.policy.memory : undefined;
  const choice = policy.choose(situation, memory);
  const { forecastRate, forecastSd, curve } = choice;
  // A policy that cannot name a size has no opinion.
  const wanted = Number.isFinite(choice.servers) ? Math.round(choice.servers) : from;
  const highRate = Math.max(traffic.offeredRate, (forecastRate ?? 0) + (forecastSd ?? 0));
  const bound = present && boundOn(wanted, { state, from, ...present, highRate, now, settings: situation.settings });
  const { servers = wanted, reason: why = choice.reason } = bound ?? {};
  const to = withinBounds(servers, settings);
  const reason =
    to === servers
      ? why
      : `${servers > to ? "max" : "min"} is ${to}, and without it the pool would have ${servers}: ${why}`;

  return {
    sizing: {
      ...state.sizing,
      target: to,
      unit,
      decidedAt: now,
      heldFor: undefined,
      decidedRate: traffic.wholeRate ?? traffic.offeredRate,
      policy: { name: settings.policy, memory: choice.memory },
    },
    growAt: periodStart(now, settings),
    decision: { at: now, policy: settings.policy, from, to, wanted, forecastRate, forecastSd, curve, reason },
  };
}

/** Measured, once it can be. Held to half an epoch, or a policy that plans one epoch ahead would stop launching. */
function withMeasuredBoot(state: SizingInputs, settings: Settings): Settings {
  const longest = Math.max(settings.bootSeconds, settings.epochSeconds / 2);
  const bootSeconds = Math.min(longest, measuredBootSeconds(state.fleet) ?? settings.bootSeconds);
  return bootSeconds === settings.bootSeconds ? settings : { ...settings, bootSeconds };
}

/** Under `serverCost: auto`. `maxReject` needs no price, so until one is known it sizes the pool alone. */
export function withPrice(fleet: Fleet, settings: Settings): Settings | undefined {
  if (!settings.readsPrices) return settings;
  const serverCost = marginalPriceOf(fleet, settings);
  if (serverCost !== undefined) return { ...settings, serverCost };
  if (settings.policy !== "adaptive") return settings.policy in sizingRules ? undefined : settings;
  return settings.maxReject ? { ...settings, revenue: 0, penalty: 0, classes: undefined } : undefined;
}

function withReclaims(fleet: Fleet, now: number, settings: Settings): Settings {
  const reclaims = reclaimRisk(fleet, now, settings);
  return reclaims ? { ...settings, reclaims } : settings;
}

/** False for the policy's routine choice to stay put, which is stored but not worth a line in a log. */
export function isNotable({ from, to, wanted }: Decision): boolean {
  return from !== to || wanted === undefined;
}

/** "12 → 15  15 servers carry the forecast of 340/s, and …" */
export function describeDecision({ from, to, reason }: Decision): string {
  return `${from === to ? `stays at ${to}` : `${from} → ${to}`}  ${reason}`;
}
