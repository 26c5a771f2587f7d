// Rises that nothing foretold. They come faster than a server boots, so only servers that already run can meet them.
// Their size owes nothing to the jitter of the calm before, so they are kept in requests a second.
import { gain, type Pace } from "./pace.ts";

/** A stretch of bins that were far above their forecast, counted as so many bins of its largest rise. */
interface Jump {
  readonly rise: number;
  readonly bins: number;
}

export interface Jumps {
  /** For each recent day that had any, oldest first. */
  readonly days: readonly (Jump & { readonly day: number })[];
  /** That of the last hours. Its bins fade. */
  readonly latest?: Jump;
}

/** Requests a second above the forecast, and the chance that any one bin has them. */
export interface Rise {
  readonly rise: number;
  readonly chance: number;
}

export const noJumps: Jumps = { days: [] };

/** In spreads. */
export const leastJumpError = 12;
/** Jumps are a habit once `leastDays` have had one, or two while no more are known. */
const daily = { rememberedDays: 7, leastDays: 3, mostOverUsual: 2 };
/** Jumps come in clusters. One in four is taken to come again, on average an hour and a half later. */
const repeat = { leastError: 5, share: 0.25, minutes: 90, leastBins: 0.2 };
/** The next jump will not be just like an earlier one. */
const variations = [
  { factor: 1.5, share: 0.08 },
  { factor: 1.2, share: 0.22 },
  { factor: 1, share: 0.45 },
  { factor: 0.75, share: 0.25 },
];
/** Beyond this, the jumps are the traffic, and the level follows them. */
const mostChance = 0.5;

/** Call for every bin, with how far it lay above its forecast. `seenBins` is the only clock, so gaps forget nothing. */
export function noteMiss(
  jumps: Jumps,
  { error, rise }: { error: number; rise: number },
  seenBins: number,
  pace: Pace,
): Jumps {
  const day = Math.floor(seenBins / binsPerDay(pace));
  const days = jumps.days.filter((jump) => jump.day >= day - daily.rememberedDays);
  if (rise > 0 && error > leastJumpError) {
    days.push({ ...extended(days.at(-1)?.day === day ? days.pop() : undefined, rise), day });
  }
  const bins = (jumps.latest?.bins ?? 0) * (1 - gain(repeat.minutes, pace));
  const faded = jumps.latest && bins > repeat.leastBins ? { ...jumps.latest, bins } : undefined;
  return { days, latest: rise > 0 && error > repeat.leastError ? extended(faded, rise) : faded };
}

function extended(jump: Jump | undefined, rise: number): Jump {
  const largest = Math.max(rise, jump ? jump.rise * Math.min(1, jump.bins) : 0);
  return { rise: largest, bins: (rise + (jump ? jump.bins * jump.rise : 0)) / largest };
}

/** One day's jump is an accident, and is not waited for. Nor does it count for much more than several days have had. */
export function dailyRises({ days }: Jumps, seenBins: number, pace: Pace): Rise[] {
  const knownBins = Math.min(seenBins, daily.rememberedDays * binsPerDay(pace));
  const leastDays = knownBins > daily.leastDays * binsPerDay(pace) ? daily.leastDays : 2;
  const usual = days.map(({ rise }) => rise).sort((a, b) => b - a)[leastDays - 1];
  if (usual === undefined) return [];
  return days
    .flatMap(({ rise, bins }) =>
      varied(Math.min(rise, daily.mostOverUsual * usual), Math.min(mostChance / days.length, bins / knownBins)),
    )
    .sort((a, b) => b.rise - a.rise);
}

export function repeatRises({ latest }: Jumps, pace: Pace): Rise[] {
  if (!latest) return [];
  return varied(latest.rise, Math.min(mostChance, repeat.share * latest.bins * gain(repeat.minutes, pace)));
}

function varied(rise: number, chance: number): Rise[] {
  return variations.map(({ factor, share }) => ({ rise: factor * rise, chance: share * chance }));
}

function binsPerDay({ binsPerMinute }: Pace): number {
  return 1440 * binsPerMinute;
}
