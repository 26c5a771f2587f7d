// What the same traffic would have cost on Spot. Reclaims are not played: their cost and their rejects are averages.
import { costOf } from "../model/billing.ts";
import { secondsPerHour } from "../model/profit.ts";
import { daySeconds, formatDuration } from "../text/duration.ts";
import { count, dollars, percent, quantity } from "../text/format.ts";
import { replay } from "./replay.ts";
import { type Change, type Scenario, type Schedule, serverSecondsIn } from "./scenario.ts";
import { score } from "./score.ts";
import type { SpotTerms } from "./spot-terms.ts";
import { rejectedShare, type Verdict } from "./verdict.ts";

export interface SpotEstimate extends SpotTerms {
  readonly cost: number;
  readonly rejectedShare: number;
  /** What the pool holds against reclaims: its server-hours above those of the verdict's Squeeze. */
  readonly reserveServerHours: number;
  /** The part of `cost` that goes to reclaimed servers while their replacements boot. */
  readonly overlapCost: number;
}

/** AWS's warning, for which a server and its replacement are both paid. */
const noticeSeconds = 120;

export function estimateSpot(scenario: Scenario, { settings, squeeze }: Verdict, terms: SpotTerms): SpotEstimate {
  const { discount, onDemandServers, groups, reclaimsPerDay } = terms;
  const spotIn = (servers: number): number => Math.max(0, servers - onDemandServers);
  const spotPrice = (1 - discount) * settings.serverCost;
  const largestIn = (servers: number): number => Math.ceil(spotIn(servers) / groups);
  // A group counts as missing for a whole boot, though it serves for part of its notice.
  const chanceOf = (perDay: number): number => Math.min(1, (perDay * settings.bootSeconds) / daySeconds);
  const chance = chanceOf(reclaimsPerDay);
  const readyToLoseFrom = (serverSeconds: number): Schedule => {
    const size = Math.max(1, Math.round(serverSeconds / (scenario.toAt - scenario.fromAt)));
    // A running pool is ready for one reclaim a day, even if it has seen none.
    const reclaims = { chance: chanceOf(Math.max(1, reclaimsPerDay)), share: largestIn(size) / size };
    return replay(scenario, {
      ...settings,
      serverCost: reclaims.share > 0 ? spotPrice : settings.serverCost,
      reclaims,
    });
  };
  // The reserve is Spot too, and makes the groups larger.
  const schedule = readyToLoseFrom(readyToLoseFrom(squeeze.serverHours * secondsPerHour).serverSeconds);

  const whole = score(scenario, schedule, { ...settings, prepaid: 0 });
  const lessOneGroup = (pool: Change): Change => ({
    ...pool,
    ready: pool.ready - largestIn(pool.ready),
  });
  const short = score(scenario, { ...schedule, timeline: schedule.timeline.map(lessOneGroup) }, settings);

  const sum = (servers: (billed: number) => number): number =>
    serverSecondsIn(schedule.timeline, scenario.toAt, servers);
  const spotSeconds = sum(spotIn);
  const unusedSeconds = sum((billed) => Math.max(0, (settings.prepaid ?? 0) - Math.min(billed, onDemandServers)));
  const reclaimed = (reclaimsPerDay * spotSeconds) / groups / daySeconds;
  const overlap = {
    served: 0,
    rejected: 0,
    serverSeconds: reclaimed * noticeSeconds,
    launches: reclaimed,
    releases: 0,
  };
  const overlapCost = costOf(overlap, { ...settings, serverCost: spotPrice });
  const change = ((unusedSeconds - discount * spotSeconds) / secondsPerHour) * settings.serverCost;
  return {
    ...terms,
    cost: whole.cost + change + overlapCost,
    rejectedShare: (1 - chance) * rejectedShare(whole) + chance * rejectedShare(short),
    reserveServerHours: Math.max(0, whole.serverHours - squeeze.serverHours),
    overlapCost,
  };
}

export function describeSpot(spot: SpotEstimate, { today, squeeze, settings }: Verdict): string[] {
  const against = (other: number): string =>
    `${dollars(Math.abs(other - spot.cost))} ${spot.cost > other ? "more" : "less"}`;
  const over = spot.rejectedShare > settings.maxReject ? ", which is over the limit" : "";
  return [
    `On Spot, Squeeze would have cost about ${dollars(spot.cost)}: ${against(today.cost)} than today, and ${against(squeeze.cost)} than On-Demand. ` +
      `It would have rejected ${percent(spot.rejectedShare)}${over}.`,
    `That assumes a discount of ${quantity(100 * spot.discount)}% (--spot-discount) on all but ${count(spot.onDemandServers, "server")} (--on-demand), ` +
      `in ${count(spot.groups, "group")} of one type and zone (--spot-groups), and ${quantity(spot.reclaimsPerDay)} of them reclaimed a day, one at a time (--reclaims).`,
    `It counts ${quantity(spot.reserveServerHours)} server-hours held in reserve, ${dollars(spot.overlapCost)} paid twice during notices, ` +
      `and the rejects while the largest group's replacements boot for ${formatDuration(settings.bootSeconds)}. It does not count times when no Spot can be had.`,
  ];
}
