import type { Sample } from "./meter.ts";

/** The samples of the last `seconds`. The last is always among them. */
export function lastSeconds<Each extends Sample>(samples: readonly Each[], seconds: number): Each[] {
  const fromAt = (samples.at(-1)?.at ?? 0) - seconds;
  const before = samples.findLastIndex((sample) => sample.at - sample.seconds / 2 <= fromAt);
  return samples.slice(Math.min(before + 1, samples.length - 1));
}
