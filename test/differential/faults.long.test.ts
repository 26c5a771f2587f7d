// Never worse than plain nginx. DIFFERENTIAL_SEED changes the traffic and which server fails, and DIFFERENTIAL_PAIRS=N
// simulates N pairs of faults drawn from that seed, in place of the lists below.
import { describe, test } from "vitest";
import { describeLosses } from "../../bench/harm/play.ts";
import { prepareReal } from "../../bench/harm/real.ts";
import { playSimulated } from "../../bench/harm/simulated.ts";
import { exponential, pick, seeded, wholeBetween } from "../../sim/random.ts";
import { wholeNumberIn } from "../soak/environment.ts";
import { times } from "../support/edge-clients.ts";
import { openScratch } from "../support/scratch.ts";
import { faults, lastingAnswers, realFaults, seconds, serverFaults } from "./faults.ts";

const firstSeed = wholeNumberIn("DIFFERENTIAL_SEED", 1, 1_000_000);
const pairs = wholeNumberIn("DIFFERENTIAL_PAIRS", 0, 100);

const sides = ["plain", "observe", "protect"];
/** A server works on two requests at once for 70 ms. The rate is a quarter of what four can do, and half of what two can. */
const [serverCount, rate, model] = [4, 28, { cores: 2, workers: 4096, isEventLoop: true }];

/** What the user wrote in the upstream. */
const methods = {
  "no method": { balancing: "" },
  least_conn: { balancing: "least_conn;", hasZone: true },
  hash: { balancing: "hash $arg_user consistent;" },
  ip_hash: { balancing: "ip_hash;" },
};

/** What `init` writes, and the tighter cap and the health path of an operator who has read the manual. */
const setups = { "as init wrote it": {}, "10 slots": { slots: 10, healthPath: "/healthz" } };

const simulated = [
  ["least_conn", "10 slots", "answers 502", "uploads stall"],
  ["no method", "10 slots", "hangs", "Redis is down"],
  // With written slots and round robin this pair is worse than plain nginx: see the limits in docs/health.md.
  ["no method", "as init wrote it", "hangs but passes its checks", "the sidecar is down"],
  ["least_conn", "10 slots", "hangs but passes its checks", "the sidecar is down"],
  ["no method", "as init wrote it", "answers 500 but passes its checks", "Redis is down"],
  ["no method", "as init wrote it", "answers 500 but passes its checks", "the sidecar is down"],
  ["least_conn", "10 slots", "is up for 2 s in every 10", "long polls are parked"],
  ["no method", "10 slots", "is 20 times slower", "resets connections"],
  ["least_conn", "10 slots", "all servers answer 500 for 8 s", "Redis is emptied"],
];

const real = [
  ["no method", "as init wrote it", "answers 500 but passes its checks", "Redis hangs"],
  ["least_conn", "10 slots", "dies", "Redis is full", "event streams idle"],
  ["no method", "10 slots", "clients read slowly", "nginx is reloaded again and again"],
  ["least_conn", "10 slots", "long polls are parked", "the servers' port is mistyped"],
];

function drawn(random) {
  const first = pick(random, Object.keys(serverFaults));
  const others = Object.keys(faults).filter((name) => name !== first);
  return [pick(random, Object.keys(methods)), pick(random, Object.keys(setups)), first, pick(random, others)];
}

function dayOf([method, setup, ...struck], seed) {
  const random = seeded(seed);
  const first = wholeBetween(random, 0, serverCount - 1);
  const events = struck.map((name, index) => (faults[name] ?? realFaults[name])((first + index) % serverCount));
  const visits = events.flatMap((event) => event.visits ?? []);
  for (let second = 0; second < seconds; second += exponential(random, 1 / rate)) {
    // nginx never sends a POST to a second server.
    const asked = { method: pick(random, ["GET", "POST"]), client: wholeBetween(random, 0, 199), page: visits.length };
    visits.push([second, { ...asked, work: { wait: 0, cpu: 0.07 }, patienceSeconds: 5 }]);
  }
  const servers = times(serverCount, () => ({ model, parameters: [] }));
  const site = { servers, nginx: { ...methods[method], workers: 2, retriedStatuses: [502] } };
  return { seed, site, events, lines: setups[setup], visits: visits.sort(([a], [b]) => a - b) };
}

/**
 * Which request meets a bad server is chance, so two counts of losses differ as two Poisson counts do: this is three
 * standard deviations. The constant is for requests that were on a server as it failed.
 */
function noise(one, other) {
  return 4 + 3 * Math.sqrt(one + other);
}

function judge({ expect }, trial, seed, outcomes) {
  const [plain, observe, protect] = outcomes.map(({ lost }) => lost.length);
  const losses = outcomes.map((outcome, index) => `${sides[index]} lost ${describeLosses(outcome)}`);
  const story = [`${trial.join(", ")}, seed ${seed}`, ...losses].join("\n");
  if (process.env.DIFFERENTIAL_SEED) console.log(story);
  expect.soft(Math.abs(observe - plain), story).toBeLessThanOrEqual(noise(observe, plain));
  expect.soft(protect - plain, story).toBeLessThanOrEqual(noise(protect, plain));
}

const named = (trials) => trials.map((trial) => [trial.join(", "), trial]);

describe("observe loses what plain nginx does, and protect no more", { timeout: 240_000 }, () => {
  const random = seeded(firstSeed);
  test.for(named(pairs > 0 ? times(pairs, () => drawn(random)) : simulated))("simulated: %s", ([, trial], context) => {
    for (let seed = firstSeed; seed < firstSeed + 5; seed++) {
      const day = dayOf(trial, seed);
      judge(
        context,
        trial,
        seed,
        sides.map((side) => playSimulated(day, side)),
      );
    }
  });

  test.concurrent.for(named(pairs > 0 ? [] : real))("on real nginx: %s", async ([, trial], context) => {
    const [scratch, day] = [await openScratch(context), dayOf(trial, firstSeed)];
    // A small buffer, or the kernel would take a slow reader's whole reply.
    const extras = { answers: lastingAnswers, listen: "sndbuf=16k" };
    const players = [];
    for (const side of sides) players.push(await prepareReal(scratch, day, side, extras));
    judge(context, trial, firstSeed, await Promise.all(players.map((play) => play())));
  });
});
