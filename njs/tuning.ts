// How many slots a cap that is in force should have: enough to keep every server busy, and a short queue at each.
//
// By Little's law that is the throughput times an unqueued answer's time, and a little more. A cap that is too low
// raises itself that way. Whether longer times are a queue or slower servers, only a trial of a lower cap can tell.

export interface Tuning {
  slots: number;
  /** The mean time of an answer that meets no queue. */
  baseSeconds: number;
  /** Requests that stay in flight and keep no server busy. */
  standing: number;
  /** With more slots than this the servers got less done. It outlasts the overload. */
  mostSlots: number;
  /** Sums over the stretch that is being measured. Its time starts below 0, while the last change settles. */
  windowSeconds: number;
  windowAnswered: number;
  windowInFlight: number;
  /** The stretch before. */
  lastSlots: number;
  lastRate: number;
  /** The cap that a trial is lower than, the time until the next, and how many have failed. */
  triedFrom: number;
  restSeconds: number;
  failedTrials: number;
}

const queueSeconds = 0.25;
/** Answers that take longer are worth a trial now and then. */
const promptSeconds = 0.7;
const leastSlots = 4;
/** A stall can pass for thrashing, so after this long a higher cap is tried again. */
const retrySeconds = 20;
/** 100 answers give the throughput to within a tenth. */
const window = { answers: 100, leastSeconds: 1, mostSeconds: 8 };

export function workingSlots(tuning: Tuning, rate: number): number {
  return tuning.standing + Math.max(leastSlots, rate * wantedSeconds(tuning));
}

export function wantedSeconds(tuning: Tuning): number {
  return tuning.baseSeconds + Math.max(queueSeconds, tuning.baseSeconds / 2);
}

export function tune(tuning: Tuning, tick: { seconds: number; answered: number; inFlight: number }): void {
  const isSettled = tuning.windowSeconds > 0;
  tuning.windowSeconds += tick.seconds;
  tuning.windowAnswered = (isSettled ? tuning.windowAnswered : 0) + tick.answered;
  tuning.windowInFlight =
    (isSettled ? tuning.windowInFlight : 0) + tick.seconds * Math.max(1, tick.inFlight - tuning.standing);
  tuning.restSeconds -= tick.seconds;
  const seconds = tuning.windowSeconds;
  if (seconds < window.leastSeconds || (tuning.windowAnswered < window.answers && seconds < window.mostSeconds)) return;

  const slots = tuning.slots;
  const rate = Math.max(1, tuning.windowAnswered) / seconds;
  const answerSeconds = tuning.windowInFlight / seconds / rate;
  judge(tuning, rate, answerSeconds);
  tuning.lastSlots = slots;
  tuning.lastRate = rate;
  tuning.windowSeconds =
    tuning.slots === slots ? 0 : -tick.seconds * Math.ceil(Math.min(answerSeconds, window.mostSeconds) / tick.seconds);
}

function judge(tuning: Tuning, rate: number, answerSeconds: number): void {
  const slots = tuning.slots;
  const triedFrom = tuning.triedFrom;
  const gain = rate / tuning.lastRate;
  tuning.triedFrom = 0;
  tuning.baseSeconds = Math.min(tuning.baseSeconds, answerSeconds);
  if (answerSeconds < 1.2 * tuning.baseSeconds) tuning.mostSlots = 0;
  const lower = tuning.standing + Math.max(leastSlots, 0.6 * (slots - tuning.standing));
  const isLong =
    answerSeconds > 1.5 * wantedSeconds(tuning) || (answerSeconds > promptSeconds && tuning.restSeconds <= 0);

  if (triedFrom && gain < 0.8) {
    // Throughput fell with the cap, so nothing was queueing.
    tuning.baseSeconds = answerSeconds;
    tuning.slots = triedFrom;
    tuning.mostSlots = 0;
    tuning.restSeconds = 10 * 2 ** ++tuning.failedTrials;
  } else if (triedFrom ? gain > 1.25 : tuning.lastSlots && slots > 1.2 * tuning.lastSlots && gain < 0.8) {
    // The higher cap got less done: these servers thrash.
    tuning.slots = tuning.mostSlots = Math.min(slots, tuning.lastSlots);
    tuning.restSeconds = 0;
  } else if (isLong && lower < 0.9 * slots) {
    tuning.slots = lower;
    tuning.triedFrom = slots;
  } else {
    // The lowest cap leaves no queue to take away.
    if (isLong) tuning.baseSeconds = answerSeconds;
    if (tuning.restSeconds < -retrySeconds) {
      tuning.mostSlots *= 1.5;
      tuning.restSeconds = 0;
    }
    const wanted = Math.min(2 * slots, workingSlots(tuning, rate), tuning.mostSlots || Number.POSITIVE_INFINITY);
    if (wanted > 1.1 * slots) tuning.slots = wanted;
  }
}
