// How often nginx may be reloaded. Each reload leaves a set of old workers behind, until their last connection closes.

const firstGapSeconds = 2;
const longestGapSeconds = 10;
const memorySeconds = 60;

/** The times of the reloads that still count, in seconds, oldest first. */
export type Reloads = readonly number[];

/**
 * The first reload after a quiet minute need not wait. Later ones are 2, 4, 8 and then 10 s apart. `pace` is less than
 * 1 for a pool whose clock runs fast, as in the demo.
 */
export function reloadWaitSeconds(reloads: Reloads, now: number, pace = 1): number {
  const recent = within(reloads, now, pace);
  const last = recent.at(-1);
  if (last === undefined) return 0;
  const gapSeconds = Math.min(longestGapSeconds, firstGapSeconds * 2 ** (recent.length - 1));
  return Math.max(0, last + pace * gapSeconds - now);
}

export function withReload(reloads: Reloads, now: number, pace = 1): Reloads {
  return [...within(reloads, now, pace), now];
}

function within(reloads: Reloads, now: number, pace: number): Reloads {
  return reloads.filter((at) => now - at < pace * memorySeconds);
}
