import { expect, test } from "vitest";
import { speedsOf } from "../../sidecar/control/capacity/estimate.ts";
import { followProbe } from "../../sidecar/control/capacity/probe.ts";
import { extend, noWindow } from "../../sidecar/control/capacity/window.ts";

const [startAt, day] = [1_700_000_000, 86_400];
const ground = { candidates: ["10.0.0.1:80"], servers: 10, mayShrink: true, isLeastConn: false, edges: 1 };
const load = { rate: 10, inFlight: 1 };
/** No server has been full, so a probe is always wanted. */
const guessing = {
  times: { latelySeconds: 0.1, settledSeconds: 0.1, weight: 500 },
  carrying: load,
  carried: { ...load, answerSeconds: 0.1 },
};
const window = { ...noWindow, seconds: 5 };

test("probes that never learn anything begin at most 24 times in any day, and go on the next", () => {
  const starts = [];
  let capacity = guessing;
  for (let now = startAt; now < startAt + 3 * day; now += window.seconds) {
    capacity = followProbe(capacity, window, ground, now);
    if (capacity.probe?.at === now) starts.push(now);
  }
  const inDayFrom = (from) => starts.filter((at) => at >= from && at < from + day).length;
  expect(Math.max(...starts.map(inDayFrom))).toBe(24);
  expect(inDayFrom(startAt + 2 * day)).toBeGreaterThan(0);
});

test("the edges share a probe's max_conns between them", () => {
  const mostOn = (edges) => followProbe(guessing, window, { ...ground, edges }, startAt).probe.most;
  expect(mostOn(3)).toBe(Math.ceil(mostOn(1) / 3));
});

test.for([
  ["one server", { servers: 1 }, 0],
  ["no server that may be probed", { candidates: [] }, 0],
  ["no room", {}, 1],
])("a pool with %s is not probed", ([, changes, fullFor]) => {
  expect(followProbe(guessing, { ...window, fullFor }, { ...ground, ...changes }, startAt).probe).toBeUndefined();
});

test("a probe with a handful of answers measures nothing", () => {
  const probe = {
    address: "10.0.0.1:80",
    at: startAt,
    weight: 5,
    most: 20,
    seconds: 85,
    answers: 17,
    answerSeconds: 900,
  };
  const servers = new Map([[probe.address, { answers: 1, answerSeconds: 2, failed: 0 }]]);
  const after = followProbe({ ...guessing, probe }, { ...window, servers }, ground, startAt + 95);
  expect([after.probe, after.measured]).toEqual([undefined, undefined]);
});

test("where reports name only some of the servers, the others do not count as idle", () => {
  const addresses = ["10.0.0.1:80", "10.0.0.2:80", "10.0.0.3:80", "10.0.0.4:80"];
  const byServer = new Map([[addresses[0], { completed: 25, completedMs: 2500, failed: 0 }]]);
  const sample = { seconds: 1, completed: 100, failed: 0, rejected: 0, byServer, isPartial: true };
  const { servers } = extend(noWindow, sample, [], addresses);
  expect([...servers.values()]).toEqual(addresses.map(() => ({ answers: 25, answerSeconds: 2.5, failed: 0 })));
});

test("a server that answers at once counts as three at most", () => {
  expect(speedsOf({ slowness: { a: 1, b: 1, c: 1, d: 0.05 } }).get("d")).toBe(3);
});

test("a pool that has grown must be seen to be full anew", () => {
  const full = { ...noWindow, fullFor: 3, size: 2 };
  const fullWith = (addresses) => extend(full, { seconds: 1, rejected: 0 }, [], addresses).fullFor;
  expect([fullWith(["a:80", "b:80"]), fullWith(["a:80", "b:80", "c:80"])]).toEqual([3, 0]);
});
