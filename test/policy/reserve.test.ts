import { expect, test } from "vitest";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { lossesUnder } from "../../sidecar/policy/adaptive/margin.ts";

test("the expected loss has the requests that a pool cannot serve while a reclaimed group is missing", () => {
  const settings = { ...paperSettings, serviceRate: 100, slots: 200 };
  const prospect = [{ outcomes: [{ rate: 900, chance: 1 }] }];
  const exposed = lossesUnder(prospect, 1, { ...settings, reclaims: { chance: 0.01, share: 0.25 } });
  expect(lossesUnder(prospect, 1, settings)(10)).toBeCloseTo(0);
  // Ten servers less a quarter complete 750 a second, and thirteen 975.
  expect(exposed(10)).toBeCloseTo(0.01 * 150);
  expect(exposed(13)).toBeCloseTo(0);
});
