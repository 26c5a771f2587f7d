/** Uniform on (0, 1). */
export type Random = () => number;

/** Mulberry32. The same seed gives the same numbers. */
export function seeded(seed: number): Random {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed);
    return (((mixed ^ (mixed >>> 14)) >>> 0) + 0.5) / 2 ** 32;
  };
}

export function exponential(random: Random, mean: number): number {
  return -mean * Math.log(random());
}

export function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
}

/** `scv` is the variance over the square of the mean. */
export function lognormal(random: Random, mean: number, scv: number): number {
  const variance = Math.log(1 + scv);
  return mean * Math.exp(Math.sqrt(variance) * normal(random) - variance / 2);
}

export function between(random: Random, least: number, most: number): number {
  return least + (most - least) * random();
}

/** Each factor is equally likely, so from 1 to 100 half of the draws are below 10. */
export function logBetween(random: Random, least: number, most: number): number {
  return least * (most / least) ** random();
}

/** Both ends are included. */
export function wholeBetween(random: Random, least: number, most: number): number {
  return Math.floor(between(random, least, most + 1));
}

export function pick<Item>(random: Random, items: readonly Item[]): Item {
  return items[Math.floor(random() * items.length)] as Item;
}
