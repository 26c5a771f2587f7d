// The cap under `slots: auto`, from the edge's own counts. Pure: auto-cap.ts calls it at each tick.
//
//   open      There is no cap.
//   queueing  The servers seem to be overloaded. Requests beyond the cap wait their turn in nginx, where they would
//             have waited at a server, and none is rejected. So a wrong guess costs nothing but a moment.
//   closed    Overload is proven: without rejects, clients would now wait too long. The overflow is rejected.
//
// A cap that costs throughput is lifted at once, in either state.
import { type Tuning, tune, wantedSeconds, workingSlots } from "./tuning.ts";

export const open = 0;
export const queueing = 1;
export const closed = 2;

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

/** All numbers, so that the shared zone can hold it. 0 stands for "not known". */
export interface Limit extends Tuning {
  phase: number;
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
  /** The cap under which it did. */
  bestSlots: number;
  /** While answers are not slow. */
  usualSeconds: number;
  usualRate: number;
  usualLogMs: number;
  usualInFlight: number;
  /** For how long far more has been offered than answered, and for how long the cap has held nobody back. */
  surgeSeconds: number;
  calmSeconds: number;
  /** Since the cap came into force: all the time, and the part in which the servers held no more than it. */
  cappedSeconds: number;
  drainedSeconds: number;
  /** The seconds of work that were waiting when it closed. */
  provenSeconds: number;
}

/** Clients give up after about this long, so from such a backlog on plain nginx loses requests too. */
const patienceSeconds = 10;
/** A surge that has outrun the pool by so much, for so long, is not waited out: each second of it delays everyone. */
const surge = { factor: 1.6, seconds: 5 };
/** Answers are slow when the typical one takes this many times as long as usual, and this much longer. */
const slow = { factor: 1.6, seconds: 0.1 };
/** What is usual is a mean over this long. For the first moments of traffic nothing is, so a start into overload is a surge. */
const usualSeconds = 20;
const firstSeconds = 2;
const calmSeconds = { queueing: 2, closed: 10 };
/** How long the servers may take over what they already held, while they answer less than before. */
const drainSeconds = 6;

/** What the counts say at one tick. */
interface Signs {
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

export function nextLimit(before: Limit, tick: Tick): Limit {
  const limit = Object.assign({}, before);
  fade(limit, tick);
  const signs = signsOf(limit, tick);
  const isOutrun = signs.isSurge && limit.offeredRate > surge.factor * signs.rate;
  limit.surgeSeconds = Math.max(0, limit.surgeSeconds + (isOutrun ? 1 : -2) * tick.seconds);
  if (limit.phase === open) whileOpen(limit, tick, signs);
  else whileCapped(limit, tick, signs);
  return limit;
}

function fade(limit: Limit, tick: Tick): void {
  // A suspicion must come quickly. Servers that hold a pile end its requests in lumps, so then the memory is longest.
  const leastSeconds = limit.phase === open ? 0.3 : limit.drainedSeconds > 0 ? 1 : 2;
  const pace = limit.phase === open ? limit.offeredRate : Math.max(limit.bestRate, limit.answered / limit.seconds);
  const memorySeconds = Math.min(5, Math.max(leastSeconds, 20 / pace));
  const kept = Math.exp(-tick.seconds / memorySeconds);
  limit.seconds = kept * limit.seconds + tick.seconds;
  limit.answered = kept * limit.answered + tick.answered;
  limit.answerSeconds = kept * limit.answerSeconds + tick.answerSeconds;
  limit.logMs = kept * limit.logMs + tick.logMs;
  limit.abandoned = Math.exp(-tick.seconds / patienceSeconds) * limit.abandoned + tick.abandoned;
  const rate = tick.offered / tick.seconds;
  limit.offeredRate +=
    (1 - Math.exp(-tick.seconds * Math.max(0.3, Math.min(3, Math.max(rate, limit.offeredRate) / 20)))) *
    (rate - limit.offeredRate);
}

function signsOf(limit: Limit, tick: Tick): Signs {
  const rate = limit.answered / limit.seconds;
  const noise = Math.sqrt(limit.answered + 1) / limit.seconds;
  const usual = secondsOf(limit.usualLogMs);
  const takesLong = secondsOf(limit.logMs / limit.answered) > Math.max(slow.factor * usual, usual + slow.seconds);
  const expectedRate =
    limit.usualSeconds < firstSeconds ? limit.offeredRate : Math.min(limit.usualRate, limit.offeredRate);
  return {
    rate,
    noise,
    isSlow: limit.usualLogMs > 0 && (takesLong || rate < expectedRate / 4),
    isSurge: limit.offeredRate > 1.25 * limit.usualRate + 2.5 * Math.sqrt(limit.usualRate),
    isBehind: limit.offeredRate > rate,
    // A pool that has carried this traffic and now does not is stalled or slowed, which often passes.
    backlogSeconds:
      (tick.inFlight + tick.waiting + limit.abandoned - limit.usualInFlight) /
      Math.max(rate + noise, limit.usualRate, limit.bestRate),
  };
}

function secondsOf(logMs: number): number {
  return (Math.exp(logMs) - 1) / 1000;
}

/** Where requests take seconds anyway, so does the wait for the first answers to a rise in traffic. */
function isOverloaded(limit: Limit, signs: Signs): boolean {
  const scale = Math.max(1, limit.baseSeconds);
  const hasSurged = Math.min(limit.surgeSeconds, 1.25 * signs.backlogSeconds) >= scale * surge.seconds;
  return signs.isBehind && (signs.backlogSeconds >= scale * patienceSeconds || hasSurged);
}

/** What the servers hold may be nearly done. It is a backlog once its clients give up, or its answers show the wait. */
function isConfirmed(limit: Limit, tick: Tick): boolean {
  const seconds = limit.surgeSeconds >= surge.seconds ? 2 : 0.8 * patienceSeconds;
  return (
    limit.abandoned > 0.1 * tick.inFlight + 2 ||
    secondsOf(limit.logMs / limit.answered) >= seconds * Math.max(1, limit.baseSeconds)
  );
}

function whileOpen(limit: Limit, tick: Tick, signs: Signs): void {
  // Long polls and the like stay in flight whatever the load.
  limit.standing = Math.max(0, limit.usualInFlight - limit.usualRate * limit.baseSeconds);
  const needed = workingSlots(limit, limit.offeredRate);
  const isPiledUp = signs.isSlow && tick.inFlight > needed + 2 * Math.sqrt(needed);
  const isThrashing = limit.mostSlots > 0 && tick.inFlight > 2 * limit.mostSlots;
  const isSuspect = signs.isSurge && signs.isBehind && (isPiledUp || isThrashing);
  const isProven = signs.isSlow && isOverloaded(limit, signs) && isConfirmed(limit, tick);
  if (!isSuspect && !isProven) {
    if (limit.answered >= (limit.usualLogMs ? 3 : 1)) followUsual(limit, tick, signs);
    return;
  }
  const slots = Math.min(
    limit.mostSlots || Number.POSITIVE_INFINITY,
    workingSlots(limit, Math.max(signs.rate, limit.usualRate)),
  );
  Object.assign(limit, { phase: queueing, slots, bestSlots: slots, bestRate: 0, calmSeconds: 0, cappedSeconds: 0 });
  Object.assign(limit, {
    drainedSeconds: 0,
    triedFrom: 0,
    lastSlots: 0,
    windowSeconds: 0,
    restSeconds: 0,
    failedTrials: 0,
  });
  if (!isProven) return;
  // With no surge to explain it, the servers may be slower than they were. So the cap comes down by trials.
  limit.slots = limit.bestSlots = Math.min(limit.mostSlots || tick.inFlight, Math.max(slots, tick.inFlight / 3));
  close(limit, signs);
}

/** The first answers set the usual times. Slow ones raise them only over minutes, and those behind a backlog never. */
function followUsual(limit: Limit, tick: Tick, signs: Signs): void {
  limit.usualSeconds = Math.min(usualSeconds, limit.usualSeconds + tick.seconds);
  const share = tick.seconds / Math.max(firstSeconds, limit.usualSeconds);
  const logMs = limit.logMs / limit.answered;
  let timeShare = signs.isSlow ? share / 6 : share;
  if (signs.isSlow && signs.backlogSeconds >= 2) timeShare = 0;
  if (logMs < limit.usualLogMs - 0.5) timeShare = Math.max(share, 0.05);
  if (!limit.usualLogMs) timeShare = 1;
  limit.usualLogMs += timeShare * (Math.max(0.01, logMs) - limit.usualLogMs);
  limit.baseSeconds += timeShare * (limit.answerSeconds / limit.answered - limit.baseSeconds);
  limit.usualRate += share * (signs.rate - limit.usualRate);
  if (!signs.isSlow) limit.usualInFlight += (tick.seconds / usualSeconds) * (tick.inFlight - limit.usualInFlight);
}

function whileCapped(limit: Limit, tick: Tick, signs: Signs): void {
  const isHolding = tick.waiting + tick.rejected > 0;
  const isDrained = tick.inFlight <= 1.2 * tick.cap + 1;
  limit.calmSeconds = isHolding || (!isDrained && signs.isBehind) ? 0 : limit.calmSeconds + tick.seconds;
  limit.cappedSeconds += tick.seconds;
  limit.drainedSeconds = isDrained ? limit.drainedSeconds + tick.seconds : Math.min(0, limit.drainedSeconds);
  const lasting = isHolding ? limit.bestRate * (1 - tick.seconds / 60) : 0;
  if (signs.rate - 2 * signs.noise > lasting) limit.bestSlots = limit.slots;
  limit.bestRate = Math.max(lasting, signs.rate - 2 * signs.noise);

  // In the first seconds of traffic no rate has been seen, so the rate that the cap was made for stands in.
  const isStart = limit.usualSeconds < 2 * firstSeconds && isDrained && isHolding;
  const expectedRate = Math.max(limit.bestRate, isStart ? (0.7 * limit.slots) / wantedSeconds(limit) : 0);
  const isShort = signs.rate + signs.noise < 0.7 * expectedRate && !limit.triedFrom;
  // With far more in flight than the cap, and none of it in the way, requests simply take long.
  const isKeepingUp = limit.phase === queueing && !isDrained && !signs.isBehind;
  const mayJudge = limit.drainedSeconds >= 1 || (limit.phase === queueing && limit.cappedSeconds >= drainSeconds);
  if (limit.phase === queueing && !signs.isSurge && signs.rate + 2 * signs.noise < 0.7 * limit.usualRate) {
    // The pool has carried this traffic with no cap, and with one it does not.
    Object.assign(limit, { phase: open, bestRate: 0 });
  } else if (isShort && isDrained && limit.slots > 1.3 * limit.bestSlots && limit.bestSlots > 0) {
    // A lower cap got more done, so these servers may thrash.
    Object.assign(limit, { slots: limit.bestSlots, mostSlots: limit.bestSlots, cappedSeconds: 0, drainedSeconds: -1 });
    // While most clients give up, an open pool would lose them too.
  } else if ((isShort || isKeepingUp) && mayJudge && limit.abandoned < patienceSeconds * signs.rate + 1) {
    // So the slowness was no queue. It counts as usual from here on, or the cap would return at once.
    if (signs.isSlow && limit.answered >= 1) {
      limit.usualLogMs = limit.logMs / limit.answered;
      limit.baseSeconds = limit.answerSeconds / limit.answered;
    }
    Object.assign(limit, {
      phase: open,
      mostSlots: 0,
      usualRate: Math.max(limit.usualRate, limit.bestRate),
      bestRate: 0,
    });
  } else if (limit.calmSeconds >= (limit.phase === closed ? calmSeconds.closed : calmSeconds.queueing)) {
    Object.assign(limit, { phase: open, bestRate: 0 });
  } else if (limit.phase === queueing) {
    // Under a hash or at random, only long queues keep every server busy. Nobody waits longer for their being there.
    const generous =
      workingSlots(limit, signs.rate) + (signs.rate * Math.min(patienceSeconds, signs.backlogSeconds)) / 5;
    const wanted = limit.surgeSeconds < 1 ? generous : workingSlots(limit, signs.rate);
    if (limit.drainedSeconds >= 0.5) limit.slots = Math.max(limit.slots, Math.min(limit.mostSlots || wanted, wanted));
    const isKnown = isDrained || isConfirmed(limit, tick);
    if (!isShort && isKnown && isOverloaded(limit, signs)) close(limit, signs);
  } else if (tick.queued > 0 && limit.offeredRate < 0.8 * Math.max(signs.rate, limit.bestRate)) {
    // The surge is over while its first requests still wait, and they can yet be served.
    limit.phase = queueing;
  }
  // Only a cap that is just full says anything of itself.
  if (limit.phase === closed && isHolding && isDrained) tune(limit, tick);
}

function close(limit: Limit, signs: Signs): void {
  limit.phase = closed;
  limit.provenSeconds = signs.backlogSeconds;
}
