import { expect, test } from "vitest";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { replayAll } from "../../sidecar/simulate/parallel.ts";
import { replay } from "../../sidecar/simulate/replay.ts";

test("replays that run side by side give the schedules that one thread does", async () => {
  const rates = Float64Array.from({ length: 96 }, (_, hour) => 200 + 150 * Math.sin(hour / 4));
  const scenario = { traffic: { startAt: 0, binSeconds: 3600, rates }, fromAt: 0, toAt: 96 * 3600, peakedness: 1 };
  const all = ["optimal", "qed", "grassmann"].map((policy) => ({ ...defaultSettings, policy }));
  const replayed = await replayAll(scenario, all, () => {});
  // Without a scenario it could not replay them itself.
  expect(all.map((settings) => replayed(undefined, settings))).toEqual(all.map((each) => replay(scenario, each)));
});
