// Sizes small pools over days of real traffic, request by request, with only what `init` writes.
//
//   days                    every family and contender, for two days on each of three seeds
//   days:assets,loop        these families
//   days:learned,told       these contenders
//   days:6h,1-2             so many hours, on these seeds
//   days:new                without the week of history that is otherwise imported
//   days:learned,loop,7     one run, told minute by minute
//   days:nginx              three families behind real nginx, for three minutes
//   days:spot               larger pools on Spot. Cases: usual, harsh. Contenders: tracking, learned, each also with Spot
//                           at its end, as in days:spot,harsh,learnedSpot,24h,101
//   days:types              a day with a better instance type. Cases: quicker, larger, cheaper, trap. Contenders:
//                           staying, choosing
import { installedLimits } from "../sidecar/config/installed.ts";
import type { Site } from "../sim/site.ts";
import { drawCase, usualSeeds } from "./days/case.ts";
import { contenders } from "./days/contenders.ts";
import { families } from "./days/families.ts";
import { nginxTable, playOnNginx } from "./days/real.ts";
import type { Score } from "./days/score.ts";
import { playOnSpot, spotTable } from "./days/spot.ts";
import type { Truth } from "./days/truth.ts";
import { playOnTypes, typesTable } from "./days/types.ts";
import { type Figures, markdown, mean, median, type Options, seedsIn } from "./support/figures.ts";

const limit = installedLimits.maxReject;
const titles = {
  learned: "Squeeze",
  told: "Told the capacity",
  fixed: "Smallest fixed pool",
  tracking: "Target tracking, 50% CPU",
  hpa: "HPA, 80% CPU",
};

export async function run(options: Options): Promise<Figures> {
  const words = options.parts ?? [];
  if (words.includes("nginx")) return playOnNginx(seedsIn(options, ["nginx"]).seeds?.[0] ?? usualSeeds[0] ?? 0);
  if (words.includes("spot")) return playOnSpot(options);
  if (words.includes("types")) return playOnTypes(options);
  const hours = words.find((word) => /^\d+h$/.test(word));
  const named = Object.entries(contenders).filter(([name]) => words.includes(name));
  const rest = words.filter((word) => word !== hours && word !== "new" && !Object.hasOwn(contenders, word));
  const { seeds = usualSeeds, parts } = seedsIn({ ...options, parts: rest }, Object.keys(families));
  const watch = seeds.length * parts.length * named.length === 1 ? tellMinute : undefined;

  const figures: Figures = {};
  for (const seed of seeds) {
    for (const family of parts) {
      const played = await drawCase(family, seed, 3600 * Number.parseInt(hours ?? "48", 10));
      for (const [name, play] of named.length > 0 ? named : Object.entries(contenders)) {
        const { isWhole, ...score } = play(played, !words.includes("new"), watch);
        const shown = Object.entries(score).map(([figure, value]) => `${figure} ${Number(value.toPrecision(3))}`);
        console.error(`${family} ${seed} (${played.title}) ${name}: ${shown.join(", ")}`);
        for (const [figure, value] of Object.entries(score)) figures[`${family}.${seed}.${name}.${figure}`] = value;
      }
    }
  }
  return figures;
}

function tellMinute({ clock, sidecar, nginx }: Site, { serviceRate }: Truth): void {
  const { from, to, reason } = sidecar?.decisions.at(-1) ?? {};
  const { inFlight, counters } = nginx.report() ?? {};
  console.error(
    `${clock.now / 60} (true ${serviceRate.toFixed(1)}/s, ${inFlight} in flight, ${counters?.rejected} rejected) ${from} → ${to} ${reason}`,
  );
}

export function tables(figures: Figures): string {
  for (const [part, table] of Object.entries({ nginx: nginxTable, spot: spotTable, types: typesTable }))
    if (Object.keys(figures).some((name) => name.startsWith(`${part}.`))) return table(figures);
  const runs = [...new Set(Object.keys(figures).map((name) => name.split(".").slice(0, 2).join(".")))];
  const values = (some: readonly string[], contender: string, figure: keyof Score): number[] =>
    some.flatMap((run) => figures[`${run}.${contender}.${figure}`] ?? []);
  const sum = (some: readonly string[], contender: string, figure: keyof Score): number =>
    values(some, contender, figure).reduce((total, value) => total + value, 0);
  const number = (value: number, digits = 2): string => (Number.isFinite(value) ? value.toFixed(digits) : "–");
  const percent = (share: number, digits = 3): string => `${number(100 * share, digits)}%`;

  const overall = Object.entries(titles).flatMap(([name, title]) => {
    const lost = values(runs, name, "lostShare");
    const middle = (figure: keyof Score): string => number(median(values(runs, name, figure)));
    const row = [
      title,
      number(sum(runs, name, "serverHours"), 0),
      `${lost.filter((share) => share > limit).length} of ${lost.length}`,
      percent(mean(lost)),
      percent(mean(values(runs, name, "rejectedShare"))),
      percent(Math.max(...lost)),
      percent(Math.max(...values(runs, name, "worstHourLostShare")), 1),
      `${middle("p95Seconds")}, ${middle("p99Seconds")}`,
      ...(["launches", "reloads"] as const).map((figure) => number(mean(values(runs, name, figure)), 0)),
    ];
    return lost.length > 0 ? [row] : [];
  });
  const byFamily = Object.entries(families).flatMap(([family, { title }]) => {
    const own = runs.filter((run) => run.startsWith(`${family}.`));
    const over = (rival: string, figure: keyof Score): string =>
      number(sum(own, "learned", figure) / sum(own, rival, figure));
    const row = [
      title,
      ["learned", "told"].map((name) => percent(Math.max(...values(own, name, "lostShare")))).join(", "),
      number(median(values(own, "learned", "rateOverTruth"))),
      ...["told", "fixed", "tracking"].map((rival) => over(rival, "serverHours")),
      over("told", "p99Seconds"),
    ];
    return own.length > 0 ? [row] : [];
  });
  return [
    markdown(
      [
        "",
        "Server-hours",
        "Runs over the limit",
        "Lost",
        "Of that, rejected",
        "Worst run",
        "Worst hour",
        "p95, p99 in s",
        "Launches a run",
        "Reloads a run",
      ],
      overall,
    ),
    markdown(
      [
        "Servers",
        "Most lost: Squeeze, told",
        "Learned ÷ true rate",
        "Hours ÷ told",
        "÷ fixed",
        "÷ target tracking",
        "p99 ÷ told",
      ],
      byFamily,
    ),
  ].join("\n\n");
}
