// Squeeze and target tracking, On-Demand and on Spot, in a market of two like types in three zones.
import type { Policy } from "../../sidecar/policy/policy.ts";
import { targetTracking } from "../../sidecar/policy/target-tracking.ts";
import { type Group, groupsOf, pricedType } from "../../sim/market.ts";
import { startAt } from "../../sim/njs.ts";
import { seeded } from "../../sim/random.ts";
import { type Figures, markdown, type Options } from "../support/figures.ts";
import { autoscale } from "./autoscaler.ts";
import { mixedGroup } from "./mixed-group.ts";
import {
  billedScoreOf,
  drawLargeCase,
  lossCells,
  meanOf,
  number,
  onDemandServers,
  openSite,
  type PricedSite,
  playChosen,
  usualPrice,
  valuesOf,
  zones,
} from "./priced.ts";
import { type SpotMarket, spotMarkets } from "./reclaims.ts";

interface Contender {
  readonly title: string;
  readonly isPlain?: boolean;
  readonly hasSpot?: boolean;
}

const contenders: Readonly<Record<string, Contender>> = {
  tracking: { title: "Target tracking at 50%, On-Demand", isPlain: true },
  trackingSpot: { title: "Target tracking at 50%, on Spot", isPlain: true, hasSpot: true },
  learned: { title: "Squeeze, On-Demand" },
  learnedSpot: { title: "Squeeze, on Spot", hasSpot: true },
};

export function playOnSpot(options: Options): Promise<Figures> {
  // Without Spot, every market is the same.
  const onDemandScores = new Map<string, Promise<Figures>>();
  return playChosen(
    "spot",
    options,
    { cases: spotMarkets, contenders, hours: 48 },
    (market, contender, seed, seconds) => {
      if (contender.hasSpot) return play(market, contender, seed, seconds);
      const key = `${contender.title} ${seed}`;
      const score = onDemandScores.get(key) ?? play(market, contender, seed, seconds);
      onDemandScores.set(key, score);
      return score;
    },
  );
}

async function play(
  spot: SpotMarket,
  { isPlain, hasSpot }: Contender,
  seed: number,
  seconds: number,
): Promise<Figures> {
  const type = pricedType(2, usualPrice, Object.fromEntries(zones.map((zone) => [zone, spot.discount])));
  const market = { hasSpot, types: { "c6i.large": type, "c6a.large": type } };
  const groups = groupsOf(market, zones);
  const priced = openSite(await drawLargeCase("prefork", seed, seconds), market, { isPlain });
  const { site, cloud } = priced;
  if (isPlain)
    autoscale(site, targetTracking() as Policy, hasSpot ? mixedGroup(cloud, groups, onDemandServers) : undefined);
  const taken = scheduleReclaims(priced, spot, groups, seed, seconds);
  return { ...billedScoreOf(priced, seconds), ...taken };
}

/** Its counts grow as the site runs. */
function scheduleReclaims(
  { site: { clock }, cloud }: PricedSite,
  { drawDay }: SpotMarket,
  groups: readonly Group[],
  seed: number,
  seconds: number,
): Figures {
  const random = seeded(seed + 4e6);
  const taken = { reclaims: 0, reclaimedServers: 0 };
  for (let dayAt = 0; dayAt < seconds; dayAt += 86_400) {
    const { reclaims, droughts } = drawDay(random, groups);
    for (const { at, ...reclaim } of reclaims)
      clock.after(dayAt + at, () => {
        const servers = cloud.reclaim(reclaim, startAt + clock.now);
        taken.reclaims += Math.sign(servers);
        taken.reclaimedServers += servers;
      });
    for (const drought of droughts)
      clock.after(dayAt + drought.at, () => cloud.withholdSpot({}, startAt + clock.now + drought.seconds));
  }
  return taken;
}

export function spotTable(figures: Figures): string {
  const rows = Object.entries(spotMarkets).flatMap(([market, { title: marketTitle }]) =>
    Object.entries(contenders).flatMap(([name, { title }]) => {
      const runs = `spot.${market}.${name}`;
      const usual = (figure: string, digits: number): string => number(meanOf(figures, runs, figure), digits);
      const ratio = meanOf(figures, runs, "dollars") / meanOf(figures, `spot.${market}.tracking`, "dollars");
      const row = [
        ...[marketTitle, title, `$${usual("dollars", 2)}`, number(ratio, 2), usual("meanServers", 1)],
        ...lossCells(figures, runs),
        ...[usual("launches", 0), `${usual("reclaims", 1)} (${usual("reclaimedServers", 1)})`],
      ];
      return valuesOf(figures, runs, "dollars").length > 0 ? [row] : [];
    }),
  );
  const head = ["Market", "", "Bill a run", "÷ On-Demand target tracking", "Mean servers", "Lost"];
  return markdown([...head, "Runs over the limit", "Launches a run", "Reclaims a run (servers)"], rows);
}
