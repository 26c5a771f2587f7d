// `maxLatency`, `maxWait` and classes, as `adaptive` sizes for them.
import { describe, expect, test } from "vitest";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { adaptive } from "../../sidecar/policy/adaptive/adaptive.ts";
import { seeded } from "../../sim/random.ts";
import { play, scenarioOf } from "../support/scenario.ts";

/** Decides each minute for a steady rate. Servers boot at once, and `measure` says what the edge saw of them. */
function run(minutes, offeredRate, changes, measure: (ready, minute) => object, first = 7) {
  const settings = { ...defaultSettings, max: 60, ...changes };
  const choices = [];
  for (let minute = 0, ready = first; minute < minutes; minute++) {
    const history = { startAt: 0, binSeconds: 60, rates: new Float64Array(200 + minute).fill(offeredRate) };
    const traffic = { offeredRate, admittedRate: offeredRate, peakedness: 1, ...measure(ready, minute) };
    const situation = { now: 60 * (200 + minute), settings, ready, booting: 0, target: ready, traffic, history };
    choices.push(adaptive.choose(situation, choices.at(-1)?.memory));
    ready = Math.max(1, choices.at(-1).servers);
  }
  return choices;
}

describe("maxLatency", () => {
  const random = seeded(5);
  const pool = { serviceRate: 10, cores: 2, slots: 10, revenue: 0, maxReject: 0.001 };

  /** A minute at 60 requests/s, each sent to a server that `pick` names. The model assumes one queue for all. */
  function measured(servers, work, pick = (request) => request % servers) {
    const freeAt = Array.from({ length: servers }, () => [0, 0]);
    const times = [];
    for (let now = 0; now < 60; now += Math.log(1 / random()) / 60) {
      const cores = freeAt[pick(times.length)].sort((a, b) => a - b);
      cores[0] = Math.max(now, cores[0]) + work();
      times.push(cores[0] - now);
    }
    times.sort((a, b) => a - b);
    const meanSeconds = times.reduce((sum, time) => sum + time) / times.length;
    return { service: { meanSeconds, p95Seconds: times[Math.floor(0.95 * times.length)] } };
  }

  test("equal requests of 200 ms meet 260 ms, on far fewer than twice the servers that they fill", () => {
    const choices = run(30, 60, { ...pool, maxLatencySeconds: 0.26 }, (ready) => measured(ready, () => 0.2));
    const { servers, reason } = choices.at(-1);
    expect(servers).toBeLessThanOrEqual(10);
    expect(measured(servers, () => 0.2).service.p95Seconds).toBeLessThan(0.265);
    expect(reason).toBe(`at the forecast of 60/s, maxLatency 260ms takes ${servers} servers`);
  });

  test("where queues are far longer than the model's, the pool grows until the measured percentile is near the goal", () => {
    const atRandom = (ready) =>
      measured(
        ready,
        () => 0.2,
        () => Math.floor(random() * ready),
      );
    const choices = run(40, 60, { ...pool, maxLatencySeconds: 0.4 }, atRandom, 8);
    const late = choices.slice(20).map(({ servers }) => atRandom(servers).service.p95Seconds);
    expect(late.reduce((sum, p95) => sum + p95) / late.length).toBeLessThan(0.44);
  });

  test.for([
    ["every request", 0.1, () => 0.2],
    ["one request in ten", 0.5, () => (random() < 0.1 ? 1.5 : 0.055)],
  ])("when %s is too slow by itself, it says so and does not grow", ([, maxLatencySeconds, work]) => {
    const sizes = (changes) => run(30, 60, { ...pool, ...changes }, (ready) => measured(ready, work), 10);
    const [without, choices] = [sizes({}), sizes({ maxLatencySeconds })];
    expect(choices.slice(5).map(({ servers }) => servers)).toEqual(without.slice(5).map(({ servers }) => servers));
    expect(choices.at(-1).reason).toContain("no number of servers can meet maxLatency");
  });

  test("when the settings understate the work, servers that did not help are let go again", () => {
    const slow = () => ({ service: { meanSeconds: 0.4, p95Seconds: 0.45 } });
    const sizes = run(40, 60, { ...pool, maxLatencySeconds: 0.3 }, slow, 8).map(({ servers }) => servers);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(14);
    expect(Math.max(...sizes.slice(10))).toBeLessThanOrEqual(8);
  });

  test("the goal is taken up again when a deploy brings it within reach", () => {
    const measure = (ready, minute) => measured(ready, () => (minute < 10 && random() < 0.1 ? 0.6 : 0.2));
    const choices = run(35, 60, { ...pool, maxLatencySeconds: 0.26 }, measure, 14);
    expect(choices[9].reason).toContain("no number of servers");
    expect(choices.at(-1).reason).toContain("maxLatency 260ms takes");
  });

  test("a replay keeps the goal through a day's swing, and a loose goal changes nothing", () => {
    const wave = { ...scenarioOf(600, (minute) => 60 + 30 * Math.sin(minute / 100)), serviceScv: 0 };
    const usual = play(wave, pool);
    expect(usual.p95ResponseSeconds).toBeGreaterThan(0.3);
    expect(play(wave, { ...pool, maxLatencySeconds: 0.26 }).p95ResponseSeconds).toBeLessThanOrEqual(0.26);
    expect(play(wave, { ...pool, maxLatencySeconds: 5 }).serverHours).toBe(usual.serverHours);
  });
});

test("a pool whose requests may wait keeps maxReject on fewer servers", () => {
  const size = (maxWaitSeconds) => run(3, 100, { slots: 2, revenue: 0, maxReject: 0.001, maxWaitSeconds }, () => ({}));
  // Erlang's loss formula: a load of 7 needs 17 places to lose under 0.1%.
  expect(size(undefined).at(-1).servers).toBeGreaterThanOrEqual(9);
  expect(size(0.5).at(-1).servers).toBe(4);
});

describe("classes", () => {
  const size = (classes, offeredRateByClass, changes = {}) =>
    run(2, 400, { classes, ...changes }, () => ({ offeredRateByClass })).at(-1).servers;
  const robots = { name: "robots", rank: -1, revenue: 0 };

  test("the pool does not grow for traffic that is worth less than its servers", () => {
    const visitorsAlone = run(2, 100, {}, () => ({})).at(-1).servers;
    expect(size([robots], { robots: 300, default: 100 })).toBe(visitorsAlone);
    expect(size([{ ...robots, revenue: undefined }], { robots: 300, default: 100 })).toBeGreaterThanOrEqual(14);
  });

  test("worthless traffic that is shed like any other has to be served too", () => {
    expect(size([{ ...robots, rank: 0 }], { robots: 200, default: 200 })).toBeGreaterThanOrEqual(13);
  });

  test("a dear class that is shed last buys no margin for the rest, and is served when the rest earns nothing", () => {
    const [pay, rates] = [[{ name: "pay", rank: 1, revenue: 0.05 }], { pay: 20, default: 380 }];
    expect(size(pay, rates)).toBe(size(undefined, undefined));
    expect(size(pay, rates, { revenue: 0 })).toBe(2);
  });

  test("maxReject counts every request, whatever it earns", () => {
    expect(size([robots], { robots: 300, default: 100 }, { maxReject: 0.001 })).toBeGreaterThan(14);
  });
});
