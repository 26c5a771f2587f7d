import type { Silence } from "./silences.ts";
import type { Tally } from "./tally.ts";

const windowsSeconds = [1, 2, 3, 5];
const fewestPerWindow = 10;
const fewestPairs = 500;

/**
 * The squared coefficient of variation of the gaps between arrivals. Stamps are too coarse to give the gaps, but in a
 * window that holds many arrivals the variance of the count over its mean tends to the same number. Differences of
 * neighbouring windows give that variance without the day's trend. Undefined unless most of the traffic is that busy:
 * 2 requests a second, for 10 to 45 minutes. A log's times usually mark a request's end, so slow responses blur it.
 */
export function arrivalScv(tally: Tally, silences: readonly Silence[]): number | undefined {
  const edges = [tally.firstAt, tally.lastAt, ...silences.flatMap(({ fromAt, toAt }) => [fromAt - 1, toAt])];
  const partMinutes = new Set(edges.map((at) => at - (at % 60)));
  let [squares, counted, pairs, covered] = [0, 0, 0, 0];
  tally.eachMinute((at, counts) => {
    const requests = sum(counts, 0, 60);
    const window = windowsSeconds.find((seconds) => (requests * seconds) / 60 >= fewestPerWindow);
    if (window === undefined || partMinutes.has(at)) return;
    covered += requests;
    for (let start = window; start < 60; start += window) {
      const [earlier, later] = [sum(counts, start - window, start), sum(counts, start, start + window)];
      squares += (later - earlier) ** 2;
      counted += later + earlier;
      pairs++;
    }
  });
  return pairs >= fewestPairs && covered >= tally.requests / 2 ? squares / counted : undefined;
}

function sum(counts: ArrayLike<number>, from: number, to: number): number {
  let total = 0;
  for (let second = from; second < to; second++) total += counts[second] ?? 0;
  return total;
}
