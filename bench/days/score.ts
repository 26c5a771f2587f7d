// Runs a site, and sums up what its clients experienced and what it cost.
import { startAt } from "../../sim/njs.ts";
import type { Site } from "../../sim/site.ts";

export interface Score {
  /** False if it lost too much to go on. */
  readonly isWhole: boolean;
  /** Rejected, failed or given up on, and the part that was rejected. */
  readonly lostShare: number;
  readonly rejectedShare: number;
  readonly worstHourLostShare: number;
  readonly p95Seconds: number;
  readonly p99Seconds: number;
  readonly serverHours: number;
  readonly launches: number;
  readonly reloads: number;
  readonly rateOverTruth?: number;
}

/** Each is 2% wide. */
const bucketsPerE = 50;

export function scoreOf(site: Site, seconds: number, mostLost = Number.POSITIVE_INFINITY): Score {
  const buckets = new Float64Array(16 * bucketsPerE);
  site.clients.onAnswer = (took) => {
    (buckets[Math.floor(bucketsPerE * Math.log(1 + 1000 * took))] as number)++;
  };
  const all = { asked: 0, lost: 0, rejected: 0 };
  let [hourBefore, worstHourLostShare] = [{ ...all }, 0];
  for (let second = 1; second <= seconds && all.lost <= mostLost; second++) {
    const { asked, lost, rejected } = site.runSecond();
    all.asked += asked;
    all.lost += lost;
    all.rejected += rejected;
    if (second % 3600 !== 0) continue;
    worstHourLostShare = Math.max(
      worstHourLostShare,
      (all.lost - hourBefore.lost) / Math.max(1, all.asked - hourBefore.asked),
    );
    hourBefore = { ...all };
  }

  const percentile = (share: number): number => {
    let rest = share * (all.asked - all.lost);
    const index = buckets.findIndex((count) => {
      rest -= count;
      return rest <= 0;
    });
    return Math.expm1((index + 0.5) / bucketsPerE) / 1000;
  };
  const { serverSeconds, launches } = site.fleet.cloud.bill(startAt + seconds);
  return {
    isWhole: all.lost <= mostLost,
    lostShare: all.lost / all.asked,
    rejectedShare: all.rejected / all.asked,
    worstHourLostShare,
    p95Seconds: percentile(0.95),
    p99Seconds: percentile(0.99),
    serverHours: serverSeconds / 3600,
    launches,
    reloads: site.nginx.reloads,
  };
}
