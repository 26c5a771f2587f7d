// What `adaptive` makes of rises that come faster than a boot.
import { expect, test } from "vitest";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { adaptive } from "../../sidecar/policy/adaptive/adaptive.ts";
import { seeded } from "../../sim/random.ts";
import { play, scenarioOf } from "../support/scenario.ts";

const { serviceRate } = defaultSettings;
const day = 1440;
const limited = { revenue: 0, maxReject: 0.001 };

/** A week of history, and then so many days. */
function traffic(days, rateAt, noise = 0.05) {
  const random = seeded(3);
  const noisy = (minute) => rateAt(minute) * (1 + 2 * noise * (random() + random() + random() - 1.5));
  return scenarioOf((7 + days) * day, noisy, { history: 7 * day });
}

test.for([
  { height: 500, noise: 0.03 },
  { height: 250, noise: 0.1 },
])("jumps to $height/s on most days, at no fixed time, find their servers running", ({ height, noise }) => {
  const startsAt = [310, 1210, undefined, 95, 760, 1020, undefined, 520, 1330];
  const isHigh = (minute) => {
    const since = (minute % day) - startsAt[Math.floor(minute / day)];
    return since >= 0 && since < 20;
  };
  const scenario = traffic(2, (minute) => (isHigh(minute) ? height : 100), noise);
  const result = play(scenario, limited);
  expect(result.rejected / result.offered).toBeLessThan(0.001);
  expect(result.serverHours).toBeLessThan((1.6 * 48 * height) / serviceRate);
});

test.for([
  ["one flash crowd", (minute) => (minute >= 5 * day + 600 && minute < 5 * day + 660 ? 900 : 100)],
  ["a short outage", (minute) => (minute >= 5 * day + 600 && minute < 5 * day + 720 ? 0 : 100)],
  ["an outage of two days", (minute) => (minute >= 3 * day && minute < 5 * day ? 0 : 100)],
])("%s in the history buys no servers on later days", ([, rateAt]) => {
  const { timeline } = play(traffic(1, rateAt), limited);
  expect(Math.max(...timeline.map(({ billed }) => billed))).toBeLessThanOrEqual(6);
});

test("after a jump the servers stay for another, and are gone by the next day", () => {
  const isHigh = (minute) => [7 * day + 100, 7 * day + 160].some((start) => minute >= start && minute < start + 8);
  const result = play(
    traffic(1, (minute) => (isHigh(minute) ? 400 : 100)),
    limited,
  );
  expect(result.at(7 * day + 160).ready * serviceRate).toBeGreaterThan(400);
  expect(result.at(8 * day - 1).billed).toBeLessThanOrEqual(6);
});

function situationAt(now, offeredRate) {
  const history = { startAt: 0, binSeconds: 60, rates: new Float64Array(Math.floor(now / 60)).fill(100) };
  const traffic = { offeredRate, admittedRate: Math.min(offeredRate, 140), peakedness: 1 };
  return { now, settings: { ...defaultSettings, ...limited }, ready: 5, booting: 0, target: 5, traffic, history };
}

test("a second decision within a minute meets a surge, and leaves the memory as it was", () => {
  const { memory } = adaptive.choose(situationAt(6000, 100), undefined);
  const surge = adaptive.choose(situationAt(6015, 300), memory);
  expect(surge.servers * serviceRate).toBeGreaterThan(300);
  expect(surge.memory).toEqual(memory);
});

test("the rejects that release 1 had still to make up for carry over", () => {
  const stored = { learner: { level: { means: [1, 2, 3, 4] } }, allowance: { seen: 9, rate: 100, tail: 2, debt: 3 } };
  const { servers, memory } = adaptive.choose(situationAt(6000, 100), stored);
  expect(servers).toBeGreaterThanOrEqual(4);
  expect(memory.budget.debtDays).toBeCloseTo(3, 2);
});
