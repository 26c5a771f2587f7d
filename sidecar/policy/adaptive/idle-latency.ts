// What measured response times say about `maxLatency`. More servers only shorten the queue, so the question is how long
// requests take without one. The model answers first, and where the pool contradicts it, the pool has the last word.
import { gain, type Pace } from "../../forecast/short-term/pace.ts";
import { idleP95Behind } from "../../model/latency.ts";
import { workSeconds } from "../../model/queue.ts";
import type { Situation } from "../policy.ts";

export interface IdleLatency extends Estimate {
  readonly isOutOfReach: boolean;
  /** The time that a request was taken to need on an idle server, at its longest since the estimate began. */
  readonly workSeconds?: number;
  /** Real queues can be longer than the model's, which has one for the whole pool. It is told of this much more load. */
  readonly loadFactor: number;
  /** Where the goal was last missed before servers were added, to tell whether they helped. */
  readonly miss?: { readonly utilisation: number; readonly p95Seconds: number };
}

/** The 95th percentile on an idle server. */
interface Estimate {
  /** With the queueing that the model expects taken off. */
  readonly p95Seconds: number;
  /** If all the slowing that was measured came from queueing, and fell on a few requests. */
  readonly leastP95Seconds: number;
  /** How many minutes of clear evidence the two rest on. */
  readonly weight: number;
}

const memoryMinutes = 5;
/** The 95th percentile of the waits is seldom more than this many times their mean. */
const mostTailInMeans = 5;
/** Above this utilisation the queues are full, and response times tell of the cap and not of the load. */
const saturated = 0.9;
/** By the decision. The factor falls only while the percentile is under `clearShare` of the goal. */
const loadFactors = { up: 1.1, down: 0.99, most: 3 };
const clearShare = 0.9;
/** A third more servers that take off less than a twentieth of the time have not helped. */
const trial = { utilisationShare: 0.75, p95Share: 0.95 };

/** Until a pool's cores are known, its queue passes for work. An estimate from then is dropped when work falls to this share. */
const revisedShare = 0.85;

export function learnIdleLatency(
  before: IdleLatency | undefined,
  situation: Situation,
  goalSeconds: number,
  pace: Pace,
): IdleLatency | undefined {
  const work = workSeconds(situation.settings);
  const kept = work < revisedShare * (before?.workSeconds ?? 0) ? undefined : before;
  const learned = updated(kept, situation, goalSeconds, pace);
  return learned && { ...learned, workSeconds: Math.max(work, kept?.workSeconds ?? 0) };
}

function updated(
  before: IdleLatency | undefined,
  situation: Situation,
  goalSeconds: number,
  pace: Pace,
): IdleLatency | undefined {
  const { traffic, ready, target, settings } = situation;
  const { service, idleP95Seconds: given } = traffic;
  if (given !== undefined) {
    return { p95Seconds: given, leastP95Seconds: given, weight: 1, loadFactor: 1, isOutOfReach: given >= goalSeconds };
  }
  if (!service || ready === 0) return before;

  const estimate = estimated(before, service, situation, pace);
  const { loadFactor = 1, miss, isOutOfReach: wasOutOfReach } = before ?? {};
  const { p95Seconds, meanSeconds } = service;
  // About two standard errors. Chance misses of a goal that is only just within reach would add servers without end.
  const noise = (2.6 * Math.max(0, p95Seconds - meanSeconds)) / Math.sqrt(1 + traffic.admittedRate * pace.binSeconds);
  if (p95Seconds - noise <= goalSeconds) {
    const eased = p95Seconds < clearShare * goalSeconds ? loadFactors.down * loadFactor : loadFactor;
    return { ...estimate, isOutOfReach: false, loadFactor: Math.max(1, eased) };
  }

  // It takes the low estimate to give the goal up, and the high one to take it up again, so the pool does not swing.
  const isTooSlow = (wasOutOfReach ? estimate.p95Seconds / clearShare : estimate.leastP95Seconds) > goalSeconds;
  const utilisation = traffic.offeredRate / ready / settings.serviceRate;
  const isTried = miss !== undefined && utilisation <= trial.utilisationShare * miss.utilisation;
  if (isTooSlow || (isTried && p95Seconds > trial.p95Share * miss.p95Seconds && estimate.p95Seconds > goalSeconds)) {
    return { ...estimate, isOutOfReach: true, loadFactor: 1 };
  }
  const isShortOfServers = utilisation > saturated || ready < target || ready >= settings.max;
  if (isShortOfServers) return { ...estimate, isOutOfReach: false, loadFactor, miss };
  return {
    ...estimate,
    isOutOfReach: false,
    loadFactor: Math.min(loadFactors.most, loadFactors.up * loadFactor),
    miss: miss && !isTried ? miss : { utilisation, p95Seconds },
  };
}

function estimated(
  before: Estimate | undefined,
  { meanSeconds, p95Seconds }: { meanSeconds: number; p95Seconds: number },
  { traffic, ready, settings }: Situation,
  pace: Pace,
): Estimate {
  const modelled = idleP95Behind(p95Seconds, ready, traffic, { ...settings, maxWaitSeconds: undefined });
  const work = workSeconds(settings);
  const waitSeconds = Math.max(0, meanSeconds - work);
  const least = Math.max(0, Math.min(modelled, p95Seconds - mostTailInMeans * waitSeconds));
  // The longer the queue, the less it shows of the work behind it.
  const clarity = (work / (work + waitSeconds)) ** 2;
  const weight = clarity + (before?.weight ?? 0) * (1 - gain(memoryMinutes, pace));
  const mean = (earlier: number, latest: number): number => earlier + (clarity / weight) * (latest - earlier);
  return {
    p95Seconds: mean(before?.p95Seconds ?? 0, modelled),
    leastP95Seconds: mean(before?.leastP95Seconds ?? 0, least),
    weight,
  };
}
