// A pool that starts on one instance type, and may launch another.
import { pricedType } from "../../sim/market.ts";
import type { ServerModel } from "../../sim/server.ts";
import { type Figures, markdown, type Options } from "../support/figures.ts";
import {
  billedScoreOf,
  drawLargeCase,
  lossCells,
  meanOf,
  number,
  openSite,
  playChosen,
  usualPrice,
  valuesOf,
} from "./priced.ts";
import { truthOf } from "./truth.ts";

interface OtherType {
  readonly title: string;
  readonly family: string;
  model(usual: ServerModel): ServerModel;
  /** It is better value by its vCPUs, and not by the requests that it completes. */
  readonly isTrap?: boolean;
}

const otherTypes: Readonly<Record<string, OtherType>> = {
  quicker: { title: "The same size, but quicker", family: "prefork", model: (usual) => ({ ...usual, speed: 1.3 }) },
  larger: {
    title: "Twice the size",
    family: "prefork",
    model: (usual) => ({ ...usual, cores: 2 * usual.cores, workers: 2 * usual.workers }),
  },
  cheaper: { title: "The same speed, but cheaper", family: "prefork", model: (usual) => usual },
  trap: {
    title: "A trap: twice the vCPUs, which the workers cannot use",
    family: "workers",
    model: (usual) => ({ ...usual, cores: 2 * usual.cores }),
    isTrap: true,
  },
};

/** Whether the other type is allowed. */
const contenders = { staying: false, choosing: true };
const [first, other] = ["c5.large", "c7.large"];
/** What the other type gives for a dollar, against the first. */
const value = 1.3;
const movedShare = 0.8;

export function playOnTypes(options: Options): Promise<Figures> {
  return playChosen("types", options, { cases: otherTypes, contenders, hours: 24 }, play);
}

async function play(type: OtherType, chooses: boolean, seed: number, seconds: number): Promise<Figures> {
  const played = await drawLargeCase(type.family, seed, seconds);
  const { usual, mean } = played.kind;
  const model = type.model(usual);
  const speed = truthOf(model, mean(0)).serviceRate / truthOf(usual, mean(0)).serviceRate;
  const price = (usualPrice * (type.isTrap ? model.cores / usual.cores : speed)) / value;
  const types = {
    [first]: pricedType(usual.cores, usualPrice),
    ...(chooses && { [other]: pricedType(model.cores, price) }),
  };
  const priced = openSite(
    {
      ...played,
      workload: { ...played.workload, model: (_random, _version, name) => (name === other ? model : usual) },
    },
    { types },
    { provider: chooses ? { cheapestType: true } : {} },
  );

  const { clock } = priced.site;
  const progress: { lastShare: number; mostShare: number; movedHours?: number } = { lastShare: 0, mostShare: 0 };
  clock.every(60, () => {
    const booted = priced.cloud.machines.filter(({ address }) => priced.site.fleet.servers.has(address));
    const moved = booted.filter(({ instanceType }) => instanceType === other).length;
    progress.lastShare = (speed * moved) / (speed * moved + booted.length - moved);
    progress.mostShare = Math.max(progress.mostShare, progress.lastShare);
    if (progress.lastShare >= movedShare) progress.movedHours ??= clock.now / 3600;
  });
  return { ...billedScoreOf(priced, seconds), ...progress };
}

export function typesTable(figures: Figures): string {
  const rows = Object.entries(otherTypes).flatMap(([name, { title }]) => {
    const [choosing, staying] = [`types.${name}.choosing`, `types.${name}.staying`];
    const [hours, shares] = [valuesOf(figures, choosing, "movedHours"), valuesOf(figures, choosing, "lastShare")];
    const both = (cell: (runs: string) => string): string => [choosing, staying].map(cell).join(", ");
    const row = [
      title,
      `${hours.length} of ${shares.length}`,
      `${number(meanOf(figures, choosing, "movedHours"), 1)}, ${number(Math.max(...hours), 1)}`,
      `${number(100 * meanOf(figures, choosing, "lastShare"), 0)}%`,
      number(meanOf(figures, choosing, "dollars") / meanOf(figures, staying, "dollars"), 2),
      both((runs) => lossCells(figures, runs)[0]),
      both((runs) => lossCells(figures, runs)[1]),
      both((runs) => number(meanOf(figures, runs, "launches"), 0)),
    ];
    return shares.length > 0 ? [row] : [];
  });
  const head = ["The other type", "Runs that moved", "After hours: mean, most", "Its share at the end"];
  return markdown(
    [...head, "Bill ÷ staying", "Lost: choosing, staying", "Runs over the limit", "Launches a run"],
    rows,
  );
}
