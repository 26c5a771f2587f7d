import { EventEmitter } from "node:events";
import { expect, test } from "vitest";
import { addAccounts, estimatedRejects, requestUsage } from "../../sidecar/accounts/accounts.ts";
import { earningsOf } from "../../sidecar/accounts/earnings.ts";
import { capacityOf } from "../../sidecar/control/capacity/known.ts";
import { initialState } from "../../sidecar/control/state.ts";
import { countersFrom } from "../../sidecar/measure/report.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { binsFrom } from "../../sidecar/operate/import.ts";
import { frame } from "../../sidecar/operate/live.ts";
import { openLog } from "../../sidecar/run/log.ts";

const settings = { ...paperSettings, revenue: 0.01, penalty: 0.02, serverCost: 2, launchCost: 0.5, max: 10 };
const hour = { seconds: 3600, offered: 1100, served: 1000, rejected: 100, serverSeconds: 3 * 3600, launches: 2 };

test("the saving is the profit above max servers', which reject less and launch nothing", () => {
  // Ours: $10 − $2 − $6 − $1. Always on: $10.90 − $0.20 − $20.
  const earnings = earningsOf(addAccounts(hour, { alwaysOnRejected: 10 }), settings, true);
  expect(earnings).toEqual({ serverHours: 3, cost: 7, profit: 1, saving: expect.closeTo(10.3) });
});

test("a pool that is not resized is compared with the advice", () => {
  const advice = { advisedServerSeconds: 3600, advisedRejected: 200 };
  // The advice: $9 − $4 − $2.
  expect(earningsOf(addAccounts(hour, advice), settings, false).advisedSaving).toBeCloseTo(2);
});

test("an edge that restarts or newly reports adds none of its old totals to the accounts", () => {
  const report = (edge, life, total) => ({ edge, life, counters: countersFrom(() => total) });
  const before = [report("a", "1", 100), report("b", "1", 500)];
  const after = [report("a", "1", 130), report("b", "2", 7), report("c", "1", 9000)];
  expect(requestUsage(before, after)).toMatchObject({ offered: 30, served: 30, rejected: 30 });
});

test("always-on is charged with the overflow of max servers, and never with more than really was rejected", () => {
  // Ten servers complete 285.71 of these 400 a second.
  const rejects = (rejected) =>
    estimatedRejects({ offered: 400, rejected }, { offeredRate: 400, peakedness: 1 }, initialState(), settings);
  expect(rejects(300).alwaysOnRejected).toBeCloseTo(114.29, 1);
  expect(rejects(50).alwaysOnRejected).toBe(50);
});

test("an import takes no bin that the traffic barely touches, and none that has not ended", () => {
  const traffic = { startAt: 6000, binSeconds: 10, rates: new Float64Array(60).fill(5) };
  const bins = binsFrom({ traffic, fromAt: 6045, toAt: 6600 }, 6270, settings);
  expect([...bins]).toEqual([6060, 6120, 6180].map((at) => [at, 5]));
});

test("the log is plain on a terminal and JSON elsewhere, and a message cannot forge a line", () => {
  const logged = (isTTY) => {
    const lines = [];
    const problem = { type: "problem", topic: "nginx", message: "bad\n\x1b[2Jline" };
    openLog("info", Object.assign(new EventEmitter(), { isTTY, write: (line) => lines.push(line) })).event(
      "web",
      problem,
    );
    return lines.join("");
  };
  expect(logged(true)).toMatch(/^\S+Z web WARNING bad \[2Jline\n$/);
  expect(JSON.parse(logged(false))).toMatchObject({ level: "warn", pool: "web", topic: "nginx" });
});

test("the live view fits its window, with a line a pool when there are many", () => {
  const pool = (name) => ({
    name,
    stale: false,
    problems: [],
    warnings: ["word ".repeat(40)],
    size: { ready: 3, booting: 0, draining: 0 },
    servers: [],
    edges: [{ name: "edge-1", hasCurrentList: true }],
    inFlight: 0,
    changes: [],
    counters: countersFrom(() => 0),
  });
  const points = [0, 70, undefined, 30].map((offeredRate, at) => ({ at, ready: 3, offeredRate }));
  const linesOf = (names) =>
    frame({ time: "now", pools: names.map(pool) }, new Map([["a", { points }]]), undefined, { columns: 70, rows: 20 })
      .split("\n")
      .map((line) => line.replaceAll(/.\[[HJK]/g, ""));
  expect(linesOf(["a"])).toContain("  Offered   ▁█ ▄ peak 70/s in 3s");
  expect(Math.max(...linesOf(["a"]).map(({ length }) => length))).toBeLessThan(70);
  expect(linesOf(["a", "b", "c"]).slice(2)).toEqual(
    [..."abc"].map((name) => `${name}  no fresh observation · 3 ready`),
  );
});

test("a pool that names no revenue has a cost and a saving, and no profit", () => {
  const earnings = earningsOf(addAccounts(hour, {}), { ...settings, revenue: 0 }, true);
  expect(Object.keys(earnings)).toEqual(["serverHours", "cost", "saving"]);
});

test("capacity is unknown until an automatic service rate has been measured", () => {
  const learning = { ...settings, learnsServiceRate: true };
  expect(capacityOf({}, learning, 2)).toBeUndefined();
  expect(capacityOf({ measured: { rate: 40 } }, { ...learning, serviceRate: 40 }, 2)).toBe(80);
});
