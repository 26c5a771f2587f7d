import { expect, test } from "vitest";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { describeSpot, estimateSpot } from "../../sidecar/simulate/spot.ts";
import { verdictOn } from "../../sidecar/simulate/verdict.ts";
import { scenarioOf } from "../support/scenario.ts";

/** Two hours of traffic that fills 9.5 servers. With so many slots, a pool rejects only what is beyond its capacity. */
const scenario = scenarioOf(120, () => 950);
const settings = { ...defaultSettings, serviceRate: 100, slots: 1000, serverCost: 1 };
const terms = { discount: 0.5, onDemandServers: 2, groups: 2, reclaimsPerDay: 12 };
const judge = (given) => verdictOn(scenario, { ...settings, ...given }, given);
const ten = { min: 10, max: 10 };

test("Spot's estimate pays twice during notices, and rejects while a lost group's replacements boot", () => {
  const { cost, overlapCost, rejectedShare } = estimateSpot(scenario, judge(ten), terms);
  // One reclaim of four servers, which overlap for two minutes. For five, six servers face the load of 9.5.
  expect(overlapCost).toBeCloseTo(4 * 0.5 * (2 / 60));
  expect(cost).toBeCloseTo(2 * (2 + 8 * 0.5) + overlapCost);
  expect(rejectedShare).toBeCloseTo((5 / 120) * (3.5 / 9.5), 4);
});

test("a pool that may grow pays for a reserve, and one that cannot is said to miss the limit", () => {
  const [free, bound] = [{}, ten].map((given) => estimateSpot(scenario, judge(given), terms));
  expect(free.reserveServerHours).toBeGreaterThan(2);
  expect(free.cost).toBeGreaterThan(bound.cost);
  expect(free.rejectedShare).toBeLessThan(bound.rejectedShare);
  expect(describeSpot(bound, judge(ten))[0]).toContain("rejected 1.54%, which is over the limit");
});

test("prepaid servers are paid for by every pool, and Spot beside them costs extra", () => {
  const verdict = judge({ ...ten, prepaid: 15 });
  expect([verdict.today.cost, verdict.squeeze.cost]).toEqual([30, 30]);
  expect(estimateSpot(scenario, verdict, { ...terms, reclaimsPerDay: 0 }).cost).toBeCloseTo(30 + 2 * 8 * 0.5);
});
