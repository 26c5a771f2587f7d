// The sidecar's memory, CPU and start-up, the time that its commands take, and its ETS fit beside R's.
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fitEts } from "../sidecar/forecast/ets/fit.ts";
import { Scratch } from "../sidecar/process/scratch.ts";
import { isoTime } from "../sidecar/text/format.ts";
import { cell, chosen, type Figures, markdown, type Options, Samples } from "./support/figures.ts";
import { squeeze, startWatched } from "./support/footprint.ts";
import { execute } from "./support/processes.ts";
import { fitInR } from "./support/r.ts";
import { seasonalRates } from "./support/rates.ts";

const day = 86_400;
const week = 7 * day;
const providers = ["static", "ec2"] as const;
const traffics = ["light", "flood"] as const;

const commands = {
  node: "Node alone, starting and exiting",
  plan: "`squeeze plan --rate 300`",
  simulateOptimal: "`squeeze simulate`, a week, `optimal`",
  simulateAdaptive: "`squeeze simulate`, a week, `adaptive`",
  simulateMonth: "`squeeze simulate`, a month of hourly rows, every policy",
};

/** So many days, up to `endAt`. */
async function writeHistory(path: string, endAt: number, days: number, rowSeconds: number): Promise<void> {
  const rows = seasonalRates(day / rowSeconds, days).map(
    (rate, row) => `${isoTime(endAt - days * day + rowSeconds * row)},${Math.round(rowSeconds * rate)}\n`,
  );
  await writeFile(path, `time,requests\n${rows.join("")}`);
}

async function wallSeconds(...args: string[]): Promise<number> {
  const startMs = performance.now();
  await execute(process.execPath, args);
  return (performance.now() - startMs) / 1000;
}

async function fits(folder: string): Promise<Figures> {
  const series = seasonalRates(24, 14);
  const theirs = await fitInR(folder, series, 24);
  // As in R, the first fit is not timed. CPU time includes the threads that compile and collect garbage.
  fitEts(series, 24);
  const before = process.cpuUsage();
  const { logLikelihood } = fitEts(series, 24);
  const { user, system } = process.cpuUsage(before);
  const cpuMs = (user + system) / 1000;
  return {
    fitMs: cpuMs,
    rFitMs: theirs.cpuMs,
    fitSpeedOverR: theirs.cpuMs / cpuMs,
    logLikelihood,
    rLogLikelihood: theirs.logLikelihood,
  };
}

export async function run(options: Options): Promise<Figures> {
  const { effort } = options;
  const parts = chosen({ commands: true, light: true, flood: true }, options).map(([name]) => name);
  const scratch = await Scratch.open();
  try {
    const samples = new Samples();
    const history = join(scratch.folder, "history.csv");
    const endAt = 60 * Math.floor(Date.now() / 60_000);
    const month = join(scratch.folder, "month.csv");
    await writeHistory(history, endAt, 14, 60);
    await writeHistory(month, endAt, 30, 3600);
    const simulate = [squeeze, "simulate", history, "--from", isoTime(endAt - week), "--policy"];
    for (let repeat = 0; parts.includes("commands") && repeat < 3 * effort; repeat++) {
      samples.add({
        nodeSeconds: await wallSeconds("--eval", "0"),
        planSeconds: await wallSeconds(squeeze, "plan", "--rate", "300"),
        simulateOptimalSeconds: await wallSeconds(...simulate, "optimal"),
        simulateAdaptiveSeconds: await wallSeconds(...simulate, "adaptive"),
        simulateMonthSeconds: await wallSeconds(squeeze, "simulate", month),
        ...(await fits(scratch.folder)),
      });
    }

    // They start one by one, and then run at once: each is charged only its own CPU time.
    const watches: [string, (seconds: number) => Promise<Figures>][] = [];
    for (const provider of providers) {
      for (const traffic of traffics.filter((name) => parts.includes(name))) {
        watches.push([`${provider}.${traffic}.`, await startWatched(scratch, { provider, traffic, history })]);
      }
    }
    // Whole minutes, since the policy decides once in each.
    await Promise.all(watches.map(async ([prefix, watch]) => samples.add(await watch(60 * effort), prefix)));
    return samples.summary();
  } finally {
    await scratch.close();
  }
}

export function tables(figures: Figures): string {
  const running = providers.flatMap((provider) =>
    traffics.map((traffic) => {
      const of = (name: string, digits: number, scale = 1): string =>
        cell(figures, `${provider}.${traffic}.${name}`, digits, scale);
      return [
        `\`${provider}\``,
        of("requestsPerSecond", 0),
        of("megabytes", 0),
        of("coreShare", 2, 100),
        of("startSeconds", 2),
      ];
    }),
  );
  return [
    markdown(["Provider", "Requests/s", "Peak memory, MB", "CPU, % of a core", "Start-up, s"], running),
    markdown(
      ["Command", "Seconds"],
      Object.entries(commands).map(([name, title]) => [title, cell(figures, `${name}Seconds`, 2)]),
    ),
    markdown(
      ["ETS(M,A,M) on 336 hours", "Squeeze", "R", "R ÷ Squeeze"],
      [
        ["CPU time, ms", cell(figures, "fitMs", 1), cell(figures, "rFitMs", 0), cell(figures, "fitSpeedOverR", 0)],
        [
          "Log-likelihood (higher is better)",
          cell(figures, "logLikelihood", 1),
          cell(figures, "rLogLikelihood", 1),
          "–",
        ],
      ],
    ),
  ].join("\n\n");
}
