// After each bin: follow the level, learn from the guesses whose time has come, and guess again.
import type { History } from "../history.ts";
import { addError, assumedErrors, type Errors, firstErrors } from "./errors.ts";
import { featureCounts, type Guess, guess, type Lessons, spreadTarget } from "./guess.ts";
import { type Jumps, leastJumpError, noJumps, noteMiss } from "./jumps.ts";
import { firstLevel, follow, type Level, skip } from "./level.ts";
import { gain, type Pace } from "./pace.ts";
import { emptyRegression, learn } from "./regression.ts";
import { meanRoot } from "./season.ts";

interface Knowledge extends Lessons {
  readonly level: Level;
  readonly errors: Errors;
  readonly jumps: Jumps;
  /** One for each of the last bins, oldest first. */
  readonly guesses: readonly Guess[];
}

/** Plain JSON. Losing it loses nothing, since it is learnt again from the history. */
export interface Learner extends Knowledge {
  readonly fromAt: number;
  readonly toAt: number;
  readonly binSeconds: number;
}

const memoryMinutes = { regression: 5 * 1440, errors: 7 * 1440, usual: 2 * 1440 };
/** A new learner reads this much of the history: a week of minutes. */
const warmUpBins = 7 * 1440;

/** Reads the bins that `learner` has not. `latestRate` stands in for the last, which may be older or not yet stored. */
export function catchUp(learner: Learner | undefined, history: History, latestRate: number, pace: Pace): Learner {
  const { rates, startAt, binSeconds } = history;
  const last = rates.length - 1;
  const warmUpAt = startAt + Math.max(0, rates.length - warmUpBins) * binSeconds;
  // Imported history can reach further back than the learner does.
  const kept = learner?.binSeconds === binSeconds && learner.fromAt < warmUpAt + binSeconds ? learner : undefined;

  let knowledge: Knowledge | undefined = kept;
  for (let bin = Math.round((Math.max(warmUpAt, kept?.toAt ?? warmUpAt) - startAt) / binSeconds); bin < last; bin++) {
    const rate = rates[bin] ?? Number.NaN;
    if (!Number.isNaN(rate)) knowledge = observe(knowledge, Math.sqrt(rate), history, bin + 1, pace);
    else if (knowledge) knowledge = { ...knowledge, level: skip(knowledge.level), guesses: [] };
  }
  return {
    ...observe(knowledge, Math.sqrt(latestRate), history, rates.length, pace),
    fromAt: kept?.fromAt ?? warmUpAt,
    toAt: startAt + rates.length * binSeconds,
    binSeconds,
  };
}

function observe(before: Knowledge | undefined, root: number, history: History, end: number, pace: Pace): Knowledge {
  const known = before
    ? { ...before, level: follow(before.level, root, before.guesses.at(-1) ?? {}, pace) }
    : firstKnowledge(root);
  const outcome = meanRoot(history, end - pace.window, end);
  const learnt = learnErrors(learnCentre(known, outcome, pace), root, pace);
  const { level, usual, guesses } = learnt;
  const latest = guess(level, learnt, { ...history, rates: history.rates.subarray(0, end) }, pace);
  const weight = Math.max(gain(memoryMinutes.usual, pace), 1 / level.seen);
  return {
    ...learnt,
    usual: {
      rate: usual.rate + weight * (root ** 2 - usual.rate),
      rootTimesSpread: usual.rootTimesSpread + weight * (latest.base * latest.spread - usual.rootTimesSpread),
    },
    guesses: [...guesses, latest].slice(-(pace.boot + pace.window)),
  };
}

function firstKnowledge(root: number): Knowledge {
  return {
    level: firstLevel(root),
    centre: emptyRegression(featureCounts.centre),
    spread: emptyRegression(featureCounts.spread),
    usual: { rate: root ** 2, rootTimesSpread: 0 },
    errors: firstErrors(),
    jumps: noJumps,
    guesses: [],
  };
}

/** From the guess whose window has just ended, with `outcome` as its mean. */
function learnCentre(known: Knowledge, outcome: number, pace: Pace): Knowledge {
  const ended = known.guesses.at(-(pace.boot + pace.window));
  if (!ended?.isTypical || known.level.fall || Number.isNaN(outcome)) return known;
  const target = (outcome - ended.base) / ended.jitter;
  return { ...known, centre: learn(known.centre, ended.centreFeatures, target, gain(memoryMinutes.regression, pace)) };
}

/**
 * From the last guess that could still have launched a server for this bin. Errors are of single bins, since the pool
 * has to serve each of them and not their mean.
 */
function learnErrors(known: Knowledge, root: number, pace: Pace): Knowledge {
  const { level, guesses } = known;
  const last = guesses.at(-(pace.boot + 1));
  // A rush that was foreseen is no error. Counted as one, it would widen every forecast of the day.
  const judged = last && (last.rush?.days ?? 0) <= 0.5 ? last : undefined;
  const error = judged ? (root - judged.centre) / judged.spread : 0;
  const rise = judged?.isSettled ? root ** 2 - Math.max(0, judged.centre) ** 2 : 0;
  const jumps = noteMiss(known.jumps, { error, rise }, level.seen, pace);
  if (!judged?.isTypical) return { ...known, jumps };

  // At twice the weight of a plain mean, the first hour's errors, made with a guessed jitter, are soon forgotten.
  const weight = Math.max(gain(memoryMinutes.errors, pace), 2 / (level.seen + 2 * assumedErrors));
  const spread = level.fall
    ? known.spread
    : learn(known.spread, judged.spreadFeatures, spreadTarget(judged, root), gain(memoryMinutes.regression, pace));
  // jumps.ts has it, and waits for another only if such jumps are a habit. Here one would be waited for all week.
  const isJump = rise > 0 && error > leastJumpError;
  return { ...known, jumps, spread, errors: isJump ? known.errors : addError(known.errors, error, weight) };
}
