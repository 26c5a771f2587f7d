import { expect, test } from "vitest";
import { describeDecision, isDue } from "../../sidecar/control/decide/decide.ts";
import { decideSize } from "../../sidecar/control/resize.ts";
import { takeOver } from "../../sidecar/control/step.ts";
import { World } from "./world.ts";

const history = { startAt: 0, binSeconds: 60, rates: new Float64Array() };
const evidence = (rate) => ({ history, traffic: { offeredRate: rate, admittedRate: rate, peakedness: 1 } });
const noon = 1_000_800 + 12 * 3600;

test("a decision sets the target, gives its reason, and is not due again until the next epoch", () => {
  const { state, settings } = World.serving(15);
  const result = decideSize(state, evidence(300), noon + 5, settings);
  expect(result.state.sizing.target).toBe(17);
  expect(describeDecision(result.decision)).toMatch(/^15 → 17 {2}.*300\/s.*17th server earns/);
  expect([3599, 3600].map((later) => isDue(result.state, noon + later, settings))).toEqual([false, true]);
});

test("a decision that max overrules keeps what the policy wanted", () => {
  const { state, settings } = World.serving(5, { max: 6 });
  const { decision } = decideSize(state, evidence(300), noon, settings);
  expect(decision).toMatchObject({ to: 6, wanted: 17, reason: expect.stringMatching(/^max is 6, .* would have 17/) });
});

test("without a fresh observation the pool holds, says so once, and decides as soon as it can", () => {
  const { state, settings } = World.serving(15);
  const first = decideSize(state, undefined, noon, settings);
  expect(first.decision).toMatchObject({ from: 15, to: 15, reason: "holding: no fresh observation" });
  expect(decideSize(first.state, undefined, noon + 1, settings).decision).toBeUndefined();
  expect(isDue(first.state, noon + 2, settings)).toBe(true);
});

test("a lasting hold is told once, and again only after a decision", () => {
  const { state, settings } = World.serving(15);
  const held = decideSize(state, undefined, noon, settings).state;
  expect(decideSize(held, undefined, noon + 7200, settings).decision).toBeUndefined();
  const decided = decideSize(held, evidence(300), noon + 7200, settings).state;
  expect(decideSize(decided, undefined, noon + 10_800, settings).decision.reason).toContain("holding");
});

test("a pool that enters full mode drops its advice and keeps its size, and one that restarts keeps its target", () => {
  const world = World.serving(15);
  const advised = decideSize(takeOver(world.state, { resizes: false }), evidence(30), noon, world.settings).state;
  expect(advised.sizing.target).toBeLessThan(5);
  world.state = takeOver(advised, { resizes: true });
  expect([world.run(60).terminations, isDue(world.state, noon + 1, world.settings)]).toEqual([[], true]);
  expect(takeOver(world.want(3).state, { resizes: true }).sizing.target).toBe(3);
});

test("a change of policy is acted on at once", () => {
  const { state, settings } = World.serving(15);
  const decided = decideSize(state, evidence(300), noon, settings).state;
  expect(isDue(decided, noon + 1, { ...settings, policy: "qed" })).toBe(true);
});

test("with hourly billing an epoch is decided `teardown` early, and its new servers wait for the hour", () => {
  const { state, settings } = World.serving(15, { billing: "hour", teardownSeconds: 120 });
  const decided = decideSize(state, evidence(200), noon, settings).state;
  expect([3479, 3480].map((later) => isDue(decided, noon + later, settings))).toEqual([false, true]);
  expect(decideSize(decided, evidence(300), noon + 3480, settings).state.fleet.launchAfter).toBe(noon + 3600);
});

test("measured boots take the place of the setting", () => {
  const { state, settings } = World.serving(15, { bootSeconds: 300 });
  // The reference plans give 17 servers for a 5 minute boot, and 16 for a 20 minute one.
  expect(
    decideSize({ ...state, fleet: { ...state.fleet, bootTimes: [1190, 1200, 1210] } }, evidence(300), noon, settings)
      .decision.to,
  ).toBe(16);
});
