import { meanRate } from "../forecast/history.ts";
import type { Settings } from "../model/settings.ts";
import { clairvoyant } from "./clairvoyant.ts";
import type { Contender } from "./contenders.ts";
import { replay } from "./replay.ts";
import type { Simulation } from "./result.ts";
import type { Scenario } from "./scenario.ts";
import { type Score, score, slicesOf } from "./score.ts";

/** All are scored by the same `settings`. */
export function simulate(
  scenario: Scenario,
  contenders: readonly Contender[],
  settings: Settings,
  replayed: typeof replay = replay,
): Simulation {
  const { traffic, fromAt, toAt } = scenario;
  const run = (own: Settings): Score =>
    score(scenario, own.policy === "clairvoyant" ? clairvoyant(scenario, own) : replayed(scenario, own), settings);
  const alwaysOn = run({ ...settings, policy: "always-on" });
  const { seconds, spans } = slicesOf(scenario);
  const offeredRate = spans
    .map((span) => meanRate(traffic, ...span))
    .map(({ rate, known }) => (known > 0 ? rate : null));
  return {
    fromAt,
    toAt,
    unknownSeconds: Math.round((1 - meanRate(traffic, fromAt, toAt).known) * (toAt - fromAt)),
    slices: { seconds, offeredRate },
    results: contenders.map(({ name, settings: own }) => {
      const result = own.policy === "always-on" ? alwaysOn : run(own);
      return { policy: name, ...result, saving: result.profit - alwaysOn.profit };
    }),
  };
}
