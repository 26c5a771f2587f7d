// Rolls in the simulator, where a release has a speed. Four servers that complete 16 a second each are offered 40.
import { expect, test, vi } from "vitest";
import { lostShare, run, workers } from "../../sizing/site.ts";

vi.setConfig({ testTimeout: 180_000 });

const [old, next] = ["lt-a/1", "lt-a/2"];

function roll(minutes, release, { order = {}, lines = {}, scv = 0.3 } = {}) {
  const usual = workers(4, 0.25, scv);
  const model = (_, version) => ({ ...usual.model(), ...(version === next && release) });
  const act = ({ fleet, sidecar }, second) => {
    if (second !== 120) return;
    fleet.cloud.version = next;
    sidecar.roll = { id: "first", ...order };
  };
  const played = run(minutes, 4, { ...usual, model, rate: 40 }, { min: 4, ...lines }, { version: old, act });
  return { ...played, latest: played.end.state.roll.latest, lost: lostShare(played.between(2)) };
}

const serving = ({ state }, wanted) =>
  state.fleet.servers.filter(({ phase, version }) => phase.name === "ready" && version === wanted).length;

test("a release that is four times slower stops the roll, and the old servers stay", () => {
  const { latest, end, lost } = roll(11, { speed: 1 / 4 });
  expect(latest).toMatchObject({ status: "failed", message: expect.stringMatching(/times as long.*--accept-slower/) });
  expect([latest.remaining, serving(end, next), lost]).toEqual([latest.total, 0, 0]);
  expect(end.state.roll.badVersion).toEqual({ version: next, fallback: old });
});

test("a release that is only cold rolls out", () => {
  const { latest, end, lost } = roll(24, { cold: { slowdown: 4, seconds: 150 } });
  expect([latest.status, serving(end, old), lost]).toEqual(["done", 0, 0]);
});

test("response times that vary widely do not stop a release of the same speed", () => {
  expect(roll(20, {}, { scv: 10 }).latest.status).toBe("done");
});

test("for a slower release that is accepted, the pool grows before an old server leaves, and stays large enough", () => {
  const { latest, between, lost } = roll(45, { speed: 1 / 4 }, { order: { acceptsSlower: true } });
  const firstToLeave = between(2).find(({ state }) => state.fleet.servers.some(({ reason }) => /roll/.test(reason)));
  // 40 a second keep ten of the new servers busy.
  expect(serving(firstToLeave, next)).toBeGreaterThan(10);
  expect([latest.status, lost]).toEqual(["done", 0]);
});

test("an accepted release waits while max has no room for it", () => {
  const { latest, lost } = roll(12, { speed: 1 / 4 }, { order: { acceptsSlower: true }, lines: { max: 8 } });
  expect(latest).toMatchObject({ status: "running", message: expect.stringContaining("Raise max") });
  expect([latest.remaining, lost]).toEqual([latest.total, 0]);
});
