import { expect, test, vi } from "vitest";
import { ec2, listingWhere, openCloud } from "../../support/aws.ts";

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
