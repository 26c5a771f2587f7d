import { runControlled, settingsWith } from "../../bench/workloads/run.ts";
import { lognormal } from "../../sim/random.ts";

export { lostShare, total } from "../../bench/workloads/run.ts";

/** Servers that work on `count` requests at once and queue the rest. `seconds` may depend on the minute. */
export function workers(count, seconds, scv = 0.02) {
  const meanAt = typeof seconds === "function" ? seconds : () => seconds;
  return { workers: count, work: (random, now) => lognormal(random, meanAt(now / 60), scv) };
}

/** Runs the controller on the config that `init` writes, with `lines` changed. Servers boot in a minute. */
export async function run(minutes, servers, workload, lines = {}, plan = {}) {
  const rate = typeof workload.rate === "function" ? (now) => workload.rate(now / 60) : () => workload.rate;
  const settings = settingsWith({ boot: "1m", ...lines });
  const all = await runControlled({
    workload: { ...workload, rate },
    seconds: 60 * minutes,
    servers,
    settings,
    ...plan,
  });
  const between = (from, to = minutes) => all.slice(Math.round(60 * from), Math.round(60 * to));
  const decisions = (from = 0, to = minutes) => between(from, to).flatMap(({ decision }) => decision ?? []);

  return {
    settings,
    between,
    decisions,
    at: (minute) => all[Math.min(all.length - 1, Math.round(60 * minute))],
    end: all.at(-1),
    sizes: (from, to) => decisions(from, to).map((decision) => decision.to),
    said: (from, to) =>
      decisions(from, to)
        .map(({ reason }) => reason)
        .join("\n"),
  };
}

export function percentile(moments, share) {
  const times = Float64Array.from(moments.flatMap(({ seconds }) => seconds)).sort();
  return times[Math.floor(share * times.length)];
}
