import { expect, test, vi } from "vitest";
import { readStatus } from "../../../sidecar/operate/read.ts";
import { asg, ec2, listingWhere, openCloud } from "../../support/aws.ts";
import { openScene, startLoad } from "../../support/aws-loop.ts";

test("1,000 Spot servers, half of them reclaimed, cost one more call every five seconds", async (context) => {
  const config = { ...ec2, spot: { onDemand: 1 }, instanceTypes: ["c6i.large", "c6i.xlarge"] };
  const { cloud, provider, seed } = await openCloud(context, config);
  const noticed = ({ instances }) => instances.filter(({ notice }) => notice);
  const servers = await seed(1000, { market: "spot", type: "c6i.large", subnet: "subnet-a", closed: true });
  cloud.reclaim(servers.slice(500));
  vi.useFakeTimers({ toFake: ["Date"] });
  context.onTestFinished(() => vi.useRealTimers());
  const start = Date.now();
  const listing = await listingWhere(provider, (each) => each.catalog && noticed(each).length > 0);
  expect(noticed(listing)).toHaveLength(500);
  for (const seconds of [1, 2, 5]) {
    vi.setSystemTime(start + seconds * 1000);
    await provider.list();
  }
  await listingWhere(provider, () => cloud.callsOf("DescribeSpotInstanceRequests").length > 1);
  const actions = ["SpotInstanceRequests", "InstanceStatus", "InstanceTypes", "SpotPriceHistory"];
  expect(actions.map((action) => cloud.callsOf(`Describe${action}`).length)).toEqual([2, 1, 1, 1]);
  expect(cloud.callsOf("GetProducts")).toHaveLength(2);
});

test.concurrent.for([
  { config: { ...ec2, spot: { onDemand: 0 } }, boots: "in time" },
  { config: { ...ec2, spot: { onDemand: 0 } }, boots: "too late" },
  { config: asg, boots: "too late" },
])(
  "a reclaim of two $config.type servers in five loses no request, if replacements boot $boots",
  { timeout: 120_000 },
  async ({ config, boots }, context) => {
    const { expect } = context;
    const scene = await openScene(context, config, { min: 5, max: 7, slots: 20, drain: "5s", boot: "30s" });
    const { cloud } = scene;
    cloud.template.instanceType = "c5.large";
    cloud.defaults = { type: "c5.large", market: "spot", behaviour: { workMs: 1000 } };
    const reclaimed = (await scene.seed(5)).slice(0, 2);
    await scene.start({ minuteSeconds: 20 });
    await scene.pin(5);
    await scene.until(scene.cap).toBe(100);
    const load = startLoad(scene.scratch, scene.stack.url, 15);
    await scene.until(() => reclaimed.every(({ machine }) => machine.served > 0)).toBe(true);

    cloud.defaults.closed = boots === "too late";
    const deadline = cloud.reclaim(reclaimed, { seconds: 25 });
    await scene.until(() => reclaimed.every(({ state }) => state === "terminated")).toBe(true);
    const replacements = cloud.instances.slice(5);
    expect(replacements.map(({ launchedMs }) => launchedMs < (deadline - 10) * 1000)).toEqual([true, true]);
    if (boots === "too late") await Promise.all(replacements.map(({ machine }) => machine.open()));
    await scene.until(() => replacements.every(({ machine }) => machine.served > 0)).toBe(true);
    await scene.until(scene.cap).toBe(100);

    const { sent, served } = await load.stop();
    // nginx would hide a cut-off GET by sending it again, so the servers' own count is asked too.
    expect([served, ...reclaimed.map(({ machine }) => machine.cutOff)]).toEqual([sent, 0, 0]);
    expect([cloud.instances.length, cloud.running().length]).toEqual([7, 5]);
  },
);

test.concurrent("a mixed pool stores its prices, and grows On-Demand in a Spot drought", async (context) => {
  const provider = { ...ec2, subnets: ["subnet-a", "subnet-b"], instanceTypes: ["c6i.large"], spot: { onDemand: 1 } };
  const scene = await openScene(context, provider, { min: 3, serverCost: "auto" });
  const { cloud } = scene;
  const markets = () =>
    cloud
      .running()
      .map(({ market = "on-demand" }) => market)
      .sort();
  await scene.start({ minuteSeconds: 60 });
  await scene.pin(3);
  await scene.until(scene.cap).toBe(15);
  context.expect(markets()).toEqual(["on-demand", "spot", "spot"]);
  const catalog = async () => (await scene.stack.store.loadState()).fleet.catalog;
  await scene
    .until(catalog)
    .toMatchObject({ types: { "c6i.large": { onDemandPrice: 0.085, spotPrices: { "subnet-b": 0.038 } } } });
  const status = async () => (await readStatus(new Map([["web", scene.stack.store]]))).pools[0];
  await scene.until(status).toMatchObject({
    earnings: { cost: expect.any(Number) },
    types: [
      { market: "on-demand", servers: 1, price: 0.085, rate: expect.any(Number) },
      { market: "spot", servers: 2, costPerMillion: expect.any(Number) },
    ],
  });

  cloud.isOut = ({ market }) => market === "spot";
  await scene.pin(4);
  await scene.until(scene.cap).toBe(20);
  context.expect(markets()).toEqual(["on-demand", "on-demand", "spot", "spot"]);
}, 120_000);
