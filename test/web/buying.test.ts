import { afterAll, beforeAll, expect, test } from "vitest";
import { describeStatus } from "../../sidecar/operate/describe.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { startScene } from "./scene.ts";

let [scratch, scene] = [];
beforeAll(async () => {
  scratch = await Scratch.open();
  scene = await startScene(scratch);
});
afterAll(() => scratch.close());

async function shownWith(catalog) {
  await scene.buySpot(catalog);
  const read = async (path) => (await fetch(scene.url + path)).text();
  // The dashboard shares one reading of Redis among requests that come close together.
  await expect.poll(() => read("api/status")).toContain(catalog.problem);
  return { text: describeStatus(JSON.parse(await read("api/status"))), metrics: await read("metrics") };
}

test("while no price has been read, no money is shown", async () => {
  const { text, metrics } = await shownWith({ types: {}, problem: "pricing:GetProducts is denied" });
  expect(text).toContain("Earnings  unknown until a price has been read");
  expect(text).toContain("Prices    none could be read. pricing:GetProducts is denied");
  expect(text).not.toContain("$");
  expect(metrics).not.toMatch(/^squeeze_\w*dollars/m);
});

test("status and metrics have each server's type, price and notice, and the last known prices hold", async () => {
  const types = { "c6i.large": { onDemandPrice: 0.09, spotPrices: { a: 0.036, b: 0.05 } } };
  const { text, metrics } = await shownWith({ types, pricedAt: 60, problem: "AWS does not answer" });
  expect(text).toMatch(/i-2: .*c6i.large Spot, \$0.036\/h/);
  expect(text).toContain("i-1: to be replaced: it is older than maxAge");
  expect(text).toContain("i-2: AWS will reclaim it, at 1970-01-01T00:30:00Z or later");
  // At 25 a second, a million requests take 11.1 hours.
  expect(text).toMatch(/c6i.large On-Demand +1 +25\/s measured +\$0.09\/h +\$1.00\n/);
  expect(text).toMatch(/c6i.large Spot +1 +25\/s measured +\$0.036\/h +\$0.40\n/);
  expect(text).toContain("those read at 1970-01-01T00:01:00Z hold");
  expect(text).toContain("Prepaid   2 servers, 1 unused");
  expect(metrics).toContain('squeeze_server_deadline_seconds{pool="web",server="i-2",kind="reclaim"} 1800');
  expect(metrics).toContain('squeeze_type_price_dollars{pool="web",type="c6i.large",market="spot"} 0.036');
  expect(metrics).toContain('squeeze_recent_reclaims{pool="web"} 1');
});
