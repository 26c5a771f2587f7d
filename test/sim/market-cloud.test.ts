import { expect, test } from "vitest";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { pricedType } from "../../sim/market.ts";
import { MarketCloud } from "../../sim/market-cloud.ts";

const discounts = { a: 0.5, b: 0.75 };
const market = { hasSpot: true, types: { small: pricedType(2, 1, discounts), large: pricedType(4, 2, discounts) } };

function open() {
  const cloud = Object.assign(new MarketCloud({ ...paperSettings, billing: "second" }), { market });
  const buy = (instanceType, zone, spot, now = 0) =>
    cloud.launch({ count: 1, zone, offer: { instanceType, spot, onDemand: !spot } }, now);
  const listAt = (now) => {
    cloud.advance(now);
    return cloud.observe(now).listing;
  };
  return { cloud, buy, listAt };
}

test("each machine is billed at its own price, until it ends", () => {
  const { cloud, buy } = open();
  buy("small", "a", false);
  buy("small", "a", true);
  buy("large", "b", true);
  cloud.terminate("i-0", 1800);
  expect(cloud.dollars(7200)).toBeCloseTo(0.5 * 1 + 2 * 0.5 + 2 * 0.5);
});

test("a reclaim warns one group's Spot servers late, ends them on time, and leaves the group without Spot", () => {
  const { cloud, buy, listAt } = open();
  buy("small", "a", true);
  buy("small", "a", false);
  buy("small", "b", true);
  buy("large", "a", true);
  cloud.reclaim({ instanceType: "small", zone: "a", outSeconds: 600 }, 100);
  const deadlines = (now) => listAt(now).instances.flatMap(({ id, notice }) => (notice ? [id, notice.deadline] : []));
  expect([101, 110, 219].map(deadlines)).toEqual([[], ["i-0", 220], ["i-0", 220]]);
  expect(listAt(220)).toMatchObject({ reclaimed: ["i-0"], instances: [{ id: "i-1" }, { id: "i-2" }, { id: "i-3" }] });

  expect(buy("small", "a", true, 220).failure.kind).toBe("capacity");
  expect([buy("small", "a", false, 220).type, buy("small", "b", true, 220).type]).toEqual(["launched", "launched"]);
  cloud.advance(700);
  expect(buy("small", "a", true, 700).type).toBe("launched");
});

test("a silent reclaim comes at once, and a scheduled event is no reclaim", () => {
  const { cloud, buy, listAt } = open();
  buy("small", "a", true);
  buy("small", "a", false);
  cloud.retire(cloud.machines[1], 500, 0);
  cloud.reclaim({ isSilent: true }, 10);
  expect(listAt(10)).toMatchObject({ reclaimed: ["i-0"], instances: [{ id: "i-1", notice: { kind: "event" } }] });
  expect(listAt(500)).toMatchObject({ reclaimed: ["i-0"], instances: [] });
});
