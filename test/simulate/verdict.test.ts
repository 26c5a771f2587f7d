import { expect, test } from "vitest";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { conclude } from "../../sidecar/simulate/conclusion.ts";
import { mainGuesses } from "../../sidecar/simulate/guesses.ts";
import { rejectedShare, verdictOn } from "../../sidecar/simulate/verdict.ts";

/** With so many slots, a pool rejects only what is beyond its capacity of 100 a second for each server. */
const settings = { ...defaultSettings, serviceRate: 100, slots: 1000, serverCost: 1 };
const day = 86_400;

function judge(rateAt, given = {}) {
  const rates = Float64Array.from({ length: 1440 }, (_, minute) => rateAt(minute));
  const scenario = { traffic: { startAt: 0, binSeconds: 60, rates }, fromAt: 0, toAt: day, peakedness: 1 };
  const verdict = verdictOn(scenario, { ...settings, ...given }, given);
  return { ...verdict, ...conclude(verdict, day) };
}

/** From 495 a second at night to 2,495 at noon, which is more than the default max carries. */
const swell = (minute) => 1495 - 1000 * Math.cos((2 * Math.PI * minute) / 1440);

test("today's pool is the smallest that keeps the limit, and Squeeze keeps it for less", () => {
  const { today, squeeze, outcome, headline } = judge(swell);
  // 24 servers would overflow by 0.6% of the day's requests.
  expect(today).toMatchObject({ servers: 25, cost: 600 });
  expect(rejectedShare(squeeze)).toBeLessThanOrEqual(0.001);
  // The mean load fills 14.95 servers.
  expect(squeeze.cost).toBeGreaterThan(14.95 * 24);
  expect([outcome, headline]).toEqual(["saves", expect.stringContaining(`$${(600 - squeeze.cost).toFixed(2)}`)]);
});

test("a looser limit lets the fixed pool be smaller too", () => {
  expect(judge(swell, { maxReject: 0.01 }).today.servers).toBe(24);
});

test("a pool that is too large today is told what a smaller fixed one would save", () => {
  const { today, details } = judge(swell, { servers: 40 });
  expect([today.cost, details[0]]).toEqual([960, expect.stringContaining("has 25 servers, and costs $600.00")]);
});

test("a pool that is too small today is told that it rejects, and to raise max", () => {
  const { headline, details } = judge(swell, { servers: 10 });
  expect(headline).toMatch(/^There is nothing to save: today's pool rejects 40\.5\d% .* more\.$/);
  expect(details.join()).toContain("sets max to today's number");
});

test("a larger bill that earns more is not called nothing to save", () => {
  const { outcome, headline, today, squeeze } = judge(swell, { servers: 10, revenue: 0.0001 });
  expect(squeeze.cost).toBeGreaterThan(today.cost);
  expect([outcome, headline]).toEqual(["earns more", expect.stringMatching(/earned \$[\d,.]+ more than 10 fixed/)]);
});

test("servers saved by missing the limit are not passed off as a saving", () => {
  const { outcome, equal, details } = judge(swell, { max: 15 });
  expect([outcome, equal.servers <= 15]).toEqual(["over the limit", true]);
  expect(details.join()).toContain("--max 15 is too few servers");
});

test.each([
  ["steady traffic", () => 950, {}, 10],
  ["no traffic", () => 0, {}, 1],
  ["a floor that covers the peak", () => 150, { min: 4 }, 4],
])("%s leaves nothing to save", (_name, rateAt, given, servers) => {
  expect(judge(rateAt, given)).toMatchObject({ outcome: "nothing to save", today: { servers } });
});

test("the guesses are the three weightiest that the user did not settle", () => {
  const flags = (given) => mainGuesses(given, settings, false).map((guess) => /--[a-z-]+/.exec(guess)[0]);
  expect(flags({})).toEqual(["--service-rate", "--servers", "--server-cost"]);
  expect(flags({ serviceRate: 100, serverCost: 1 })).toEqual(["--servers", "--boot", "--min"]);
});
