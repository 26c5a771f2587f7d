// What the edge's counts say of a pool, against what is usual for it. limit.ts decides what to do about that.
import type { Tuning } from "./tuning.ts";

/** What happened since the last tick, and the requests that there are now. */
export interface Tick {
  readonly seconds: number;
  readonly offered: number;
  readonly rejected: number;
  /** Their clients hung up before a server answered. */
  readonly abandoned: number;
  /** Good answers, the sum of their times in seconds, and the sum of ln(ms + 1). */
  readonly answered: number;
  readonly answerSeconds: number;
  readonly logMs: number;
  readonly inFlight: number;
  /** The cap in force. With several edges it is this one's share, and not quite its own `slots`. */
  readonly cap: number;
  readonly waiting: number;
  /** The part of `waiting` that came while the cap was queueing. */
  readonly queued: number;
}

/** What the edge has seen of its pool. */
export interface History extends Tuning {
  /** Fading sums over the last second or so, or over some 20 requests if those take longer. */
  seconds: number;
  answered: number;
  answerSeconds: number;
  logMs: number;
  /** Requests whose clients have lately given up. They no longer wait, which is no sign of health. */
  abandoned: number;
  /** Requests a second just now, and the most that the pool has lately answered. */
  offeredRate: number;
  bestRate: number;
  /** While answers are not slow. */
  usualSeconds: number;
  usualRate: number;
  usualLogMs: number;
  usualInFlight: number;
  /** For how long far more has been offered than answered. */
  surgeSeconds: number;
}

/** Clients give up after about this long, so from such a backlog on plain nginx loses requests too. */
export const patienceSeconds = 10;
/** A surge that has outrun the pool by so much, for so long, is not waited out: each second of it delays everyone. */
export const surge = { factor: 1.6, seconds: 5 };
/** Answers are slow when the typical one takes this many times as long as usual, and this much longer. */
const slow = { factor: 1.6, seconds: 0.1 };
/** What is usual is a mean over this long. For the first moments of traffic nothing is, so a start into overload is a surge. */
const usualSeconds = 20;
const firstSeconds = 2;

/** What the counts say at one tick. */
export interface Signs {
  /** Answers a second, and its standard deviation. */
  readonly rate: number;
  readonly noise: number;
  /** Answers are slow, or have all but stopped. One bad server among good ones causes neither. */
  readonly isSlow: boolean;
  readonly isSurge: boolean;
  readonly isBehind: boolean;
  /** The requests beyond the usual number, as seconds of work. */
  readonly backlogSeconds: number;
}

export function signsOf(history: History, tick: Tick): Signs {
  const rate = history.answered / history.seconds;
  const noise = Math.sqrt(history.answered + 1) / history.seconds;
  const usual = secondsOf(history.usualLogMs);
  const takesLong = secondsOf(history.logMs / history.answered) > Math.max(slow.factor * usual, usual + slow.seconds);
  const expectedRate =
    history.usualSeconds < firstSeconds ? history.offeredRate : Math.min(history.usualRate, history.offeredRate);
  return {
    rate,
    noise,
    isSlow: history.usualLogMs > 0 && (takesLong || rate < expectedRate / 4),
    isSurge: history.offeredRate > 1.25 * history.usualRate + 2.5 * Math.sqrt(history.usualRate),
    isBehind: history.offeredRate > rate,
    // A pool that has carried this traffic and now does not is stalled or slowed, which often passes.
    backlogSeconds:
      (tick.inFlight + tick.waiting + history.abandoned - history.usualInFlight) /
      Math.max(rate + noise, history.usualRate, history.bestRate),
  };
}

function secondsOf(logMs: number): number {
  return (Math.exp(logMs) - 1) / 1000;
}

/** Where requests take seconds anyway, so does the wait for the first answers to a rise in traffic. */
export function isOverloaded(history: History, signs: Signs): boolean {
  const scale = Math.max(1, history.baseSeconds);
  const hasSurged = Math.min(history.surgeSeconds, 1.25 * signs.backlogSeconds) >= scale * surge.seconds;
  return signs.isBehind && (signs.backlogSeconds >= scale * patienceSeconds || hasSurged);
}

/** What the servers hold may be nearly done. It is a backlog once its clients give up, or its answers show the wait. */
export function isConfirmed(history: History, tick: Tick): boolean {
  const seconds = history.surgeSeconds >= surge.seconds ? 2 : 0.8 * patienceSeconds;
  return (
    history.abandoned > 0.1 * tick.inFlight + 2 ||
    secondsOf(history.logMs / history.answered) >= seconds * Math.max(1, history.baseSeconds)
  );
}

/** The first answers set the usual times. Slow ones raise them only over minutes, and those behind a backlog never. */
export function followUsual(history: History, tick: Tick, signs: Signs): void {
  history.usualSeconds = Math.min(usualSeconds, history.usualSeconds + tick.seconds);
  const share = tick.seconds / Math.max(firstSeconds, history.usualSeconds);
  const logMs = history.logMs / history.answered;
  let timeShare = signs.isSlow ? share / 6 : share;
  if (signs.isSlow && signs.backlogSeconds >= 2) timeShare = 0;
  if (logMs < history.usualLogMs - 0.5) timeShare = Math.max(share, 0.05);
  if (!history.usualLogMs) timeShare = 1;
  history.usualLogMs += timeShare * (Math.max(0.01, logMs) - history.usualLogMs);
  history.baseSeconds += timeShare * (history.answerSeconds / history.answered - history.baseSeconds);
  history.usualRate += share * (signs.rate - history.usualRate);
  if (!signs.isSlow) history.usualInFlight += (tick.seconds / usualSeconds) * (tick.inFlight - history.usualInFlight);
}
