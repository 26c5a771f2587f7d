import { expect, test } from "vitest";
import { followProbe } from "../../sidecar/control/capacity/probe.ts";
import { noWindow } from "../../sidecar/control/capacity/window.ts";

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
