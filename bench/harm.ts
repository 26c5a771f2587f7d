// Random days at random sites, behind plain nginx and behind what `init` writes, in protect mode.
//
//   harm                 1,000 days in the simulator, and the first 30 of them on real nginx
//   harm:simulated       only the first, and harm:nginx only the second
//   harm:simulated,1-50  these seeds in place of the usual ones
//   harm:simulated,17    one day, told second by second
import { Scratch } from "../sidecar/process/scratch.ts";
import { type Day, describeDay, drawDay } from "./harm/day.ts";
import { describeLosses, type Outcome } from "./harm/play.ts";
import { prepareReal } from "./harm/real.ts";
import { playSimulated, tellEachSecond } from "./harm/simulated.ts";
import { cell, type Figures, markdown, mean, median, type Options, seedsIn } from "./support/figures.ts";

/** The rules were developed on lower seeds. */
const firstSeed = 300_001;
const usualDays = { simulated: 1000, nginx: 30 };
/** One process plays their clients and servers, and accepts one connection a listener in each turn of its event loop. */
const daysAtOnce = 5;
const point = 0.01;
const worstShown = 8;

interface Pair {
  readonly day: Pick<Day, "seed" | "events">;
  readonly plain: number;
  readonly squeeze: number;
}

export async function run(options: Options): Promise<Figures> {
  const { seeds, parts } = seedsIn(options, ["simulated", "nginx"]);
  const seedsFor = (count: number): number[] => seeds ?? Array.from({ length: count }, (_, index) => firstSeed + index);
  const isTold = seeds?.length === 1;
  const simulate = (seed: number): Pair => {
    const day = drawDay(seed);
    return pairOf(
      day,
      playSimulated(day, "plain"),
      playSimulated(day, "protect", isTold ? tellEachSecond() : undefined),
      isTold,
    );
  };

  const figures = parts.includes("simulated") ? summary("simulated", seedsFor(usualDays.simulated).map(simulate)) : {};
  if (!parts.includes("nginx")) return figures;
  const real = await playReal(seedsFor(usualDays.nginx));
  const twins = real.map(({ day }) => simulate(day.seed));
  const gaps = (of: (pair: Pair) => number): number[] =>
    real.map((pair, index) => Math.abs(of(pair) - of(twins[index] as Pair)));
  return {
    ...figures,
    ...summary("nginx", real),
    ...summary("twins", twins),
    "agreement.sameVerdictShare": mean(gaps(verdictOf).map((gap) => Number(gap === 0))),
    "agreement.medianGap": median(gaps(excessOf)),
    "agreement.widestGap": Math.max(...gaps(excessOf)),
  };
}

async function playReal(seeds: readonly number[]): Promise<Pair[]> {
  const pairs: Pair[] = [];
  for (let first = 0; first < seeds.length; first += daysAtOnce) {
    const scratch = await Scratch.open();
    try {
      const games: (() => Promise<Pair>)[] = [];
      // Starting is most of the work, so all have started before any plays.
      for (const day of seeds.slice(first, first + daysAtOnce).map(drawDay)) {
        const [plain, squeeze] = await Promise.all([
          prepareReal(scratch, day, "plain"),
          prepareReal(scratch, day, "protect"),
        ]);
        games.push(async () => pairOf(day, ...(await Promise.all([plain(), squeeze()])), true));
      }
      pairs.push(...(await Promise.all(games.map((game) => game()))));
    } finally {
      await scratch.close();
    }
  }
  return pairs;
}

function pairOf(day: Day, plain: Outcome, squeeze: Outcome, isTold: boolean): Pair {
  const losses = `  plain nginx loses ${describeLosses(plain)}\n  Squeeze loses ${describeLosses(squeeze)}`;
  if (isTold) console.error(`${day.seed}: ${describeDay(day)}; ${day.visits.length} requests\n${losses}`);
  return { day: { seed: day.seed, events: day.events }, plain: plain.lostShare, squeeze: squeeze.lostShare };
}

const excessOf = ({ plain, squeeze }: Pair): number => squeeze - plain;
const verdictOf = (pair: Pair): number => Number(excessOf(pair) > point) - Number(excessOf(pair) < -point);

function summary(where: string, pairs: readonly Pair[]): Figures {
  const sick = pairs.filter(({ day }) => day.events.some(({ isSickness }) => isSickness));
  const worst = pairs.filter((pair) => verdictOf(pair) > 0).sort((a, b) => excessOf(b) - excessOf(a));
  const figures = {
    days: pairs.length,
    worseShare: worst.length / pairs.length,
    betterShare: mean(pairs.map((pair) => Number(verdictOf(pair) < 0))),
    mostExcess: Math.max(...pairs.map(excessOf)),
    plainLostShare: mean(pairs.map(({ plain }) => plain)),
    squeezeLostShare: mean(pairs.map(({ squeeze }) => squeeze)),
    sickPlainLostShare: mean(sick.map(({ plain }) => plain)),
    sickSqueezeLostShare: mean(sick.map(({ squeeze }) => squeeze)),
    ...Object.fromEntries(
      worst.slice(0, worstShown).flatMap(({ day, plain, squeeze }) => [
        [`seed.${day.seed}.plain`, plain],
        [`seed.${day.seed}.squeeze`, squeeze],
      ]),
    ),
  };
  return Object.fromEntries(Object.entries(figures).map(([name, value]) => [`${where}.${name}`, value]));
}

export function tables(figures: Figures): string {
  const titles = { simulated: "Simulated", nginx: "On real nginx", twins: "The same seeds, simulated" };
  const played = Object.entries(titles).filter(([where]) => `${where}.days` in figures);
  const percent = (name: string): string => `${cell(figures, name, 1, 100)}%`;
  const rows = played.map(([where, title]) => [
    title,
    cell(figures, `${where}.days`, 0),
    percent(`${where}.worseShare`),
    percent(`${where}.betterShare`),
    cell(figures, `${where}.mostExcess`, 1, 100),
    `${percent(`${where}.plainLostShare`)}, ${percent(`${where}.squeezeLostShare`)}`,
    `${percent(`${where}.sickPlainLostShare`)}, ${percent(`${where}.sickSqueezeLostShare`)}`,
  ]);
  const worst = Object.keys(figures).flatMap((name) => {
    const [, where, seed] = name.match(/^(simulated|nginx)\.seed\.(\d+)\.plain$/) ?? [];
    const losses = [percent(name), percent(`${where}.seed.${seed}.squeeze`)];
    return seed ? [[`\`harm:${where},${seed}\``, ...losses, describeDay(drawDay(Number(seed)))]] : [];
  });
  const agreement = `The simulator gives real nginx's verdict on ${percent("agreement.sameVerdictShare")} of those days. Its figure for what Squeeze adds to the loss is out by ${cell(figures, "agreement.medianGap", 2, 100)} points in the median, and ${cell(figures, "agreement.widestGap", 1, 100)} at most.`;
  return [
    markdown(
      [
        "",
        "Days",
        "Worse by over a point",
        "Better by over a point",
        "Worst day, points",
        "Lost: plain, Squeeze",
        "With a sick server",
      ],
      rows,
    ),
    ...("nginx.days" in figures ? [agreement] : []),
    ...(worst.length > 0 ? [markdown(["Worst days", "Plain nginx", "Squeeze", "What happens"], worst)] : []),
  ].join("\n\n");
}
