import { expect, test } from "vitest";
import { countersFrom } from "../../sidecar/measure/report.ts";
import { joinSteps, lastSteps, triesBetween } from "../../sidecar/measure/tries.ts";
import { describePool } from "../../sidecar/operate/describe.ts";
import { alertsOf } from "../../sidecar/operate/wording.ts";
import { coarsePoints } from "../../sidecar/store/points.ts";

const failing = (failedRate) => ({ traffic: { offeredRate: 120, rejectedRate: 20, overCapRate: 0, failedRate } });
const well = {
  ...{ name: "web", mode: "full", stale: false, problems: [], warnings: [], changes: [], ...failing(0) },
  ...{ size: { ready: 1 }, servers: [{ id: "i-1", condition: "ready" }], counters: countersFrom(() => 0) },
  ...{ edges: [{ name: "a", hasCurrentList: true }], inFlight: 0 },
};

test.each([
  ["a rare failure", failing(0.5), []],
  ["a few failures", failing(2), ["warning 2.00% of requests are failing"]],
  ["nothing but failures", failing(101), ["problem 100.00% of requests are failing"]],
  ["an ejection", { servers: [{ id: "i-1", condition: "ejected" }] }, ["warning 1 server is ejected: i-1"]],
  ["a silent nginx", { edges: [] }, ["problem No nginx is reporting"]],
  ["a silence with a known cause", { edges: [], problems: [{ topic: "edge", message: "why" }] }, ["problem why"]],
])("the alerts for %s", (_name, fields, expected) => {
  const alerts = alertsOf({ ...well, ...fields }).map(({ level, message }) => `${level} ${message}`);
  expect(alerts).toEqual(expected.map((start) => expect.stringContaining(start)));
});

test("advice never reads as a resize, even after the pool has moved to full mode", () => {
  const change = (advice) => ({ time: "2026-03-01T10:00:00Z", from: 3, to: 5, reason: "busy", advice });
  const endings = (mode, changes) =>
    describePool({ ...well, mode, changes })
      .join("\n")
      .match(/(?<=Z ).*/g);
  expect(endings("protect", [change()])).toEqual(["advised 5 servers  busy"]);
  expect(endings("full", [change(false), change(true)])).toEqual(["3 → 5  busy", "advised 5 servers  busy"]);
});

test("a server's tries are summed over the edges and the last minute, without a restarted edge's totals", () => {
  const counts = (answered) => ({ answered, answerMs: 50 * answered, failed: answered / 10 });
  const report = (edge, life, answered) => ({ edge, life, servers: answered ? { "a:80": counts(answered) } : {} });
  const before = [report("x", "1", 100), report("y", "1", 0), report("z", "1", 500)];
  const step = triesBetween(before, [report("x", "1", 130), report("y", "1", 10), report("z", "2", 900)], 30);
  expect(joinSteps(lastSteps([step, step, step], 60))).toEqual({ seconds: 60, servers: { "a:80": counts(80) } });
});

test("a coarse point has the mean rate, the highest p99 and the last totals of its ten minutes", () => {
  const fine = [
    { at: 590, ready: 9 },
    { at: 600, ready: 2, offeredRate: 10, p99Seconds: 3, cost: 1 },
    { at: 900, ready: 2, cost: 2 },
    { at: 1190, ready: 5, offeredRate: 30, p99Seconds: 1, cost: 3 },
    { at: 1200, ready: 9 },
  ];
  expect(coarsePoints(fine, 590, 1210)).toEqual([{ at: 1190, ready: 3, offeredRate: 20, p99Seconds: 3, cost: 3 }]);
});
