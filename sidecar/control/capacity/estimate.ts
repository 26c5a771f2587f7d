// What one server can complete, and how surely, from what has been measured and carried.
import { median } from "../../model/median.ts";
import type { Capacity } from "./state.ts";

export interface Estimate {
  /** Requests a second, for a typical server. */
  readonly rate: number;
  /** The requests that it works on at once. */
  readonly cores: number;
  /** Without a full server to go by, the rate is a guess. */
  readonly isMeasured: boolean;
}

/** Until a server has been full, it is taken to manage this many times what it has carried. */
export const optimism = 1.6;
/** But none is given more than this many times that. */
export const unprovenStep = 1.15;
/** Queues move the unqueued time by this factor, for all that they are allowed for. */
const timeNoise = 1.15;
/** A measurement outranks what was carried before it for this long. */
const freshSeconds = 600;

export function estimateOf({ times, measured, carried }: Capacity, now: number): Estimate | undefined {
  if (!times) return measured && { rate: measured.rate, cores: measured.cores, isMeasured: true };
  const slowdownSince = (answerSeconds: number): number => Math.max(1, times.latelySeconds / answerSeconds / timeNoise);
  const floor = carried ? carried.rate / slowdownSince(carried.answerSeconds) : 0;
  if (!measured) {
    // By Little's law, this is how much longer answers took at the most that was carried. A long queue leaves little room.
    const stretch = carried ? carried.inFlight / (carried.rate * carried.answerSeconds) : 1;
    const room = Math.max(0.1, (optimism - 1) * Math.min(1, 1.5 / stretch) ** 2);
    const rate = Math.max((1 + room) * floor, 1 / times.settledSeconds, 1 / (2 * times.latelySeconds));
    return { rate, cores: Math.max(1, rate * times.latelySeconds), isMeasured: false };
  }
  // Slower answers cost capacity in full if the time is CPU, and not at all if it is waiting. The root lies between.
  // Quicker ones count only once they are measured, since they may be a maintenance page.
  const cores = Math.max(1, Math.min(measured.cores, measured.rate * times.latelySeconds));
  const rate = measured.rate / Math.sqrt(slowdownSince(measured.answerSeconds));
  return {
    rate: now - measured.at < freshSeconds ? rate : Math.max(rate, floor),
    cores,
    isMeasured: true,
  };
}

const mostDoubt = 0.5;
/** A day's worth of deploys and changes in the mix of requests moves the rate by about this share. */
const driftPerDay = 0.25;

/** The standard deviation of the rate, as a share of it. */
export function doubtOf({ times, measured, carried, serviceScv = 1 }: Capacity, now: number): number {
  if (!measured) return mostDoubt;
  const counting = Math.sqrt(Math.min(4, Math.max(0.5, serviceScv)) / measured.answers);
  const drift = driftPerDay * Math.sqrt(Math.abs(now - measured.at) / 86_400);
  const change = Math.abs(Math.log((times?.latelySeconds ?? measured.answerSeconds) / measured.answerSeconds));
  const outdone = (carried?.rate ?? 0) / measured.rate - 1;
  return Math.min(
    mostDoubt,
    Math.hypot(counting, drift, Math.max(0, change - Math.log(timeNoise)), Math.max(0, outdone)),
  );
}

/** False for some minutes after answers have become much quicker, which may be a maintenance page. */
export function isSettled({ times, measured }: Capacity): boolean {
  return times !== undefined && times.settledSeconds <= (measured ? 1.2 : 2) * times.latelySeconds;
}

/** The rate that a server surely manages: a little more than it has carried, or one request at a time. */
export function provenRate(capacity: Capacity): number {
  const oneAtATime = isSettled(capacity) ? 0.7 / (capacity.times?.latelySeconds ?? 1) : 0;
  return Math.max(oneAtATime, unprovenStep * (capacity.carried?.rate ?? 0));
}

/** The requests at which a server has a queue nearly all the time. */
export function fullAt({ rate, cores }: Pick<Estimate, "rate" | "cores">): number {
  return 1.5 * cores + 0.3 * rate;
}

/** Times differ by this factor by chance. */
const speedNoise = 1.08;
/** A server that seems quicker still is more likely to be serving a default page. */
const mostSpeed = 3;

/** Each step asks several times, and the answer changes only with a window. */
const knownSpeeds = new WeakMap<object, ReadonlyMap<string, number>>();

/** By address, against the typical server, which is the slowest of the quicker half. One not named has a speed of 1. */
export function speedsOf({ slowness = {} }: Capacity): ReadonlyMap<string, number> {
  const known = knownSpeeds.get(slowness);
  if (known) return known;
  const sorted = Object.values(slowness).sort((a, b) => a - b);
  const typical = sorted.length % 2 === 0 ? sorted[sorted.length / 2 - 1] : median(sorted);
  const speedOf = (own: number): number => {
    const speed = (typical ?? own) / own;
    return speed > 1 ? Math.min(mostSpeed, Math.max(1, speed / speedNoise)) : Math.min(1, speed * speedNoise);
  };
  const speeds = new Map(Object.entries(slowness).map(([address, own]) => [address, speedOf(own)]));
  knownSpeeds.set(slowness, speeds);
  return speeds;
}
