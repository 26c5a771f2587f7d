// What the pool is sized for: the offered requests, less the retries and the blips.
import { type Settings, tickSeconds } from "../model/settings.ts";
import type { Reading, Sample } from "./meter.ts";
import { sumOf } from "./sums.ts";

export interface Arrivals {
  readonly offered: number;
  readonly admitted: number;
  readonly retried: number;
  readonly looped: number;
}

/**
 * A client that is rejected again and again may be one tight loop or a crowd behind one address, and only more servers
 * can tell which. It is believed up to this many times what is admitted, so the pool grows about fourfold at most.
 */
const loopedOverAdmitted = 4.2;

export function demandOf({ offered, admitted, retried, looped }: Arrivals): number {
  const believed = Math.min(offered - retried, loopedOverAdmitted * admitted);
  return Math.max(admitted, offered - retried - looped, believed);
}

export function demandRateOf(samples: readonly Sample[]): number {
  return demandOf(arrivalsOf(samples)) / sumOf(samples, ({ seconds }) => seconds);
}

/** For ten seconds or more, so much of the traffic may have been a tight loop that the demand was a guess. */
export function hasLooped(samples: readonly Sample[]): boolean {
  return sumOf(samples, ({ looped, counters, seconds }) => (looped > 0.25 * counters.offered ? seconds : 0)) >= 10;
}

function arrivalsOf(samples: readonly Sample[]): Arrivals {
  return {
    offered: sumOf(samples, ({ counters }) => counters.offered),
    admitted: sumOf(samples, ({ counters }) => counters.admitted),
    retried: sumOf(samples, ({ retried }) => retried),
    looped: sumOf(samples, ({ looped }) => looped),
  };
}

const usualSeconds = 30;

/** A spike is half as much again as usual, and five standard deviations of counting noise beyond that. */
export function readingOf(sample: Sample, last: Reading | undefined, settings: Settings): Reading {
  const rate = sample.counters.offered / sample.seconds;
  const usual = last?.usualRate ?? rate;
  const most = 1.5 * usual + 5 * Math.sqrt(usual) + 3;
  // A pool that decides every few seconds has asked to follow them.
  const isSpike = rate > most && tickSeconds(settings) >= usualSeconds;
  return { ...sample, isSpike, usualRate: usual + ((Math.min(rate, most) - usual) * sample.seconds) / usualSeconds };
}

const longestBlipSeconds = 8;
/** The queue that a blip leaves takes this long to clear. */
const aftermathSeconds = 2;
/** Spikes that come closer together than this are the shape of the traffic, and the pool is sized for them. */
export const blipsApartSeconds = 600;

/** Leaves out a lone spike of a few seconds, which is over long before a server could boot. */
export function withoutBlip(readings: readonly Reading[]): readonly Reading[] {
  const now = readings.at(-1)?.at ?? 0;
  const spikes = readings.filter(({ isSpike, at }) => isSpike && at > now - blipsApartSeconds);
  const [first, last] = [spikes[0], spikes.at(-1)];
  if (!first || !last || last.at - first.at >= longestBlipSeconds) return readings;
  // Its first second may hold too little of it to stand out.
  return readings.filter(({ at }) => at < first.at - 1.5 || at > last.at + aftermathSeconds + 0.5);
}
