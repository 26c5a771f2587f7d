// The verdict in plain words.
import { daySeconds, formatDuration } from "../text/duration.ts";
import { count, dollars, percent, quantity } from "../text/format.ts";
import { hasRevenue } from "./tables.ts";
import { rejectedShare, sizeRange, type Verdict } from "./verdict.ts";

export interface Conclusion {
  readonly outcome: "saves" | "earns more" | "nothing to save" | "over the limit";
  readonly headline: string;
  /** What the reader needs in order to believe the headline, or to doubt it. */
  readonly details: readonly string[];
}

/** A smaller difference is within the error of the guesses. */
const leastSavedShare = 0.02;
const leastShownDollars = 0.005;

/** `scale` is what the traffic was multiplied by. */
export function conclude(verdict: Verdict, spanSeconds: number, scale = 1): Conclusion {
  const { today, squeeze, equal } = verdict;
  const saved = today.cost - squeeze.cost;
  const details = [
    ...describeToday(verdict),
    ...describeSqueeze(verdict),
    ...describeSpan(spanSeconds),
    describeBasis(verdict, scale),
  ];
  const share = Math.round((100 * saved) / today.cost);
  const against = `${dollars(saved)} (${share}%) against ${fixed(today.servers)}`;
  if (saved <= leastSavedShare * today.cost) {
    if (hasRevenue(verdict) && squeeze.profit - today.profit >= leastShownDollars)
      return { ...onProfit(verdict), details };
    return { outcome: "nothing to save", headline: `There is nothing to save: ${whyNot(verdict)}.`, details };
  }
  if (equal) return { ...overLimit(verdict, `saved ${against}`), details };
  const monthly =
    spanSeconds >= daySeconds
      ? `, or about $${quantity(roughly((saved * 30 * daySeconds) / spanSeconds))} a month`
      : "";
  return { outcome: "saves", headline: `Squeeze would have saved ${against}${monthly}.`, details };
}

/** For a pool that costs no less than today's, and has the higher profit. */
function onProfit(verdict: Verdict): Omit<Conclusion, "details"> {
  const { today, squeeze, equal } = verdict;
  const [gain, more] = [squeeze.profit - today.profit, squeeze.cost - today.cost];
  const earned = `earned ${dollars(gain)} more than ${fixed(today.servers)}`;
  const isSlight = gain <= leastSavedShare * today.cost;
  if (equal) return { ...overLimit(verdict, earned), ...(isSlight && { outcome: "nothing to save" }) };
  if (isSlight)
    return { outcome: "nothing to save", headline: `Squeeze would have ${earned}, which is too little to count on.` };
  const bill = more > 0 ? `after paying ${dollars(more)} more for servers` : "at about the same cost";
  return { outcome: "earns more", headline: `Squeeze would have ${earned}, ${bill}, by rejecting fewer requests.` };
}

/** Whoever reads only the first sentence must not take it for a saving. */
function overLimit({ squeeze, settings }: Verdict, gain: string): Omit<Conclusion, "details"> {
  const miss = `${percent(rejectedShare(squeeze))} of requests, over the limit of ${limitOf(settings)}`;
  return { outcome: "over the limit", headline: `Squeeze would have rejected ${miss}. At that cost it ${gain}.` };
}

/** A report is read by people who did not see the command. */
function describeBasis({ settings }: Verdict, scale: number): string {
  const { serverCost, billing, serviceRate, launchCost, releaseCost, revenue, penalty, prepaid = 0 } = settings;
  const parts = [
    scale !== 1 && `the traffic multiplied by ${scale} (--scale)`,
    `servers that complete ${quantity(serviceRate)} requests a second and cost $${serverCost} an hour, billed by the ${billing}`,
    prepaid > 0 && `${count(prepaid, "server")} paid for whether used or not (--prepaid)`,
    launchCost > 0 && `${dollars(launchCost)} a launch`,
    releaseCost > 0 && `${dollars(releaseCost)} a release`,
    revenue > 0 && `a revenue of ${dollars(revenue)} a request`,
    penalty > 0 && `a penalty of ${dollars(penalty)} a reject`,
  ];
  return `These figures rest on ${parts.filter(Boolean).join("; ")}.`;
}

function whyNot({ today, squeeze, settings }: Verdict): string {
  const more = squeeze.cost - today.cost;
  if (rejectedShare(today) > settings.maxReject) {
    const instead = more > 0 ? `${dollars(more)} more` : "about the same";
    return `today's pool rejects ${percent(rejectedShare(today))} of requests, and Squeeze would have cost ${instead}`;
  }
  if (today.servers <= Math.max(1, settings.min)) {
    return `${count(today.servers, "server")} can carry this traffic, and the pool cannot be smaller`;
  }
  return `Squeeze would have cost ${dollars(squeeze.cost)}, and ${fixed(today.servers)} ${dollars(today.cost)}`;
}

function describeToday({ today, smallest, isTodayGiven, settings }: Verdict): string[] {
  const limit = `rejects within ${limitOf(settings)}`;
  if (rejectedShare(smallest) > settings.maxReject) {
    return [
      `Even ${fixed(smallest.servers)}, the most that are simulated, do not keep ${limit}. Check --service-rate.`,
    ];
  }
  const goal = settings.maxLatencySeconds === undefined ? "" : " and meets --max-latency as far as any size can";
  const keeps = `smallest fixed pool that keeps ${limit}${goal}`;
  if (!isTodayGiven) return [`Today's size is taken to be the ${keeps}.`];
  if (smallest.servers === today.servers) return [`Today's is the ${keeps}.`];
  return [`The ${keeps} has ${count(smallest.servers, "server")}, and costs ${dollars(smallest.cost)}.`];
}

function describeSqueeze({ today, squeeze, smallest, equal, isTodayGiven, settings }: Verdict): string[] {
  const [, most] = sizeRange(squeeze);
  const sentences: string[] = [];
  if (equal) {
    const cause =
      settings.max < smallest.servers
        ? `--max ${settings.max} is too few servers`
        : `the traffic rises faster than a server boots (${formatDuration(settings.bootSeconds)}). A higher --min would help`;
    sentences.push(
      `Squeeze misses the limit because ${cause}.`,
      `A fixed pool that rejects no more has ${count(equal.servers, "server")}, and costs ${dollars(equal.cost)}.`,
    );
  }
  if (isTodayGiven && most > today.servers) {
    sentences.push(
      `Squeeze ran up to ${count(most, "server")}. "squeeze init" sets max to today's number, so raise it.`,
    );
  }
  return sentences;
}

function describeSpan(seconds: number): string[] {
  if (seconds >= 0.9 * daySeconds) return [];
  return [
    `This is only ${formatDuration(seconds)} of traffic. A saving comes from the quiet hours, so give a week if you can.`,
  ];
}

function fixed(servers: number): string {
  return count(servers, "fixed server");
}

function limitOf({ maxReject }: Verdict["settings"]): string {
  return `${quantity(100 * maxReject)}%`;
}

function roughly(amount: number): number {
  return Number(amount.toPrecision(2));
}
