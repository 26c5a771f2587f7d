import { describe, expect, test } from "vitest";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { adaptive } from "../../sidecar/policy/adaptive/adaptive.ts";
import { seeded } from "../../sim/random.ts";
import { play, realScenario, scenarioOf } from "../support/scenario.ts";

const { serviceRate } = defaultSettings;
const day = 1440;

/** Multiplies a rate by noise of about so large a share. */
function noisy(share, seed = 11) {
  const random = seeded(seed);
  return (rate) => rate * (1 + 2 * share * (random() + random() + random() - 1.5));
}

function situationAt(minute, rates, changes = {}) {
  const offeredRate = rates[minute - 1];
  const history = { startAt: 0, binSeconds: 60, rates: rates.subarray(0, minute) };
  const traffic = { offeredRate, admittedRate: offeredRate, peakedness: 1 };
  return {
    now: 60 * minute,
    settings: defaultSettings,
    ready: 10,
    booting: 0,
    target: 10,
    traffic,
    history,
    ...changes,
  };
}

test.for([1, 45, 3 * day])("after %d minutes, one decision meets four times the capacity", (calm) => {
  const noise = noisy(0.1);
  const capacity = play(scenarioOf(calm + 1, () => noise(150))).at(calm).billed * serviceRate;
  const scenario = scenarioOf(calm + 60, (minute) => noise(minute < calm ? 150 : 4 * capacity));
  const result = play(scenario, { max: 200 });
  const needed = (4 * capacity) / serviceRate;
  // The first decision has seen one minute of the jump, with that minute's noise.
  expect(result.at(calm + 1).billed).toBeGreaterThanOrEqual(scenario.traffic.rates[calm] / serviceRate);
  expect(Math.max(...result.timeline.map(({ billed }) => billed))).toBeLessThan(1.8 * needed);
});

test("no load, wherever it lies between two sizes, makes the pool flap in six hours", () => {
  for (let rate = 270; rate < 302; rate += 2) {
    // As much noise as Poisson arrivals have in a minute.
    const noise = noisy(1 / Math.sqrt(60 * rate), rate);
    const { timeline } = play(scenarioOf(420, () => noise(rate)));
    const sizes = timeline.filter(({ at }) => at >= 3600).map(({ billed }) => billed);
    expect(new Set(sizes).size, `${rate}/s`).toBeLessThanOrEqual(1);
  }
});

test("burstier arrivals get more servers", () => {
  const size = (peakedness) =>
    play(
      scenarioOf(120, () => 280, { peakedness }),
      { slots: 3 },
    ).at(119).ready;
  expect(size(4)).toBeGreaterThan(size(1));
  expect(size(1)).toBeGreaterThan(size(0.1));
});

test.for([
  [{}, 45],
  [{ revenue: 0, maxReject: 0.001 }, 200],
])("with %j, zero traffic shrinks the pool to min within %d minutes", ([changes, minutes]) => {
  const result = play(
    scenarioOf(600, (minute) => (minute < 300 ? 300 : 0)),
    { ...changes, min: 2 },
  );
  expect(result.at(300 + minutes).billed).toBe(2);
});

describe("irregular days", () => {
  test.for(["2026-03-08", "2026-11-01"])("the 08:00 rush is met on time around the clock change of %s", (date) => {
    const timezone = "America/New_York";
    const startAt = Date.parse(date) / 1000 - 8 * 86_400;
    const clock = new Intl.DateTimeFormat("en-GB", { timeZone: timezone, hour: "numeric" });
    const hours = Array.from({ length: 10 * 24 }, (_, hour) => Number(clock.format((startAt + 3600 * hour) * 1000)));
    const noise = noisy(0.03);
    const isRush = (minute) => [8, 9, 10].includes(hours[Math.floor(minute / 60)]);
    const scenario = scenarioOf(10 * day, (minute) => noise(isRush(minute) ? 560 : 80), { history: 7 * day, startAt });
    const result = play(scenario, { timezone });
    const openings = hours.flatMap((hour, index) => (hour === 8 && index >= 7 * 24 ? [60 * index] : []));
    expect(openings).toHaveLength(3);
    for (const minute of openings) {
      expect(result.at(minute).ready * serviceRate).toBeGreaterThanOrEqual(0.97 * 560);
      expect(result.at(minute + 5).billed).toBeLessThan(26);
      expect(result.at(minute - 20).billed).toBeLessThanOrEqual(5);
      // The fall at 11:00 is daily too, so it is not waited out as an outage would be.
      expect(result.at(minute + 195).billed).toBeLessThanOrEqual(5);
    }
  });

  test("a clock stepped back five minutes changes nothing", () => {
    const rates = Float64Array.from({ length: 200 }, () => 250);
    let memory: unknown;
    const choices = [100, 101, 102, 97, 98, 99, 100, 101, 102, 103].map((minute) => {
      const choice = adaptive.choose(situationAt(minute, rates), memory);
      memory = choice.memory;
      return choice;
    });
    for (const { servers, forecastRate } of choices) expect([servers, Math.round(forecastRate)]).toEqual([9, 250]);
  });
});

test("a rush that comes only on Mondays is met on Monday", () => {
  const isRush = (minute) => minute % (7 * day) >= 480 && minute % (7 * day) < 600;
  const result = play(scenarioOf(14 * day + 500, (minute) => (isRush(minute) ? 560 : 80), { history: 14 * day }));
  expect(result.at(14 * day + 480).ready * serviceRate).toBeGreaterThan(0.95 * 560);
});

test("an hourly three-minute job is met in full; a one-minute one, which would not repay its servers, is let be", () => {
  const lastDay = (rateAt) => play(scenarioOf(8 * day, rateAt, { history: 7 * day }));
  const hourly = lastDay((minute) => (minute % 60 < 3 ? 600 : 100));
  expect(hourly.rejected / hourly.offered).toBeLessThan(0.02);
  expect(hourly.at(7 * day + 70).billed).toBeLessThanOrEqual(6);
  expect(lastDay((minute) => (minute % 15 < 1 ? 500 : 100)).serverHours).toBeLessThan(24 * 7);
});

test.for([{}, { revenue: 0, maxReject: 0.001 }])("with %j, a step that was foreseen is not overshot", (changes) => {
  const square = scenarioOf(8 * day, (minute) => (minute % 40 < 20 ? 60 : 600), { history: 7.5 * day });
  const { timeline } = play(square, { ...changes, max: 100 });
  expect(Math.max(...timeline.map(({ billed }) => billed))).toBeLessThan((1.7 * 600) / serviceRate);
});

test("a fall that it foresees is followed, not led", () => {
  const swinging = scenarioOf(3 * day, (minute) => 300 + 200 * Math.sin(minute / 7), { history: 2.5 * day });
  expect(play(swinging).profit).toBeGreaterThan(play(swinging, { policy: "qed" }).profit);
});

test("a dip on a day that is far busier than usual is waited out", () => {
  const rateAt = (minute) => (minute < 2 * day ? 100 : minute === 2 * day + 200 ? 100 : 900);
  expect(play(scenarioOf(2 * day + 205, rateAt, { history: 2 * day })).at(2 * day + 202).ready).toBeGreaterThan(30);
});

test("free servers are run until nothing is rejected, even when requests earn nothing", () => {
  const rising = scenarioOf(60, (minute) => 100 + 5 * minute);
  expect(play(rising, { serverCost: 0, revenue: 0 }).at(59).ready).toBeGreaterThan(400 / serviceRate);
});

test("the pool sits out a short outage, and is the right size when traffic returns", () => {
  const noise = noisy(0.1);
  const result = play(scenarioOf(400, (minute) => (minute >= 300 && minute < 312 ? 0 : noise(300))));
  expect(result.at(312).ready).toBeGreaterThanOrEqual(10);
  expect(result.at(315).billed).toBeLessThanOrEqual(14);
});

test("a one-minute spike is let go at once, and does not return the next day in full", () => {
  const result = play(scenarioOf(2 * day, (minute) => (minute === 300 ? 1000 : 100)));
  expect(result.at(303).billed).toBeLessThanOrEqual(10);
  expect(result.at(315).billed).toBeLessThanOrEqual(6);
  expect(result.at(day + 301).billed).toBeLessThan(15);
});

test("in its first hour it neither starves steady traffic nor doubles the pool", () => {
  const noise = noisy(0.1);
  const result = play(scenarioOf(60, () => noise(300)));
  expect(result.rejected / result.offered).toBeLessThan(0.01);
  expect(result.serverHours).toBeLessThan((1.3 * 300) / serviceRate);
});

test("dearer requests, a penalty and a tighter limit each buy more servers; a launch fee buys fewer launches", () => {
  const noise = noisy(0.15);
  const scenario = scenarioOf(600, (minute) => noise(300 + 100 * Math.sin(minute / 60)));
  const usual = play(scenario);
  for (const changes of [{ revenue: 1.7e-4 }, { penalty: 1e-4 }, { maxReject: 0.0005 }]) {
    expect(play(scenario, changes).serverHours).toBeGreaterThan(1.05 * usual.serverHours);
  }
  expect(play(scenario, { launchCost: 0.5 }).launches).toBeLessThan(0.7 * usual.launches);
});

test.for([0.01, 0.001, 0.0001])("maxReject %d holds with no revenue, and not by running everything", (maxReject) => {
  const noise = noisy(0.12);
  const scenario = scenarioOf(3 * day, (minute) => noise(300 - 200 * Math.cos((2 * Math.PI * minute) / day)));
  const result = play(scenario, { revenue: 0, maxReject });
  expect(result.rejected / result.offered).toBeLessThan(maxReject);
  expect(result.serverHours).toBeLessThan((1.8 * 72 * 300) / serviceRate);
});

test("its memory survives JSON, stays small, and is relearnt when older history is imported", () => {
  const noise = noisy(0.1);
  const rates = Float64Array.from({ length: 3 * day }, (_, minute) => (minute % 500 < 5 ? Number.NaN : noise(300)));
  const { memory } = adaptive.choose(situationAt(2 * day, rates), undefined);
  const next = situationAt(2 * day + 1, rates);
  const choice = adaptive.choose(next, memory);
  expect(adaptive.choose(next, JSON.parse(JSON.stringify(memory)))).toEqual(choice);
  expect(JSON.stringify(memory).length).toBeLessThan(8000);

  const lastHour = { startAt: 60 * (2 * day - 60), binSeconds: 60, rates: rates.subarray(2 * day - 60, 2 * day) };
  const young = adaptive.choose(situationAt(2 * day, rates, { history: lastHour }), undefined);
  expect(adaptive.choose(next, young.memory)).toEqual(choice);
});

test("a decision in mid-minute goes by the traffic since the history ended", () => {
  const traffic = { offeredRate: 280, admittedRate: 280, peakedness: 1 };
  const afterSilence = situationAt(30, new Float64Array(30), { now: 30.5 * 60, traffic });
  expect(adaptive.choose(afterSilence, undefined).servers).toBeGreaterThanOrEqual(10);
});

describe("the reason", () => {
  const limited = { revenue: 0, maxReject: 0.001 };
  const choose = (rate, changes, target = 10) => {
    const settings = { ...defaultSettings, ...changes };
    return adaptive.choose(situationAt(200, new Float64Array(200).fill(rate), { settings, target }), undefined);
  };

  test("says that one server fewer would be overloaded, and gives no share for that", () => {
    const { reason } = choose(5, { ...limited, serviceRate: 4.5 }, 2);
    expect(reason).toBe("2 servers carry the forecast of 5/s, and 1 would be overloaded");
  });

  test.for([{ min: 30 }, { max: 3 }])("is of the policy's own size, whatever %j makes of it", (bounds) => {
    const { servers, reason } = choose(300, { ...limited, ...bounds });
    expect(reason).toMatch(new RegExp(`^${servers} servers carry the forecast of 300/s`));
  });

  test("never says that servers carry more than they can, nor keeps one at a loss without saying why", () => {
    for (const changes of [limited, { revenue: 0, maxReject: 0.3 }, {}]) {
      for (let rate = 0; rate < 400; rate += 7) {
        const { servers, reason } = choose(rate, changes);
        expect(reason).not.toMatch(/;|NaN|undefined/);
        if (/carr\w+ the/.test(reason)) expect(servers * serviceRate, reason).toBeGreaterThanOrEqual(rate);
        const [, earns] = reason.match(/earns \$([\d.]+)\/h and costs \$0.17\/h$/) ?? [];
        if (earns) expect(Number(earns), reason).toBeGreaterThanOrEqual(0.17);
      }
    }
  });
});

describe("the budget of rejects", () => {
  const settings = { ...defaultSettings, revenue: 0, maxReject: 0.001 };
  const rates = new Float64Array(200).fill(300);
  /** The share of requests that it aims to lose, after a minute in which so many were lost. */
  function aim(budget, lostShare = 0) {
    const traffic = { offeredRate: 300, admittedRate: 300 * (1 - lostShare), peakedness: 1 };
    const { memory } = adaptive.choose(situationAt(200, rates, { settings, traffic }), budget && { budget });
    return memory.budget.found.allowedRate / 300;
  }

  test("opens at under a third of the limit, and is past the limit only after days in hand", () => {
    expect(aim(undefined)).toBeLessThan(0.001 / 3);
    expect(aim({ debtDays: 0 })).toBeLessThan(0.001);
    expect(aim({ debtDays: -1 })).toBeGreaterThan(0.001);
  });

  test("one minute that loses a fifth halves the aim, however much is in hand", () => {
    expect(aim({ debtDays: -2 }, 0.2)).toBeLessThan(aim({ debtDays: -2 }) / 2);
  });

  test("over a week of ordinary days, between half and all of the limit is spent", () => {
    const noise = noisy(0.12);
    const week = scenarioOf(7 * day, (minute) => noise(300 - 200 * Math.cos((2 * Math.PI * minute) / day)));
    const { rejected, offered } = play(week, { revenue: 0, maxReject: 0.001 });
    expect(rejected / offered).toBeGreaterThan(0.0005);
    expect(rejected / offered).toBeLessThan(0.001);
  });
});

test("a decision explains itself, and its curve peaks within the band around the choice", () => {
  const { servers, reason, curve } = adaptive.choose(situationAt(200, new Float64Array(200).fill(400)), undefined);
  expect(reason).toMatch(/^at the forecast of 400\/s, the 14th server earns \$\d\.\d\d\/h and costs \$0\.17\/h$/);
  expect([servers, servers + 1]).toContain(curve.toSorted((a, b) => b.profitPerHour - a.profitPerHour)[0].servers);
});

test("on the paper's day it earns $324.50 by the second, and more than qed by the hour", async (context) => {
  const scenario = await realScenario(context, "clarknet.csv", 80.3, "1995-09-06T04:00:34Z", 1);
  const profit = (changes) => play(scenario, { max: 20, ...changes }).profit;
  expect(profit({})).toBeGreaterThanOrEqual(324.5);
  expect(profit({ billing: "hour" })).toBeGreaterThan(profit({ billing: "hour", policy: "qed" }));
});

test("maxReject holds over ClarkNet's second week, with its two-hour outage", async (context) => {
  const scenario = await realScenario(context, "clarknet.csv", 92.49, "1995-09-04T04:00:34Z", 7);
  const { rejected, offered } = play(scenario, { revenue: 0, maxReject: 0.001 });
  expect(rejected / offered).toBeLessThanOrEqual(0.001);
});
