// Whether more servers help a pool that is full. With slower code its throughput grows with its size, and behind a full
// database not at all. Nothing tells the two apart beforehand, so the pool grows a step at a time.
import type { Strain } from "./state.ts";

/** Within one step, servers count as this share of what they did before at least. */
const deepestStep = 0.55;
/** The pool must grow this much, and be watched for so many windows, before the effect can be told from noise. */
const telling = { growth: 1.2, windows: 5 };
/** After this long a bottleneck is tried again, since code that was still slowing may only have looked like one. */
const bottleneckSeconds = 1800;

/** The least rate that the pool is planned for. */
export function leastRate(strain: Strain | undefined): number {
  return deepestStep * (strain?.rateBefore ?? 0);
}

/** For each window in which the pool is not full. A cap that is being tuned makes a few of those in any overload. */
export function afterCalm(strain: Strain | undefined, now: number): Strain | undefined {
  return strain && Math.abs(now - strain.fullAt) < 45 ? strain : undefined;
}

/** For each window in which so many full servers completed `poolRate`. `rate` is the one believed until then. */
export function strainOf(
  before: Strain | undefined,
  servers: number,
  poolRate: number,
  rate: number,
  now: number,
): Strain {
  const fresh = { at: now, fullAt: now, servers, poolRate, rateBefore: Math.max(rate, leastRate(before)) };
  if (!before || Math.abs(now - before.at) > bottleneckSeconds) return fresh;
  const growth = servers / before.servers;
  if (growth < telling.growth)
    return { ...before, fullAt: now, poolRate: before.poolRate + 0.3 * (poolRate / growth - before.poolRate) };

  // 0 if it completes as much as before, and 1 if it completes more in proportion.
  const { gain = 0, windows = 0 } = before.grown ?? {};
  const latest = (poolRate / before.poolRate - 1) / (growth - 1);
  const grown = { gain: gain + (latest - gain) / Math.min(windows + 1, 2 * telling.windows), windows: windows + 1 };
  if (grown.windows < telling.windows) return { ...before, fullAt: now, grown };
  return grown.gain >= 0.5 ? fresh : { ...before, fullAt: now, grown, isBottleneck: true };
}
