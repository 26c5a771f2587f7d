// Fills one server with real traffic while the others have room, to measure it before the whole pool is ever full.
//
// nginx itself bounds the queue there, by max_conns, and sends what is over to the others. So a probe rejects nothing,
// and one that outlives its sidecar only keeps that server's requests waiting for about a second.
import { daySeconds } from "../../text/duration.ts";
import { doubtOf, type Estimate, estimateOf, fullAt, isSettled, speedsOf } from "./estimate.ts";
import { withCarried, withMeasurement } from "./learn.ts";
import type { Capacity, Probe } from "./state.ts";
import { isUntried, meanOfTypes, sizeOf, typeAt, withFilled, worthOf } from "./types.ts";
import type { Window } from "./window.ts";

/** What a probe needs to know of the pool. */
export interface Ground {
  /** The servers that may be probed, and all that serve. Empty while the pool is in no state for a probe. */
  readonly candidates: readonly string[];
  readonly servers: number;
  /** Whether it could be a server smaller. */
  readonly mayShrink: boolean;
  /** nginx sends each request to the server that holds the fewest for its weight. */
  readonly isLeastConn: boolean;
  /** The others may be marked as backups, which would wake none that the user has. */
  readonly takesBackups: boolean;
  readonly edges: number;
}

const mostPerDay = 24;
/** Between probes: while the rate is a guess, at other times, and once half of the day's have gone. */
const pauseSeconds = { guessing: 60, usual: 600, sparing: 3600 };
/** It is sent this many times its supposed rate, but the others keep a part of the traffic. */
const overload = 1.25;
const mostShare = 0.9;
const mostStep = 1.4;
const queueSeconds = 1;
/** It ends with this many answers, which give the rate to within a twentieth, and within these times. */
const enough = { answers: 400, leastSeconds: 15, mostSeconds: 90 };
/** A smaller doubt is the noise of a probe itself. */
const leastDoubt = 0.12;
/** A type's speed is known well enough by then to tell when a server of it has a queue. */
const timedSeconds = 600;

export function followProbe(capacity: Capacity, window: Window, ground: Ground, now: number): Capacity {
  const estimate = estimateOf(capacity, now);
  if (!estimate) return capacity;
  if (capacity.probe) return continueProbe(capacity, capacity.probe, estimate, window, now);
  const probe =
    window.fullFor === 0 && isDue(capacity, ground, now) ? planProbe(capacity, estimate, ground, now) : undefined;
  const probedAt = (capacity.probedAt ?? []).filter((at) => now - at < daySeconds);
  return probe ? { ...capacity, probe, probedAt: [...probedAt, now] } : capacity;
}

function isDue(capacity: Capacity, { candidates, servers, mayShrink }: Ground, now: number): boolean {
  const { measured, carried, probedAt = [] } = capacity;
  const today = probedAt.filter((at) => now - at < daySeconds);
  if (candidates.length === 0 || servers < 2 || today.length >= mostPerDay) return false;
  const isOutdone = !measured || (carried?.rate ?? 0) > 1.05 * measured.rate;
  const pause = today.length >= mostPerDay / 2 ? "sparing" : isOutdone ? "guessing" : "usual";
  if (now - (today.at(-1) ?? 0) < pauseSeconds[pause] || !isSettled(capacity)) return false;
  if (untriedAmong(candidates, capacity, now).length > 0) return true;
  const doubt = doubtOf(capacity, now);
  // A pool at its least size, and half idle, stays so whatever the figure is.
  const isBusy = (capacity.carrying?.rate ?? 0) > 0.5 * (measured?.rate ?? carried?.rate ?? 0);
  return doubt >= leastDoubt && doubt * servers >= 0.5 && (mayShrink || isBusy);
}

function untriedAmong(candidates: readonly string[], capacity: Capacity, now: number): string[] {
  return candidates.filter(
    (address) => typeAt(capacity, address).timedSeconds > timedSeconds && isUntried(capacity, address, now),
  );
}

/** A type is measured against another that has just been probed, so that both see the same requests in the same way. */
function chooseServer(capacity: Capacity, { candidates }: Ground, now: number): string | undefined {
  const speeds = speedsOf(capacity);
  const unusualness = (address: string): number => Math.abs(Math.log(speeds.get(address) ?? 1));
  const { measured } = capacity;
  const isJustProbed = candidates.some((address) => typeAt(capacity, address).filledAt === measured?.at);
  const untried = isJustProbed && doubtOf(capacity, now) < leastDoubt ? untriedAmong(candidates, capacity, now) : [];
  const fit = untried.length > 0 ? untried : candidates.filter((address) => !isUntried(capacity, address, now));
  return fit.toSorted((a, b) => unusualness(a) - unusualness(b))[0];
}

function planProbe(capacity: Capacity, estimate: Estimate, ground: Ground, now: number): Probe | undefined {
  const { times, measured, carrying, carried } = capacity;
  const address = chooseServer(capacity, ground, now);
  if (!address || !times || !carrying || !carried || times.weight < 30) return undefined;

  const speedup = Math.min(2, Math.max(1, (measured?.answerSeconds ?? 0) / times.latelySeconds));
  const type = typeAt(capacity, address);
  // A type's cores may do more when all are busy than its response times let on. One that is hoped to do far more gets
  // there in steps, each of which it must cope with, or a type that cannot would be given a very long queue.
  const hoped = Math.min(overload * type.hopedCapacity, mostStep * type.capacity);
  const worth = isUntried(capacity, address, now) ? hoped : type.capacity;
  const rate = worth * speedup * estimate.rate * (measured && carried.rate > measured.rate ? overload : 1);
  const pool = ground.servers * meanOfTypes(capacity, worthOf);
  const demand = carrying.rate * pool;
  const share = Math.min(mostShare, (overload * rate) / demand);
  // Traffic that cannot fill it may still show that it carries more than any server has.
  if (share * demand < 1.1 * type.capacity * (measured ? estimate.rate : carried.rate)) return undefined;
  const cores = Math.max(estimate.cores, (rate * times.latelySeconds) / type.speed);
  const most = Math.ceil((cores + Math.max(cores, queueSeconds * rate) + 1) / ground.edges);
  const weight = ground.isLeastConn ? most : Number((((pool / type.capacity - 1) * share) / (1 - share)).toFixed(1));
  // least_conn prefers any idle server to it, whatever its weight.
  const isFirst = (ground.isLeastConn && ground.takesBackups && carrying.inFlight < 2) || undefined;
  return weight > 1 ? { address, at: now, weight, most, isFirst, seconds: 0, answers: 0, answerSeconds: 0 } : undefined;
}

function continueProbe(capacity: Capacity, before: Probe, estimate: Estimate, window: Window, now: number): Capacity {
  // The first window has the reload, and the queue's growth.
  if (now - before.at < 1.5 * window.seconds) return capacity;
  const { answers = 0, answerSeconds = 0 } = window.servers.get(before.address) ?? {};
  const probe = {
    ...before,
    seconds: before.seconds + window.seconds,
    answers: before.answers + answers,
    answerSeconds: before.answerSeconds + answerSeconds,
  };
  const type = typeAt(capacity, probe.address);
  const isTrial = capacity.measured !== undefined && isUntried(capacity, probe.address, now);
  const speed = isTrial ? 1 : (speedsOf(capacity).get(probe.address) ?? 1);
  const own = { rate: probe.answers / probe.seconds / speed, inFlight: probe.answerSeconds / probe.seconds };
  const load = { rate: own.rate / type.capacity, inFlight: own.inFlight / sizeOf(type) };
  const unqueuedSeconds = (capacity.times?.latelySeconds ?? 0) / speed / type.speed;
  const stretch = probe.answerSeconds / probe.answers / unqueuedSeconds;
  const isFull = stretch >= 1.5 && own.inFlight >= fullAt({ rate: own.rate, cores: own.rate * unqueuedSeconds });

  // Its requests take three times as long as was meant, as on a server that thrashes.
  const isHarmful = answers * Math.max(queueSeconds, unqueuedSeconds) * 3 < answerSeconds - answers * unqueuedSeconds;
  const isDone = probe.seconds >= enough.leastSeconds && (probe.answers >= enough.answers || stretch < 1.2);
  if (!isDone && !isHarmful && answers > 0 && probe.seconds < enough.mostSeconds) return { ...capacity, probe };
  const ended = { ...capacity, probe: undefined };
  if (stretch < 0.5 || probe.answers < 0.1 * enough.answers) return ended;
  const factor = load.rate / estimate.rate;
  if (isTrial) return withFilled(ended, probe.address, isFull ? factor : Math.max(1, factor), isFull ? now : undefined);
  if (isFull) return withMeasurement(withFilled(ended, probe.address, 1, now), load.rate, probe.answers, now);
  // It coped, so a measurement that it came near to was too low.
  const isRefuted = load.rate > 1.1 * estimate.rate;
  return withCarried(isRefuted ? { ...ended, measured: undefined } : ended, load);
}

/** Ends a probe at the first sign of harm, or when the pool is no longer in a state for one. Nothing is learned from it. */
export function cutShort(capacity: Capacity, isHarmed: boolean, { candidates }: Ground, now: number): Capacity {
  const { probe } = capacity;
  const isOver =
    probe && (isHarmed || !candidates.includes(probe.address) || Math.abs(now - probe.at) > 2 * enough.mostSeconds);
  return isOver ? { ...capacity, probe: undefined } : capacity;
}
