import { expect, test } from "vitest";
import { catchUp } from "../../sidecar/forecast/short-term/learner.ts";
import { paceOf } from "../../sidecar/forecast/short-term/pace.ts";
import { prospectOf } from "../../sidecar/forecast/short-term/prospect.ts";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { between, seeded } from "../../sim/random.ts";

function chanceOfHalfAgain(hasJump) {
  const random = seeded(1);
  const rates = Float64Array.from({ length: 3 * 1440 }, (_, minute) => {
    return between(random, 95, 105) * (hasJump && minute >= 1500 && minute < 1520 ? 5 : 1);
  });
  const pace = paceOf(defaultSettings, 60);
  const learner = catchUp(undefined, { startAt: 0, binSeconds: 60, rates }, 100, pace);
  const outcomes = prospectOf(learner, "launched", pace).flatMap((branch) => branch.outcomes);
  return outcomes.reduce((sum, { rate, chance }) => sum + (rate > 140 ? chance : 0), 0);
}

test("one jump two days ago is not waited for", () => {
  expect(chanceOfHalfAgain(true)).toBeLessThan(chanceOfHalfAgain(false) + 1e-5);
});
