import { afterEach, describe, expect, test, vi } from "vitest";
import { pricingRegionOf } from "../../../sidecar/provider/aws/prices.ts";
import { asg, ec2, failureOf, listingWhere, openCloud } from "../../support/aws.ts";

const denied = { code: "UnauthorizedOperation", status: 403 };
const zoned = { ...ec2, subnets: ["subnet-a", "subnet-b"] };
const mixed = { ...zoned, spot: { onDemand: 1 }, instanceTypes: ["c6i.large", "c6i.xlarge"] };
const auto = { serverCost: "auto" };

afterEach(() => vi.useRealTimers());

/** Moves the clock on. It keeps running. */
function skip(seconds) {
  const now = Date.now() + seconds * 1000;
  vi.useFakeTimers({ toFake: ["Date"], now, shouldAdvanceTime: true });
}

const noticesIn = ({ instances }) => instances.map(({ notice }) => notice);
const hasNotice = (listing) => noticesIn(listing).some(Boolean);
const hasCatalog = ({ catalog }) => catalog;

describe.each([ec2, asg])("an $type pool", (config) => {
  test("names each server's type and market, and those that Spot took back", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, config);
    await seed(1, { type: "c5.large" });
    const [, reclaimed, other] = await seed(3, { type: "c6i.large", market: "spot" });
    cloud.end(reclaimed, "Server.SpotInstanceTermination: Spot instance termination");
    cloud.end(other, "Client.UserInitiatedShutdown: User initiated shutdown");
    const listing = await provider.list();
    const bought = listing.instances.map(({ instanceType, spot }) => `${instanceType} ${spot}`);
    expect([bought, listing.reclaimed]).toEqual([["c5.large undefined", "c6i.large true"], [reclaimed.id]]);
  });

  test("hears of both kinds of reclaim even in observe mode, and keeps their first deadline", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, config, { mode: "observe" });
    const [marked, ended, , byUser] = await seed(4, { market: "spot" });
    Object.assign(cloud, { pageSizes: [0, 1] });
    const first = cloud.reclaim([marked], { code: "marked-for-termination", seconds: 100 });
    const second = cloud.reclaim([ended]);
    cloud.reclaim([byUser], { code: "instance-terminated-by-user" });
    const expected = [
      { kind: "reclaim", deadline: first, code: "marked-for-termination" },
      { kind: "reclaim", deadline: second, code: "instance-terminated-no-capacity" },
      undefined,
      undefined,
    ];
    expect(noticesIn(await listingWhere(provider, hasNotice))).toEqual(expected);

    cloud.ignoresFilters = true;
    cloud.reclaim([marked], { code: "instance-terminated-by-price", seconds: 200 });
    cloud.reclaim(await seed(1, { market: "spot" }));
    skip(5);
    const later = await listingWhere(provider, (listing) => noticesIn(listing)[4]);
    expect(noticesIn(later).slice(0, 4)).toEqual(expected);
  });
});

test("the earliest scheduled event is a notice until it is completed or cancelled", async (context) => {
  const { provider, seed } = await openCloud(context, ec2);
  const event = (code, seconds, description) => ({ code, description, notBeforeMs: seconds * 1000 });
  const events = [
    event("instance-retirement", 3000, "Degraded hardware"),
    event("system-reboot", 2000, "Scheduled reboot"),
    event("instance-stop", 1000, "[Completed] Degraded hardware"),
    event("instance-reboot", 1000, "[Canceled] Scheduled reboot"),
  ];
  await seed(1, { events });
  const notices = noticesIn(await listingWhere(provider, hasNotice));
  expect(notices).toEqual([{ kind: "event", deadline: 2000, code: "system-reboot" }]);
  events.splice(0, 2);
  skip(300);
  await listingWhere(provider, (listing) => !hasNotice(listing));
});

test("a denial keeps the known notices, and warns", async (context) => {
  const { cloud, provider, seed } = await openCloud(context, ec2);
  cloud.reclaim(await seed(1, { market: "spot" }));
  await seed(1, { events: [{ code: "instance-stop", notBeforeMs: 1000 }] });
  const known = noticesIn(await listingWhere(provider, (listing) => noticesIn(listing).every(Boolean)));
  cloud.faults = { DescribeSpotInstanceRequests: () => denied, DescribeInstanceStatus: () => denied };
  skip(300);
  const listing = await listingWhere(provider, ({ warnings }) => warnings.length === 2);
  expect(noticesIn(listing)).toEqual(known);
  expect(listing.warnings.join()).toMatch(/reclaimed.*ec2:DescribeSpotInstanceRequests.*ec2:DescribeInstanceStatus/);
});

test("reads that are never answered hold up no listing, and are not piled up", async (context) => {
  const { cloud, provider, seed } = await openCloud(context, mixed, { timeoutSeconds: 600 });
  await seed(1, { market: "spot" });
  const actions = ["DescribeSpotInstanceRequests", "DescribeInstanceStatus", "DescribeInstanceTypes"];
  for (const action of actions) cloud.faults[action] = () => "silent";
  await listingWhere(provider, () => actions.every((action) => cloud.callsOf(action).length > 0));
  skip(4000);
  for (let round = 0; round < 3; round++) expect((await provider.list()).instances).toHaveLength(1);
  expect(actions.map((action) => cloud.callsOf(action).length)).toEqual([1, 1, 1]);
});

test("a pool without Spot or the settings that need prices asks only for events", async (context) => {
  const { cloud, provider, seed } = await openCloud(context, ec2, { mode: "protect" });
  await seed(1, { type: "t3.small", events: [{ code: "instance-stop", notBeforeMs: 1000 }] });
  const { catalog, warnings } = await listingWhere(provider, hasNotice);
  expect([catalog, warnings]).toEqual([undefined, []]);
  expect(new Set(cloud.calls.map(({ action }) => action))).toEqual(
    new Set(["DescribeInstances", "DescribeInstanceStatus"]),
  );
});

describe("the catalog", () => {
  test("has each type's size and prices, by subnet, and stays one object until it is read again", async (context) => {
    const { cloud, provider } = await openCloud(context, mixed);
    const { catalog } = await listingWhere(provider, hasCatalog);
    const spotPrices = (a, b) => ({ spotPrices: { "subnet-a": a, "subnet-b": b } });
    expect(catalog).toEqual({
      pricedAt: expect.closeTo(Date.now() / 1000, -2),
      types: {
        "c6i.large": { vcpus: 2, isBurstable: false, onDemandPrice: 0.085, ...spotPrices(0.034, 0.038) },
        "c6i.xlarge": { vcpus: 4, isBurstable: false, onDemandPrice: 0.17, ...spotPrices(0.07, 0.065) },
      },
    });
    expect((await provider.list()).catalog).toBe(catalog);
    cloud.types["c6i.large"].price = 0.08;
    skip(3600);
    await listingWhere(provider, (listing) => listing.catalog.types["c6i.large"].onDemandPrice === 0.08);
  });

  test("of a group is by Availability Zone, with its servers' licence, and takes in a new type", async (context) => {
    const { cloud, provider, seed } = await openCloud(context, asg, auto);
    cloud.template.instanceType = "c5.large";
    expect(Object.keys((await listingWhere(provider, hasCatalog)).catalog.types)).toEqual(["c5.large"]);
    expect(cloud.callsOf("DescribeSpotPriceHistory")).toEqual([]);
    const platform = { operation: "RunInstances:0010", description: "Red Hat Enterprise Linux" };
    await seed(1, { type: "t3.small", market: "spot", platform });
    const { catalog, warnings } = await listingWhere(provider, (listing) => listing.catalog.types["t3.small"]);
    expect(catalog.types["t3.small"]).toMatchObject({ onDemandPrice: 0.0508, spotPrices: { "us-east-1a": 0.037 } });
    expect(warnings).toContainEqual(expect.stringContaining("t3.small is burstable"));
  });

  test("keeps its last prices through a failure, says why, and soon tries again", async (context) => {
    const { cloud, provider } = await openCloud(context, mixed);
    const { catalog: before } = await listingWhere(provider, hasCatalog);
    cloud.failNext("GetProducts", { code: "ThrottlingException" });
    skip(3600);
    const { catalog } = await listingWhere(provider, (listing) => listing.catalog.problem);
    expect(catalog).toEqual({ ...before, problem: expect.stringContaining("throttling pricing:GetProducts") });
    skip(31);
    const { catalog: after } = await listingWhere(provider, (listing) => !listing.catalog.problem);
    expect(after.pricedAt).toBeGreaterThan(before.pricedAt + 3600);
  });

  test.for([
    { fault: { code: "AccessDeniedException" }, words: /lack the permission pricing:GetProducts.*docs\/iam/ },
    { fault: { body: "<html>Proxy</html>" }, words: /no clear answer to pricing:GetProducts/ },
    { fault: { body: '{"PriceList":[]}' }, words: /none for c6i.large, c6i.xlarge.*write serverCost/ },
    { region: "cn-north-1", words: /in dollars for cn-north-1. Write serverCost/ },
  ])("has sizes without On-Demand prices: $words", async ({ fault, region = "us-east-1", words }, context) => {
    const { cloud, provider } = await openCloud(context, { ...mixed, region });
    cloud.faults.GetProducts = () => fault;
    const { types, pricedAt, problem } = (await listingWhere(provider, hasCatalog)).catalog;
    expect([types["c6i.xlarge"].vcpus, types["c6i.xlarge"].onDemandPrice, pricedAt]).toEqual([4, undefined, undefined]);
    expect(problem).toMatch(words);
  });

  test("is read from the nearest price list of the region's partition", () => {
    const regions = ["sa-east-1", "eu-west-1", "ap-northeast-1", "us-gov-west-1", "eusc-de-east-1", "eu-isoe-west-1"];
    const expected = ["us-east-1", "eu-central-1", "ap-south-1", undefined, undefined, undefined];
    expect(regions.map(pricingRegionOf)).toEqual(expected);
  });
});

describe("with spot", () => {
  const request = (offer) => ({ token: JSON.stringify(offer), count: 1, total: 1, zone: "subnet-a", offer });

  test("Spot is asked for in the request, and On-Demand adds nothing to it", async (context) => {
    const { cloud, provider } = await openCloud(context, mixed);
    const { offers } = await provider.list();
    const launched = [];
    for (const offer of offers) launched.push(...(await provider.launch(request(offer))));
    expect(launched.map(({ instanceType, spot }) => [instanceType, spot])).toEqual([
      ["c6i.large", true],
      ["c6i.xlarge", true],
      ["c6i.large", undefined],
      ["c6i.xlarge", undefined],
    ]);
    const SpotOptions = { SpotInstanceType: "one-time", InstanceInterruptionBehavior: "terminate" };
    const spot = { MarketType: "spot", SpotOptions };
    expect(cloud.launches.map(({ query }) => query.InstanceMarketOptions)).toEqual([spot, spot, undefined, undefined]);
  });

  test("a template that is itself Spot earns a warning", async (context) => {
    const { cloud, provider } = await openCloud(context, { ...ec2, spot: { onDemand: 0 } });
    cloud.template.instanceMarketOptions = { marketType: "spot" };
    expect(await provider.list()).toMatchObject({
      offers: [{ spot: true }, { onDemand: true }],
      warnings: [expect.stringContaining("asks for Spot itself")],
    });
  });

  test("what On-Demand may cure is a want of capacity, and nothing else is", async (context) => {
    const { cloud, provider } = await openCloud(context, { ...ec2, spot: { onDemand: 0 } });
    async function kindsOf(fault) {
      cloud.faults.RunInstances = () => fault;
      const failures = [{ spot: true }, { onDemand: true }].map((offer) => failureOf(provider.launch(request(offer))));
      return (await Promise.all(failures)).map(({ kind }) => kind);
    }
    const cured = [
      denied,
      { code: "MaxSpotInstanceCountExceeded" },
      { code: "AuthFailure.ServiceLinkedRoleCreationNotPermitted", status: 403 },
      { code: "InvalidParameterCombination", message: "Not supported for Spot instances" },
    ];
    for (const fault of cured) expect(await kindsOf(fault)).toEqual(["capacity", "refused"]);
    expect(await kindsOf({ code: "RequestLimitExceeded" })).toEqual(["refused", "refused"]);
    cloud.isOut = ({ market }) => market === "spot";
    cloud.faults = {};
    expect((await failureOf(provider.launch(request({ spot: true })))).kind).toBe("capacity");
    expect(await provider.launch(request({ onDemand: true }))).toHaveLength(1);
  });
});
