import { expect, test } from "vitest";
import { addAccounts, advisedUsage, serverUsage } from "../../sidecar/accounts/accounts.ts";
import { comparedUsage } from "../../sidecar/accounts/baseline.ts";
import { addDays, charge } from "../../sidecar/accounts/day.ts";
import { earningsOf } from "../../sidecar/accounts/earnings.ts";
import { statementOf } from "../../sidecar/accounts/statement.ts";
import { pricedSettings } from "../../sidecar/accounts/tariff.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { describeBill } from "../../sidecar/operate/bill-text.ts";

const catalog = { types: { small: { onDemandPrice: 1, spotPrices: { a: 0.4, b: 0.3 } }, big: { onDemandPrice: 4 } } };
const onDemand = { instanceType: "small" };
const spotIn = (zone) => ({ instanceType: "small", spot: true, zone });
const fleetOf = (purchases, known = { catalog }) => ({
  ...known,
  servers: purchases.map((each, id) => ({ id, launchedAt: -86_400, phase: { name: "ready" }, ...each })),
});
/** With no traffic, the fixed pool is `min`. */
const auto = { ...paperSettings, revenue: 0, min: 4, readsPrices: true };

function accountsOf(fleet, settings) {
  const hour = addAccounts(serverUsage(fleet, fleet, { now: 0, seconds: 3600 }, settings), {});
  return addAccounts(hour, comparedUsage(hour, { offeredRate: 0, peakedness: 1 }));
}

function dayOf(fleet, settings) {
  const { servers, catalog } = fleet;
  const hour = { fromAt: 0, toAt: 3600, before: servers, after: servers, catalog, target: 0, isUp: true };
  return { ...charge(hour, { settings, priced: true, resizes: true }), settings: pricedSettings(fleet, settings) };
}

const mixed = [onDemand, spotIn("a"), spotIn("b")];

test.each([
  ["each server has its own price, and the fixed pool is On-Demand", mixed, {}, 1.7, 2.3],
  ["a written price wins", mixed, { readsPrices: false, serverCost: 2 }, 6, 2],
  ["a type without a price counts as the others", [onDemand, { instanceType: "new" }], {}, 2, 2],
  ["shrinking below the prepaid servers saves nothing", [onDemand], { prepaid: 4 }, 4, 0],
  [
    "nor do more of them than the fixed pool needs",
    [onDemand],
    { prepaid: 9, readsPrices: false, serverCost: 2 },
    18,
    0,
  ],
  ["Spot beside unused reservations costs extra", mixed, { prepaid: 4 }, 4.7, -0.7],
])("in status and in the report, %s", (_, purchases, changes, cost, saving) => {
  const [fleet, settings] = [fleetOf(purchases), { ...auto, ...changes }];
  const common = { serverHours: purchases.length, cost: expect.closeTo(cost) };
  const earnings = earningsOf(accountsOf(fleet, settings), pricedSettings(fleet, settings), true);
  expect(earnings).toMatchObject({ ...common, fixedSaving: expect.closeTo(saving) });
  expect(statementOf([["day", dayOf(fleet, settings)]])).toMatchObject({ ...common, saving: expect.closeTo(saving) });
});

test("until a price is read money is unknown, and the report says what it leaves out", () => {
  const unread = fleetOf(mixed, {});
  const text = (day) => describeBill(statementOf([["day", day]]));
  expect(pricedSettings(unread, auto)).toBeUndefined();
  expect(text(dayOf(unread, auto))).toContain("The cost is unknown");
  expect(text(dayOf(unread, auto))).not.toContain("$");
  expect(text(addDays(dayOf(unread, auto), dayOf(fleetOf(mixed), auto)))).toMatch(/\$1\.70 for 6 .*leaves out 1h/s);
});

test("accounts from before prices were read count as On-Demand", () => {
  const fleet = fleetOf(mixed);
  const accounts = addAccounts(accountsOf(fleet, paperSettings), accountsOf(fleet, auto));
  expect(earningsOf(accounts, pricedSettings(fleet, auto), true).cost).toBeCloseTo(3 + 1.7);
});

test("advice to shrink below the prepaid servers would save nothing", () => {
  const [fleet, settings] = [fleetOf([onDemand, onDemand, onDemand]), { ...auto, prepaid: 2 }];
  const accounts = addAccounts(accountsOf(fleet, settings), advisedUsage({ target: 1 }, { target: 1 }, 3600, 2));
  expect(earningsOf(accounts, pricedSettings(fleet, settings), false).advisedSaving).toBeCloseTo(1);
});

test("a move from one big server to four small ones of the same cost is no saving", () => {
  const settings = { ...auto, choosesTypes: true };
  const fleets = [[{ instanceType: "big" }], [onDemand, onDemand, onDemand, onDemand]];
  const days = fleets.map((purchases, index) => [`${index}`, dayOf(fleetOf(purchases), settings)]);
  expect(statementOf(days)).toMatchObject({ cost: 8, baselineServers: 4, baselinePrice: 1, saving: 0 });
});
