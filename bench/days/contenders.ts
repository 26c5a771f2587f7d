// Squeeze and its rivals, each on the same site and the same requests.

import { installedLimits } from "../../sidecar/config/installed.ts";
import { learnedSettings } from "../../sidecar/control/capacity/known.ts";
import { hpa } from "../../sidecar/policy/hpa.ts";
import type { Policy } from "../../sidecar/policy/policy.ts";
import { targetTracking } from "../../sidecar/policy/target-tracking.ts";
import { startAt } from "../../sim/njs.ts";
import type { Sidecar } from "../../sim/sidecar.ts";
import { Site } from "../../sim/site.ts";
import { median } from "../support/figures.ts";
import { autoscale } from "./autoscaler.ts";
import type { Case } from "./case.ts";
import { type Score, scoreOf } from "./score.ts";
import { type Truth, truthOfPool } from "./truth.ts";

const week = 7 * 86_400;

/** As an operator would have it at that hour: two thirds busy. */
export function firstSize({ loads }: Case): number {
  return Math.max(2, Math.ceil(1.5 * Math.max(...loads.slice(0, 15))));
}

function truthNow(site: Site, { kind }: Case): Truth {
  return truthOfPool([...site.fleet.servers.values()], kind.mean(site.clock.now));
}

export function importHistory({ bins }: Sidecar, played: Case): void {
  for (let second = -week; second < 0; second += 60) bins.set(startAt + second, played.requestRate(second));
}

function squeezed(played: Case, hasHistory: boolean, lines = {}): { site: Site; sidecar: Sidecar } {
  const site = new Site({ workload: played.workload, servers: firstSize(played), seed: played.seed, lines });
  const sidecar = site.sidecar as Sidecar;
  if (hasHistory) importHistory(sidecar, played);
  return { site, sidecar };
}

/** With only what `init` writes. `watch` is called each minute. */
function learned(played: Case, hasHistory: boolean, watch?: (site: Site, truth: Truth) => void): Score {
  const { site, sidecar } = squeezed(played, hasHistory);
  const ratios: number[] = [];
  site.clock.every(60, () => {
    const truth = truthNow(site, played);
    ratios.push(
      learnedSettings(sidecar.state.capacity, startAt + site.clock.now, sidecar.settings).serviceRate /
        truth.serviceRate,
    );
    watch?.(site, truth);
  });
  return { ...scoreOf(site, played.seconds), rateOverTruth: median(ratios) };
}

/** The same policy, with the true capacity written into its config each minute. */
function told(played: Case, hasHistory: boolean): Score {
  const { site, sidecar } = squeezed(played, hasHistory, { serviceRate: 1, cores: 1 });
  site.clock.every(60, () => sidecar.tell(truthNow(site, played)), 0);
  return scoreOf(site, played.seconds);
}

function onCpu(played: Case, policy: Policy): Score {
  const site = new Site({ workload: played.workload, servers: firstSize(played), seed: played.seed, isPlain: true });
  autoscale(site, policy);
  return scoreOf(site, played.seconds);
}

/** The smallest that keeps the limit behind plain nginx, found by trial. If none does, twice what the peak fills. */
function fixed(played: Case): Score {
  const { workload, seed, seconds, loads } = played;
  const expected = loads.reduce((sum, _, minute) => sum + 60 * played.requestRate(60 * minute), 0);
  const attempt = (servers: number, mostLost: number): Score =>
    scoreOf(new Site({ workload, servers, seed, isPlain: true }), seconds, mostLost);
  const most = Math.ceil(2 * Math.max(...loads)) + 2;
  // Nothing below the busiest five minutes' mean can do.
  const least = Math.max(
    ...loads.map((_, minute) => loads.slice(minute, minute + 5).reduce((sum, load) => sum + load) / 5),
  );
  for (let servers = Math.max(1, Math.round(least)); servers < most; servers++) {
    const score = attempt(servers, installedLimits.maxReject * expected);
    if (score.isWhole) return score;
  }
  return attempt(most, Number.POSITIVE_INFINITY);
}

export const contenders = {
  learned,
  told,
  fixed,
  tracking: (played: Case): Score => onCpu(played, targetTracking() as Policy),
  hpa: (played: Case): Score => onCpu(played, hpa() as Policy),
};
