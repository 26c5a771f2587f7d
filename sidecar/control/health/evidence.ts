// Running sums of what a server's requests say against it, compared with its peers' in the same seconds.
//
// The evidence is a CUSUM: the log of how much likelier its answers are from a bad server than from one like its
// peers, summed and never below zero. A bad server gives too many errors, or too few good answers.

/** Sums that fade within seconds, or one step's. A late answer is no error, but took far longer than the peers'. */
export interface Tally {
  good: number;
  late: number;
  errors: number;
  /** The errors that no client can have drawn to this one server. */
  faults: number;
  answers: number;
  answerMs: number;
}

/** A server like its peers gets this far by chance about once in a million tries. */
export const proof = 14;
/** One second proves nothing, since a restart breaks all of a server's requests at once. */
const mostPerStep = 0.6 * proof;
/** The bad server that is looked for fails this share of what its peers serve, or gives this share of its usual. */
const badErrorShare = 0.3;
const badYield = 0.25;
const leastErrorShare = 0.01;

export function emptyTally(): Tally {
  return { good: 0, late: 0, errors: 0, faults: 0, answers: 0, answerMs: 0 };
}

/** Makes `sum` into `kept` times itself, and `more`. */
export function addTo(sum: Tally, more: Tally, kept = 1): void {
  sum.good = kept * sum.good + more.good;
  sum.late = kept * sum.late + more.late;
  sum.errors = kept * sum.errors + more.errors;
  sum.faults = kept * sum.faults + more.faults;
  sum.answers = kept * sum.answers + more.answers;
  sum.answerMs = kept * sum.answerMs + more.answerMs;
}

export function accumulate(evidence: number, more: number): number {
  return Math.min(1.5 * proof, Math.max(0, evidence + Math.min(mostPerStep, more)));
}

/** The share of the other servers' requests that were faults. Few requests prove little, so one is credited. */
export function peersFaultShare(own: Tally, pool: Tally, credit: number): number {
  const faults = pool.faults - own.faults;
  return (faults + credit) / (faults + pool.good - own.good + pool.late - own.late + 2 * credit || 1);
}

export function errorEvidence({ faults, good, late }: Tally, peersShare: number): number {
  const usual = Math.max(leastErrorShare, peersShare);
  return faults * Math.log(1 + (badErrorShare * (1 - usual)) / usual) + (good + late) * Math.log(1 - badErrorShare);
}

/** `ratio` is how many good answers it usually gives for each that its peers give together. */
export function shortfallEvidence(own: Tally, pool: Tally, ratio: number): number {
  return pool.good * Math.log((1 + ratio) / (1 + badYield * ratio)) + own.good * Math.log(badYield);
}
