// Brings what is known of the servers up to date with a window of their answers.
import { sumOf } from "../../measure/sums.ts";
import { median } from "../../model/median.ts";
import { type Estimate, estimateOf, fullAt, speedsOf } from "./estimate.ts";
import type { Capacity, Load } from "./state.ts";
import { afterCalm, strainOf } from "./strain.ts";
import { meanOfTypes, sizeOf, typeAt } from "./types.ts";
import { isFallingBehind, type Tally, type Window } from "./window.ts";

/** A server in nginx's list, and what it did in a window. Its times and occupancy are as if it were of the typical type. */
interface Member extends Tally {
  readonly address: string;
  readonly speed: number;
  readonly occupancy: number;
  /** How many typical servers its type is worth. */
  readonly worth: number;
}

/** How long each kind of knowledge takes to fade by e. */
const memorySeconds = { lately: 60, settled: 900, slowness: 180, carrying: 30, carried: 6 * 3600, measured: 1800 };
/** So that a long overload does not outvote what comes after it. */
const mostAnswers = 600;
const fewestAnswers = 10;
/** A stall is over before the pool has been full for this many windows. */
const windowsToMeasure = 3;

const idle: Tally = { answers: 0, answerSeconds: 0, failed: 0 };

/** `addresses` are those of the servers that take their usual share of the requests. */
export function learnFrom(
  before: Capacity,
  window: Window,
  addresses: readonly string[],
  now: number,
  isWarming = false,
): { capacity: Capacity; fullFor: number } {
  const speeds = speedsOf(before);
  const members = addresses.map((address): Member => {
    const { answers, answerSeconds, failed } = window.servers.get(address) ?? idle;
    const type = typeAt(before, address);
    return {
      address,
      answers,
      answerSeconds: answerSeconds * type.speed,
      worth: type.capacity,
      failed,
      speed: speeds.get(address) ?? 1,
      occupancy: (answerSeconds * type.speed) / type.capacity / window.seconds,
    };
  });
  const answers = sumOf(members, (member) => member.answers);
  // Quick errors would pass for speed.
  if (answers === 0 || sumOf(members, ({ failed }) => failed) > answers / 4) return { capacity: before, fullFor: 0 };

  const estimate = estimateOf(before, now);
  const isCapped = window.cappedSeconds > 0.7 * window.seconds;
  const isQueued =
    estimate !== undefined && (median(members.map(({ occupancy }) => occupancy)) ?? 0) >= fullAt(estimate);
  const fullFor = isCapped || isQueued ? window.fullFor + 1 : 0;
  const capacity = withTimes(before, members, window.seconds, estimate);
  const load = {
    rate: answers / window.seconds / sumOf(members, ({ speed, worth }) => speed * worth),
    inFlight: (window.backlogs[0] ?? 0) / members.length / meanOfTypes(before, sizeOf),
  };
  if (fullFor === 0)
    return {
      capacity: { ...withCarrying(capacity, load, window.seconds), strain: afterCalm(before.strain, now) },
      fullFor,
    };
  // A server that warms up gets few requests, so the others may fall behind while the pool has room.
  if (fullFor < windowsToMeasure || !(isCapped || (isFallingBehind(window) && !isWarming)))
    return { capacity, fullFor };

  const strain = strainOf(
    before.strain,
    sumOf(members, ({ worth }) => worth),
    answers / window.seconds,
    estimate?.rate ?? load.rate,
    now,
  );
  // Behind a bottleneck, what a server completes says nothing of the server.
  return {
    capacity: { ...(strain.isBottleneck ? capacity : withMeasurement(capacity, load.rate, answers, now)), strain },
    fullFor,
  };
}

function withTimes(
  before: Capacity,
  members: readonly Member[],
  seconds: number,
  estimate: Estimate | undefined,
): Capacity {
  const gainOver = (memory: number): number => 1 - Math.exp(-seconds / memory);
  // Up to its cores a server is no slower, and beyond them each request takes longer in proportion. This is the curve between.
  const stretchOf = ({ occupancy }: Member): number =>
    Math.cbrt(1 + (occupancy / (estimate?.cores ?? Number.POSITIVE_INFINITY)) ** 3);
  let [answers, unqueuedSeconds, weight, typicalSeconds] = [0, 0, 0, 0];
  for (const member of members) {
    const stretch = stretchOf(member);
    answers += member.answers;
    unqueuedSeconds += member.answerSeconds / stretch;
    // The less that has to be allowed for, the more it counts.
    weight += member.answers / stretch ** 2;
    typicalSeconds += (member.speed * member.answerSeconds) / stretch ** 3;
  }

  const slowness: Record<string, number> = {};
  for (const member of members) {
    const known = before.slowness?.[member.address] ?? 1;
    // Its seconds against those that the pool took for as many answers. Few answers move it little.
    const excess =
      (member.answerSeconds / stretchOf(member) - (known * member.answers * unqueuedSeconds) / answers) /
      ((unqueuedSeconds || 1) / members.length);
    slowness[member.address] = Number(
      Math.max(
        0.05,
        known + gainOver(memorySeconds.slowness) * Math.min(1, answers / members.length / 5) * excess,
      ).toFixed(3),
    );
  }
  const { probe } = before;
  if (probe) slowness[probe.address] = before.slowness?.[probe.address] ?? 1;

  const { latelySeconds = 0, settledSeconds, weight: earlier = 0 } = before.times ?? {};
  const kept = Math.max(Math.min(earlier, fewestAnswers), (1 - gainOver(memorySeconds.lately)) * earlier);
  // The edge's clock counts whole milliseconds.
  const lately = Math.max(0.0005, (kept * latelySeconds + typicalSeconds) / (kept + weight));
  const settled =
    (settledSeconds ?? lately) *
    (lately / (settledSeconds ?? lately)) ** gainOver(memorySeconds.settled / (before.measured ? 1 : 3));
  return { ...before, slowness, times: { latelySeconds: lately, settledSeconds: settled, weight: kept + weight } };
}

function withCarrying(before: Capacity, load: Load, seconds: number): Capacity {
  const gain = 1 - Math.exp(-seconds / memorySeconds.carrying);
  const { rate, inFlight } = before.carrying ?? load;
  const carrying = { rate: rate + gain * (load.rate - rate), inFlight: inFlight + gain * (load.inFlight - inFlight) };
  const fading = Math.exp(-seconds / memorySeconds.carried);
  const carried = before.carried && {
    ...before.carried,
    rate: fading * before.carried.rate,
    inFlight: fading * before.carried.inFlight,
  };
  return withCarried({ ...before, carrying, carried }, carrying);
}

/** For a load that a server has kept up with. */
export function withCarried(before: Capacity, load: Load): Capacity {
  const { carried, times } = before;
  if (!times) return before;
  const isMore = !carried || load.rate * Math.max(1, times.latelySeconds / carried.answerSeconds) > carried.rate;
  const most = isMore ? { rate: load.rate, answerSeconds: times.latelySeconds } : carried;
  return { ...before, carried: { ...most, inFlight: Math.max(load.inFlight, carried?.inFlight ?? 0) } };
}

/** For what a typical server completed each second while it was full. */
export function withMeasurement(before: Capacity, rate: number, answers: number, now: number): Capacity {
  const { measured, times, carried } = before;
  if (!times) return before;
  const earlier = measured
    ? Math.min(mostAnswers, measured.answers) * Math.exp(-Math.abs(now - measured.at) / memorySeconds.measured)
    : 0;
  // One that is far outside the noise of both is of other code, or of another mix of requests.
  const isOther =
    measured !== undefined &&
    Math.abs(Math.log(rate / measured.rate)) > 0.15 + 3 / Math.sqrt(Math.min(answers, earlier));
  const kept = isOther ? 0 : earlier;
  const mean = (kept + answers) / (kept / (measured?.rate ?? 1) + answers / rate);
  const answerSeconds = times.latelySeconds;
  return {
    ...before,
    measured: { rate: mean, cores: Math.max(1, mean * answerSeconds), answers: kept + answers, at: now, answerSeconds },
    carried: carried && carried.rate > mean ? { ...carried, rate: mean, answerSeconds } : carried,
  };
}
