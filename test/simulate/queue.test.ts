// The simulator's queue, against one that follows every request.
import { expect, test } from "vitest";
import { meanResponseSeconds, serviceRateFor } from "../../sidecar/model/queue.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { seeded } from "../../sim/random.ts";
import { play, scenarioOf } from "../support/scenario.ts";

const { serviceRate, cores } = paperSettings;

/**
 * First come, first served. Work is exponential, or all alike. Gaps are exponential, or hyperexponential with a larger
 * SCV. With `maxWaitSeconds` a request waits for a slot, but a queue that a second of overload has filled is cut short.
 */
function requestByRequest(
  { servers, slots, arrivalScv = 1, serviceScv = 1, maxWaitSeconds = 0, seed = 7 },
  rateAt,
  seconds,
) {
  const random = seeded(seed);
  const exponential = (rate) => -Math.log(random()) / rate;
  const quick = (1 + Math.sqrt((arrivalScv - 1) / (arrivalScv + 1))) / 2;
  const gap = (rate) => exponential(2 * rate * (random() < quick ? quick : 1 - quick));
  const freeAt = new Array(servers * cores).fill(0);
  const [cap, capacity] = [servers * slots, servers * serviceRate];
  const threshold = 3 * Math.sqrt(capacity);
  const times = [];
  let [inside, offered, atServers, isCut, excess] = [[], 0, 0, false, 0];
  let second = { endAt: 1, offered: 0, rejected: 0 };
  for (let now = 0; now < seconds; now += gap(rateAt(now))) {
    if (now >= second.endAt) {
      excess = Math.max(0, Math.min(threshold, excess + second.offered - (isCut ? 1 : 1.05) * capacity));
      isCut = isCut ? excess > 0 : excess === threshold && second.rejected > 0;
      second = { endAt: second.endAt + 1, offered: 0, rejected: 0 };
    }
    offered++;
    second.offered++;
    if (inside.length >= cap) inside = inside.filter((endAt) => endAt > now).sort((a, b) => a - b);
    const ahead = inside.length - cap;
    const admittedAt = ahead < 0 ? now : inside[ahead];
    if (admittedAt - now > maxWaitSeconds || (isCut && ahead >= cap / 10)) {
      second.rejected++;
      continue;
    }
    const first = freeAt.indexOf(Math.min(...freeAt));
    freeAt[first] = Math.max(now, freeAt[first]) + (serviceScv ? exponential(1) : 1) * (cores / serviceRate);
    inside.push(freeAt[first]);
    times.push(freeAt[first] - now);
    atServers += freeAt[first] - admittedAt;
  }
  const sorted = Float64Array.from(times).sort();
  return {
    blocking: 1 - times.length / offered,
    mean: times.reduce((sum, time) => sum + time) / times.length,
    atServers: atServers / times.length,
    p95: sorted[Math.floor(0.95 * sorted.length)],
    p99: sorted[Math.floor(0.99 * sorted.length)],
  };
}

function compare(pool, rateAt, minutes) {
  const { servers, slots, arrivalScv = 1, serviceScv, maxWaitSeconds } = pool;
  const scenario = { ...scenarioOf(minutes, rateAt, { peakedness: 1 + (arrivalScv - 1) / 2 }), serviceScv };
  const result = play(scenario, { policy: "always-on", max: servers, slots, maxWaitSeconds });
  const truth = requestByRequest(pool, (now) => rateAt(Math.floor(now / 60)), 60 * minutes);
  const demand = { offeredRate: rateAt(0), peakedness: scenario.peakedness };
  const model = {
    blocking: result.rejected / result.offered,
    mean: result.meanResponseSeconds,
    atServers: meanResponseSeconds(servers, demand, { serviceRate, cores, slots, maxWaitSeconds }),
    p95: result.p95ResponseSeconds,
    p99: result.p99ResponseSeconds,
  };
  return { truth, model, error: (name) => Math.abs(model[name] / truth[name] - 1) };
}

test.for([
  { servers: 1, slots: 10, utilisation: 0.9, minutes: 150 },
  { servers: 4, slots: 2, utilisation: 0.7, minutes: 40 },
  { servers: 5, slots: 4, utilisation: 0.95, minutes: 40 },
  { servers: 5, slots: 10, utilisation: 1.3, minutes: 10 },
])("$servers servers of $slots slots at $utilisation of capacity", ({ utilisation, minutes, ...pool }) => {
  const offeredRate = utilisation * pool.servers * serviceRate;
  const { truth, error } = compare(pool, () => offeredRate, minutes);
  expect(error("blocking")).toBeLessThan(0.05);
  expect(error("mean")).toBeLessThan(0.03);
  // The model takes each place in the queue to last its mean time, which is least true of one server.
  expect(error("p99")).toBeLessThan(pool.servers === 1 ? 0.2 : 0.1);
  const shape = { ...paperSettings, slots: pool.slots, serviceRate: 1 };
  expect(serviceRateFor(truth.mean, pool.servers, { offeredRate, peakedness: 1 }, shape) / serviceRate).toBeCloseTo(
    1,
    1,
  );
});

test("a rate that swings each minute is close to a string of steady states", () => {
  const { error } = compare({ servers: 5, slots: 10 }, (minute) => [60, 170, 120, 150, 90][minute % 5], 40);
  expect(error("blocking")).toBeLessThan(0.05);
  expect(error("mean")).toBeLessThan(0.05);
});

test("bursty arrivals lose several times more, and the model is within a quarter of that", () => {
  const rateAt = () => 0.9 * 5 * serviceRate;
  const bursty = compare({ servers: 5, slots: 6, arrivalScv: 4 }, rateAt, 40);
  expect(bursty.truth.blocking).toBeGreaterThan(3 * compare({ servers: 5, slots: 6 }, rateAt, 20).truth.blocking);
  expect(bursty.error("blocking")).toBeLessThan(0.25);
});

test.for([
  { servers: 2, slots: 2, maxWaitSeconds: 0.25, utilisation: 0.9, minutes: 100 },
  { servers: 2, slots: 4, maxWaitSeconds: 0.5, utilisation: 0.97, minutes: 100 },
  { servers: 5, slots: 4, maxWaitSeconds: 0.1, utilisation: 0.95, minutes: 40 },
  { servers: 5, slots: 10, maxWaitSeconds: 0.5, utilisation: 3, minutes: 3 },
])(
  "waiting $maxWaitSeconds s for $servers servers at $utilisation of capacity",
  ({ utilisation, minutes, ...pool }) => {
    const { error } = compare(pool, () => utilisation * pool.servers * serviceRate, minutes);
    expect(error("blocking")).toBeLessThan(0.25);
    // Around capacity the real queue is by turns long and short, and the model takes one length between the two.
    expect(error("p95")).toBeLessThan(Math.abs(utilisation - 1.01) < 0.05 ? 0.4 : 0.06);
    expect(error("atServers")).toBeLessThan(0.15);
  },
);

// Here the edge cuts its queue short and lets it grow by turns, and the model takes one length between the two.
test("at 1.05 of capacity with a wait, over 20 seeds, the model has about 30% too few rejects and 15% too much time at the servers", () => {
  const pool = { servers: 5, slots: 4, maxWaitSeconds: 0.5 };
  const runs = Array.from({ length: 20 }, (_, seed) =>
    compare({ ...pool, seed: seed + 1 }, () => 1.05 * 5 * serviceRate, 10),
  );
  const bias = (name) =>
    runs[0].model[name] / (runs.reduce((sum, { truth }) => sum + truth[name], 0) / runs.length) - 1;
  // Each is within 0.05 of the figure, which is measured and no goal: a better model should change it.
  expect(bias("blocking")).toBeCloseTo(-0.3, 1);
  expect(bias("atServers")).toBeCloseTo(0.15, 1);
  expect(Math.abs(bias("p95"))).toBeLessThan(0.4);
});

test.for([
  { serviceScv: 1, utilisation: 0.85 },
  { serviceScv: 0, utilisation: 0.7 },
  { serviceScv: 0, utilisation: 0.9 },
])("the 95th percentile at $utilisation of capacity, when work has an SCV of $serviceScv", (pool) => {
  const { error } = compare({ ...pool, servers: 4, slots: 50 }, () => pool.utilisation * 4 * serviceRate, 30);
  expect(error("p95")).toBeLessThan(0.1);
  expect(error("mean")).toBeLessThan(0.05);
});
