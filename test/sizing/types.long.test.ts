import { expect, test } from "vitest";
import { typeRates } from "../../sidecar/control/capacity/type-rates.ts";
import { pricedType } from "../../sim/market.ts";
import { startAt } from "../../sim/njs.ts";
import { lognormal } from "../../sim/random.ts";
import { Site } from "../../sim/site.ts";

const zones = ["a", "b"];
/** Four workers, each of which takes a second over a request: 4 a second. */
const small = { cores: 2, workers: 4 };

/** A steady 20 requests a second on small servers, beside a type with twice the vCPUs at 1.5 times the price. */
function play(large, balancing, minutes) {
  const types = { "c5.large": pricedType(2, 0.1), "c5.xlarge": pricedType(4, 0.15) };
  const provider = { type: "ec2", region: "us-east-1", launchTemplate: "web", instanceTypes: Object.keys(types) };
  const site = new Site({
    workload: {
      balancing,
      rate: () => 20,
      work: (random) => ({ cpu: 0.05, wait: lognormal(random, 0.95, 0.3) }),
      model: (_random, _version, type) => (type === "c5.xlarge" ? large : small),
    },
    servers: 8,
    seed: 1,
    market: { types, zones },
    lines: { serverCost: "auto", port: 80, provider: { ...provider, cheapestType: true } },
  });
  let lost = 0;
  for (let second = 0; second < 60 * minutes; second++) lost += site.runSecond().lost;
  const { capacity, fleet } = site.sidecar.state;
  const rates = typeRates(capacity, fleet, startAt + site.clock.now, site.settings);
  const countOf = (machines) => machines.filter(({ instanceType }) => instanceType === "c5.xlarge").length;
  return {
    lostShare: lost / (20 * 60 * minutes),
    rates: rates.map(({ rate }) => rate),
    launchedLarge: countOf(site.marketCloud.machines),
    largeShare: countOf(fleet.servers) / fleet.servers.length,
  };
}

test("the pool moves to a larger type that completes twice as much, within its limit", () => {
  const { lostShare, rates, largeShare } = play({ cores: 4, workers: 8 }, "", 100);
  expect(largeShare).toBe(1);
  expect(Math.abs(rates[1] / 8 - 1)).toBeLessThan(0.15);
  expect(lostShare).toBeLessThan(0.001);
});

test.each(["", "least_conn;"])("a larger type whose vCPUs go unused is tried once, and dropped (%s)", (balancing) => {
  const { lostShare, rates, launchedLarge, largeShare } = play({ cores: 4, workers: 4 }, balancing, 70);
  expect({ launchedLarge, largeShare }).toEqual({ launchedLarge: 1, largeShare: 0 });
  expect(Math.abs(rates[1] / 4 - 1)).toBeLessThan(0.15);
  expect(lostShare).toBeLessThan(0.001);
});
