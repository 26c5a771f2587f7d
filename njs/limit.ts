// The cap under `slots: auto`, from the edge's own counts. Pure: auto-cap.ts calls it at each tick.
//
//   open      There is no cap.
//   queueing  The servers seem to be overloaded. Requests beyond the cap wait their turn in nginx, where they would
//             have waited at a server, and none is rejected. So a wrong guess costs nothing but a moment.
//   closed    Overload is proven: without rejects, clients would now wait too long. The overflow is rejected.
//
// A cap that costs throughput is lifted at once, in either state. One that may itself be the cause of the backlog does not
// close until proof.ts has shown that it is not.
import { endProof, type Proof, prove } from "./proof.ts";
import {
  followUsual,
  type History,
  isConfirmed,
  isOverloaded,
  patienceSeconds,
  type Signs,
  signsOf,
  surge,
  type Tick,
} from "./signs.ts";
import { tune, wantedSeconds, workingSlots } from "./tuning.ts";

export const open = 0;
export const queueing = 1;
export const closed = 2;

/** All numbers, so that the shared zone can hold it. 0 stands for "not known". */
export interface Limit extends History, Proof {
  phase: number;
  /** The cap under which the pool reached `bestRate`. */
  bestSlots: number;
  /** For how long the cap has held nobody back. */
  calmSeconds: number;
  /** Since the cap came into force: all the time, and the part in which the servers held no more than it. */
  cappedSeconds: number;
  drainedSeconds: number;
  /** The seconds of work that were waiting when it closed. */
  provenSeconds: number;
}

/** After so much traffic, the usual times are more than a guess. */
const knownSeconds = 10;
const calmSeconds = { queueing: 2, closed: 10 };
/** How long the servers may take over what they already held, while they answer less than before. */
const drainSeconds = 6;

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
    saturated: 0,
    doubledFrom: 0,
    roundAnswered: -1,
  });
  if (!isProven) return;
  // With no surge to explain it, the servers may be slower than they were. So the cap comes down by trials.
  limit.slots = limit.bestSlots = Math.min(limit.mostSlots || tick.inFlight, Math.max(slots, tick.inFlight / 3));
  close(limit, signs);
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

  const isShort = signs.rate + signs.noise < 0.7 * limit.bestRate && !limit.triedFrom && !limit.doubledFrom;
  // Requests simply take long if a doubled cap has room for all, or if the servers keep up with far more than the cap.
  const isKeepingUp = limit.phase === queueing && (limit.doubledFrom ? !isHolding : !isDrained && !signs.isBehind);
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
    if (limit.drainedSeconds >= 0.5 && !limit.doubledFrom) raise(limit, signs);
    const isInDoubt = !limit.saturated && isDrained && isGuess(limit, signs);
    if (isInDoubt && isHolding) {
      prove(limit, tick);
      // The rate under the doubled cap is not to be held against this one.
      if (limit.saturated) Object.assign(limit, { bestRate: 0, cappedSeconds: 0 });
    }
    const isKnown = limit.saturated || (isDrained ? !isInDoubt : isConfirmed(limit, tick));
    if (!isShort && isKnown && isOverloaded(limit, signs)) close(limit, signs);
  } else if (tick.queued > 0 && limit.offeredRate < 0.8 * Math.max(signs.rate, limit.bestRate)) {
    // The surge is over while its first requests still wait, and they can yet be served.
    limit.phase = queueing;
  }
  // Only a cap that is just full says anything of itself.
  if (limit.phase === closed && isHolding && isDrained) tune(limit, tick);
}

/** Under a hash or at random, only long queues keep every server busy. Nobody waits longer for their being there. */
function raise(limit: Limit, signs: Signs): void {
  const queued = limit.surgeSeconds < 1 ? (signs.rate * Math.min(patienceSeconds, signs.backlogSeconds)) / 5 : 0;
  const wanted = workingSlots(limit, signs.rate) + queued;
  limit.slots = Math.max(limit.slots, Math.min(limit.mostSlots || wanted, wanted));
}

/** The cap was sized from the usual times. They may be hardly known, or the answers under it may take longer. */
function isGuess(limit: Limit, signs: Signs): boolean {
  const explained = (signs.rate + signs.noise) * wantedSeconds(limit);
  const takesLonger = limit.drainedSeconds >= 1 && limit.slots - limit.standing > 1.2 * explained;
  return limit.usualSeconds < knownSeconds || takesLonger || limit.doubledFrom > 0;
}

function close(limit: Limit, signs: Signs): void {
  endProof(limit);
  limit.phase = closed;
  limit.provenSeconds = signs.backlogSeconds;
}
