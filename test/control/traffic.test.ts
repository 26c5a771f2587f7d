import { expect, test } from "vitest";
import { evidenceFrom, logTraffic, noTraffic } from "../../sidecar/control/traffic.ts";
import { defaultSettings } from "../../sidecar/model/settings.ts";

const startAt = 1_700_438_400;
const robots = { name: "robots", rank: -1, revenue: 0 };

/** Two minutes of 100 visitors a second, and of 300 robots that are all rejected. */
function evidenceWith(changes) {
  const settings = { ...defaultSettings, ...changes };
  let [traffic, bins] = [noTraffic, new Map()];
  for (let second = 0; second <= 120; second++) {
    const [served, refused] = [100 * second, 300 * second];
    const report = {
      ...{ edge: "edge", life: "1", clockMs: 1000 * second, inFlight: 7, open: 0, listed: 4, histogram: {} },
      spans: { count: 0, arrivals: 0, ms: 0, squares: 0 },
      counters: {
        ...{ offered: served + refused, admitted: served, rejected: refused },
        ...{ completed: served, failed: 0, overCap: 0, serviceMs: 70 * served },
      },
      classes: {
        default: { offered: served, rejected: 0, overCap: 0 },
        robots: { offered: refused, rejected: refused, overCap: 0 },
      },
    };
    const { log, ended } = logTraffic(traffic, [report], {}, startAt + second, settings);
    [traffic, bins] = [log, new Map([...bins, ...ended])];
  }
  return evidenceFrom(traffic, [bins], {}, startAt + 120, settings);
}

test.for([
  ["earns nothing and is shed first", { classes: [robots] }, 100],
  ["earns less than a saturated server costs", { classes: [{ ...robots, revenue: 0.000001 }] }, 100],
  ["earns as much as the rest", { classes: [{ ...robots, revenue: undefined }] }, 400],
  ["is shed like the rest", { classes: [{ ...robots, rank: 0 }] }, 400],
  ["counts towards maxReject", { classes: [robots], maxReject: 0.001 }, 400],
])("the forecast's rate and history, beside a class that %s", ([, changes, rate]) => {
  const { traffic, history } = evidenceWith(changes);
  expect([traffic.offeredRate, ...history.rates, traffic.wholeRate]).toEqual([rate, rate, rate, 400]);
});
