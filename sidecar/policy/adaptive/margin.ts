// Sizing at the margin. Each server saves fewer requests than the one before, so the best size is where the next
// would no longer save enough.
import type { Prospect } from "../../forecast/short-term/prospect.ts";
import { lossRate, type Shape } from "../../model/queue.ts";
import type { Settings } from "../../model/settings.ts";
import { allTraffic, type Layer } from "../../model/shedding.ts";
import { longestRun } from "../search.ts";

/** The expected rejects a second, for a pool of any size. */
export type Losses = (servers: number) => number;

export function lossesUnder(
  prospect: Prospect,
  peakedness: number,
  shape: Shape & Pick<Settings, "reclaims">,
  layers: readonly Layer[] = allTraffic,
): Losses {
  const lossOf = (share: number, servers: number): number => {
    let expected = 0;
    for (const { outcomes } of prospect) {
      for (const { rate, chance } of outcomes) {
        const lost = lossRate(servers, { offeredRate: share * rate, peakedness }, shape);
        // Lower rates lose still less.
        if (lost <= 1e-5 * expected || lost <= 1e-12 * rate) break;
        expected += chance * lost;
      }
    }
    return expected;
  };
  const whole: Losses = (servers) =>
    layers.reduce((sum, { share, weight }) => sum + weight * lossOf(share, servers), 0);
  const { chance = 0, share: lost = 0 } = shape.reclaims ?? {};
  const expected: Losses = (servers) =>
    chance > 0 ? (1 - chance) * whole(servers) + chance * whole((1 - lost) * servers) : whole(servers);
  const known = new Map<number, number>();
  return (servers) => {
    const loss = known.get(servers) ?? expected(servers);
    known.set(servers, loss);
    return loss;
  };
}

/** The requests a second that the last of so many servers saves. */
export function savedBy(server: number, losses: Losses): number {
  return losses(server - 1) - losses(server);
}

/** How many more servers would each save more than the threshold. */
export function worthAdding(size: number, losses: Losses, threshold: number): number {
  return longestRun((count) => savedBy(size + count, losses) > threshold);
}

/** How many of a pool's servers each save less than the threshold. */
export function worthDropping(size: number, losses: Losses, threshold: number): number {
  return longestRun((count) => count <= size && savedBy(size + 1 - count, losses) < threshold);
}
