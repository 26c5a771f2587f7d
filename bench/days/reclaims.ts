// When a market takes Spot servers back. A seed gives every contender the same times.
import type { Group } from "../../sim/market.ts";
import type { Reclaim } from "../../sim/market-cloud.ts";
import { between, exponential, pick, type Random } from "../../sim/random.ts";

/** Times are seconds since the day began. In a drought no group has Spot, but running servers stay. */
export interface Day {
  readonly reclaims: readonly (Reclaim & { readonly at: number })[];
  readonly droughts: readonly { readonly at: number; readonly seconds: number }[];
}

export interface SpotMarket {
  readonly title: string;
  /** The share of the On-Demand price that Spot saves. */
  readonly discount: number;
  drawDay(random: Random, groups: readonly Group[]): Day;
}

const [hour, day] = [3600, 86_400];

function reclaim(random: Random, group: Group, at = between(random, 0, day)): Day["reclaims"][number] {
  return { ...group, at, outSeconds: between(random, 0.25, 2) * hour };
}

export const spotMarkets: Readonly<Record<string, SpotMarket>> = {
  usual: {
    title: "55% off, one group reclaimed a day",
    discount: 0.55,
    drawDay: (random, groups) => ({ reclaims: [reclaim(random, pick(random, groups))], droughts: [] }),
  },
  // Each group is reclaimed about twice a day, one time in five with no notice. Once a day a whole type goes, or one
  // time in three every group. And for two to six hours a day there is no Spot to be had.
  harsh: {
    title: "40% off, harsh",
    discount: 0.4,
    drawDay(random, groups) {
      const reclaims = [reclaim(random, random() < 1 / 3 ? {} : { instanceType: pick(random, groups).instanceType })];
      for (const group of groups)
        for (let at = exponential(random, day / 2); at < day; at += exponential(random, day / 2))
          reclaims.push({ ...reclaim(random, group, at), isSilent: random() < 0.2 });
      return { reclaims, droughts: [{ at: between(random, 0, 18 * hour), seconds: between(random, 2, 6) * hour }] };
    },
  },
};
