// A canary's response times against the old servers' in the same seconds. They are compared a spell at a time, so
// that a cold start is forgotten once it is over.

import { type Settings, tickSeconds } from "../../model/settings.ts";
import { canonicalAddress } from "../../text/address.ts";
import type { Server } from "../fleet/server.ts";
import type { Observation } from "../observation.ts";
import type { Pace, Times } from "./state.ts";

/** A server is slower if it takes this many times as long. Under a hash, servers do not get the same requests. */
const tolerance = { spread: 1.5, hashed: 2.5 };
/** And this much more, which the way to another zone can take. */
const networkMs = 2;
const fewestAnswers = 20;
/** In the controller's minutes. */
const minutesOf = { shortestSpell: 0.5, longestSpell: 2, warmingUp: 5 };

const noTimes: Times = { answers: 0, ms: 0, batches: 0, squares: 0 };

export interface Comparison {
  readonly server: Server;
  readonly old: readonly Server[];
  readonly routedAt: number;
  /** nginx gives it a low weight, as it has only just joined. */
  readonly isWarming: boolean;
  readonly isHashed: boolean;
}

/** Adds the answers since the last step. Undefined for as long as no edge has timed the old servers. */
export function watchPace(
  before: Pace | undefined,
  { server, old, routedAt, isWarming, isHashed }: Comparison,
  seen: Observation,
  settings: Settings,
): Pace | undefined {
  if (before?.verdict) return before;
  const { now } = seen;
  const oldTimes = old.reduce((sum, each) => addTimes(sum, each, seen), before?.old ?? noTimes);
  if (!before && oldTimes.answers === 0) return undefined;
  const own = addTimes(before?.own ?? noTimes, server, seen);
  const pace = { since: now, ...before, own, old: oldTimes, isEased: before?.isEased || isWarming };

  const minutesSince = (at: number): number => (now - at) / tickSeconds(settings);
  const finding = compare(own, oldTimes, isHashed ? tolerance.hashed : tolerance.spread);
  // The first sign of slowness ends a spell at once, so that the server's share is cut before requests pile up on it.
  const isNews = finding === "slower" && pace.slowdown === undefined;
  const isClear = finding === "slower" || finding === "alike";
  if (!isNews && minutesSince(pace.since) < (isClear ? minutesOf.shortestSpell : minutesOf.longestSpell)) return pace;

  const next = { since: now, own: noTimes, old: noTimes };
  const isWarm = minutesSince(routedAt) >= minutesOf.warmingUp;
  const slowdown = finding === "slower" ? meanMs(own) / Math.max(1, meanMs(oldTimes)) : pace.slowdown;
  if (slowdown !== undefined && finding !== "alike")
    return { ...next, slowdown, isEased: true, verdict: isWarm && !isNews ? "slower" : undefined };
  // With a small share it meets no queue, while the old servers do. So it passes only on a full one.
  return !pace.isEased && (finding !== "unsure" || isWarm) ? { ...next, verdict: "alike" } : next;
}

function addTimes(sum: Times, { address = "" }: Server, { requests }: Observation): Times {
  const { completed = 0, completedMs } = requests?.byServer?.get(canonicalAddress(address)) ?? {};
  if (completed === 0 || completedMs === undefined) return sum;
  return {
    answers: sum.answers + completed,
    ms: sum.ms + completedMs,
    batches: sum.batches + 1,
    squares: sum.squares + completedMs ** 2 / completed,
  };
}

/** "slower" is by three standard errors. One very long request raises the error as much as the mean, and proves nothing. */
function compare(own: Times, old: Times, factor: number): "alike" | "slower" | "unsure" | "too few" {
  if ([own, old].some(({ answers, batches }) => answers < fewestAnswers || batches < 3)) return "too few";
  const excessMs = meanMs(own) - factor * meanMs(old) - networkMs;
  if (excessMs <= 0) return "alike";
  return excessMs > 3 * Math.hypot(errorMs(own), factor * errorMs(old)) ? "slower" : "unsure";
}

function meanMs({ ms, answers }: Times): number {
  return ms / answers;
}

/** The standard error of the mean, from how the batches' means scatter. */
function errorMs({ answers, ms, batches, squares }: Times): number {
  return Math.sqrt(Math.max(0, squares - ms ** 2 / answers) / (batches - 1) / answers);
}
