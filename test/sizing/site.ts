import { knowledgeOf } from "../../sidecar/control/capacity/known.ts";
import { startAt } from "../../sim/njs.ts";
import { lognormal } from "../../sim/random.ts";
import { Site } from "../../sim/site.ts";

/** Servers that work on `count` requests at once and queue the rest. `seconds` may depend on the minute. */
export function workers(count, seconds, scv = 0.02) {
  const meanAt = typeof seconds === "function" ? seconds : () => seconds;
  return {
    model: () => ({ cores: count, workers: count }),
    work: (random, now) => ({ cpu: lognormal(random, meanAt(now / 60), scv), wait: 0 }),
  };
}

/**
 * Runs Squeeze on the config that `init` writes, with `lines` changed. Servers boot in a minute. `act` is called with
 * the site before each second.
 */
export function run(minutes, servers, workload, lines = {}, { seed = 1, version = undefined, act = () => {} } = {}) {
  const rate = typeof workload.rate === "function" ? (now) => workload.rate(now / 60) : () => workload.rate;
  const site = new Site({ workload: { ...workload, rate }, servers, seed, version, lines: { boot: "1m", ...lines } });
  const { sidecar, fleet, clients } = site;
  const all = Array.from({ length: Math.round(60 * minutes) }, (_, second) => {
    const seconds = [];
    clients.onAnswer = (took) => seconds.push(took);
    act(site, second);
    const outcomes = site.runSecond();
    const { state } = sidecar;
    return { ...outcomes, seconds, state, ready: state.routing.addresses.length, billed: fleet.cloud.size };
  });
  const decisions = (from = 0, to = minutes) =>
    sidecar.decisions.filter(({ at }) => at >= startAt + 60 * from && at < startAt + 60 * to);

  return {
    site,
    known: knowledgeOf(sidecar.state.capacity, startAt + 60 * minutes, sidecar.settings),
    between: (from, to = minutes) => all.slice(Math.round(60 * from), Math.round(60 * to)),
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

export const total = (moments, field) => moments.reduce((sum, moment) => sum + moment[field], 0);
export const lostShare = (moments) => total(moments, "lost") / total(moments, "asked");

export function percentile(moments, share) {
  const times = Float64Array.from(moments.flatMap(({ seconds }) => seconds)).sort();
  return times[Math.floor(share * times.length)];
}

/** For behaviour that is random: in how many of so many seeds it shows. */
export const seedsWith = (count, shows) =>
  Array.from({ length: count }, (_, index) => shows(index + 1)).filter(Boolean).length;
