// What the runs on a market share: a large pool of slow servers, its settings, and the choice of runs.
import { installedLimits } from "../../sidecar/config/installed.ts";
import type { Market } from "../../sim/market.ts";
import type { MarketCloud } from "../../sim/market-cloud.ts";
import { startAt } from "../../sim/njs.ts";
import { Site } from "../../sim/site.ts";
import { type Figures, mean, type Options, seedsIn } from "../support/figures.ts";
import { type Case, drawCase, usualSeeds } from "./case.ts";
import { firstSize, importHistory } from "./contenders.ts";
import { scoreOf } from "./score.ts";

export const zones = ["a", "b", "c"];
export const onDemandServers = 2;
/** Dollars an hour, of the type that a pool starts on. */
export const usualPrice = 0.17;

export interface PricedSite {
  readonly site: Site;
  readonly cloud: MarketCloud;
}

/** The traffic fills nine servers on average, so a pool has ten or more. */
export function drawLargeCase(family: string, seed: number, seconds: number): Promise<Case> {
  return drawCase(family, seed, seconds, { rates: [3, 4], meanServers: 9 });
}

/** `provider` has the settings of an `ec2` provider that the market does not imply. */
export function openSite(played: Case, market: Market, { isPlain = false, provider = {} } = {}): PricedSite {
  const lines = {
    serverCost: "auto",
    max: Math.max(60, Math.ceil(3 * Math.max(...played.loads))),
    port: 80,
    provider: {
      ...{ type: "ec2", region: "us-east-1", launchTemplate: "web", instanceTypes: Object.keys(market.types) },
      ...(market.hasSpot && { spot: { onDemand: onDemandServers } }),
      ...provider,
    },
  };
  const { workload, seed } = played;
  const site = new Site({ workload, servers: firstSize(played), seed, lines, isPlain, market: { ...market, zones } });
  if (site.sidecar) importHistory(site.sidecar, played);
  return { site, cloud: site.marketCloud as MarketCloud };
}

export function billedScoreOf({ site, cloud }: PricedSite, seconds: number): Figures {
  const { lostShare, rejectedShare, worstHourLostShare, p99Seconds, serverHours, launches } = scoreOf(site, seconds);
  const [dollars, meanServers] = [cloud.dollars(startAt + seconds), (3600 * serverHours) / seconds];
  return { dollars, meanServers, lostShare, rejectedShare, worstHourLostShare, p99Seconds, launches };
}

/** Plays the cases, contenders, seeds and hours that were asked for. Figures are named part.case.contender.seed.figure. */
export async function playChosen<Situation, Contender>(
  part: string,
  options: Options,
  all: { cases: Readonly<Record<string, Situation>>; contenders: Readonly<Record<string, Contender>>; hours: number },
  play: (situation: Situation, contender: Contender, seed: number, seconds: number) => Promise<Figures>,
): Promise<Figures> {
  const words = (options.parts ?? []).filter((word) => word !== part);
  const hours = words.find((word) => /^\d+h$/.test(word));
  const named = Object.entries(all.contenders).filter(([name]) => words.includes(name));
  const rest = words.filter((word) => word !== hours && !Object.hasOwn(all.contenders, word));
  const { seeds = usualSeeds, parts } = seedsIn({ ...options, parts: rest }, Object.keys(all.cases));
  const seconds = 3600 * (hours ? Number.parseInt(hours, 10) : all.hours);

  const figures: Figures = {};
  for (const seed of seeds) {
    for (const situation of parts) {
      for (const [name, contender] of named.length > 0 ? named : Object.entries(all.contenders)) {
        const score = Object.entries(await play(all.cases[situation] as Situation, contender, seed, seconds));
        const shown = score.map(([figure, value]) => `${figure} ${Number(value.toPrecision(3))}`);
        console.error(`${situation} ${seed} ${name}: ${shown.join(", ")}`);
        for (const [figure, value] of score) figures[`${part}.${situation}.${name}.${seed}.${figure}`] = value;
      }
    }
  }
  return figures;
}

/** One value for each seed. `runs` is part.case.contender. */
export function valuesOf(figures: Figures, runs: string, figure: string): number[] {
  const names = Object.keys(figures).filter((name) => name.startsWith(`${runs}.`) && name.endsWith(`.${figure}`));
  return names.map((name) => figures[name] as number);
}

export function meanOf(figures: Figures, runs: string, figure: string): number {
  return mean(valuesOf(figures, runs, figure));
}

export function number(value: number, digits: number): string {
  return Number.isFinite(value) ? value.toFixed(digits) : "–";
}

/** The mean share lost, and how many runs broke the limit. */
export function lossCells(figures: Figures, runs: string): [string, string] {
  const lost = valuesOf(figures, runs, "lostShare");
  const over = lost.filter((share) => share > installedLimits.maxReject);
  return [`${number(100 * mean(lost), 3)}%`, `${over.length} of ${lost.length}`];
}
