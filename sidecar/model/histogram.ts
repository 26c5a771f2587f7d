/** Requests by service time. A key is a range of whole milliseconds, such as "70-78". */
export type Histogram = Readonly<Record<string, number>>;

export interface ServiceTimes {
  readonly meanSeconds: number;
  readonly varianceSeconds2: number;
  readonly p50Seconds: number;
  readonly p90Seconds: number;
  readonly p95Seconds: number;
  readonly p99Seconds: number;
  /** η: 1 for constant times, 1/2 for exponential ones, less for heavier tails. */
  readonly eta: number;
}

/** Times are taken to lie evenly between a bucket's bounds, which are in seconds. */
interface Bucket {
  readonly from: number;
  readonly to: number;
  readonly share: number;
}

/** `totalMs` is the exact sum of the times that the histogram holds. Undefined when it holds none. */
export function serviceTimes(histogram: Histogram, totalMs: number): ServiceTimes | undefined {
  const requests = Object.values(histogram).reduce((sum, count) => sum + count, 0);
  if (requests <= 0) return undefined;
  const buckets = bucketsOf(histogram, requests);
  const mean = buckets.reduce((sum, { from, to, share }) => sum + (share * (from + to)) / 2, 0);
  const square = buckets.reduce((sum, { from, to, share }) => sum + (share * (from ** 2 + from * to + to ** 2)) / 3, 0);
  return {
    meanSeconds: totalMs / 1000 / requests,
    varianceSeconds2: square - mean ** 2,
    p50Seconds: quantile(buckets, 0.5),
    p90Seconds: quantile(buckets, 0.9),
    p95Seconds: quantile(buckets, 0.95),
    p99Seconds: quantile(buckets, 0.99),
    eta: squaredSurvivalIntegral(buckets) / mean,
  };
}

/** How many requests took `seconds` or less. */
export function countWithin(histogram: Histogram, seconds: number): number {
  const partOf = ({ from, to }: Bucket): number => Math.min(1, Math.max(0, (seconds - from) / (to - from)));
  return bucketsOf(histogram, 1).reduce((sum, bucket) => sum + bucket.share * partOf(bucket), 0);
}

function bucketsOf(histogram: Histogram, requests: number): Bucket[] {
  return Object.entries(histogram)
    .filter(([, count]) => count > 0)
    .map(([range, count]) => {
      const [lowest = 0, highest = 0] = range.split("-").map(Number);
      return { from: Math.max(0, lowest - 0.5) / 1000, to: (highest + 0.5) / 1000, share: count / requests };
    })
    .sort((a, b) => a.from - b.from);
}

function quantile(buckets: readonly Bucket[], wanted: number): number {
  let below = 0;
  for (const { from, to, share } of buckets) {
    if (below + share >= wanted) return from + ((to - from) * (wanted - below)) / share;
    below += share;
  }
  return buckets.at(-1)?.to ?? 0;
}

/** ∫ (1 − G(t))² dt. G is flat between buckets and a straight line across each. */
function squaredSurvivalIntegral(buckets: readonly Bucket[]): number {
  let integral = 0;
  let time = 0;
  let before = 1;
  for (const { from, to, share } of buckets) {
    const after = before - share;
    integral += (from - time) * before ** 2 + ((to - from) * (before ** 2 + before * after + after ** 2)) / 3;
    time = to;
    before = after;
  }
  return integral;
}
