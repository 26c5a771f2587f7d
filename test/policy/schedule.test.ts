import { expect, test } from "vitest";
import { scheduleField, scheduleMistake } from "../../sidecar/config/schedule-schema.ts";
import { isDue } from "../../sidecar/control/decide/decide.ts";
import { decideSize } from "../../sidecar/control/resize.ts";
import { initialState } from "../../sidecar/control/state.ts";
import { floorsBetween } from "../../sidecar/model/schedule.ts";
import { defaultSettings } from "../../sidecar/model/settings.ts";
import { policyNames } from "../../sidecar/policy/policies.ts";
import { isoTime } from "../../sidecar/text/format.ts";
import { play, scenarioOf } from "../support/scenario.ts";

const at = (time) => Date.parse(time) / 1000;
const scheduleOf = (...entries) => scheduleField.parse(entries.map((entry) => ({ min: "12", ...entry })));

function spans(entry, zone, from, to) {
  const floors = floorsBetween(scheduleOf(entry), zone, [at(from), at(to)]);
  return floors.map(({ fromAt, toAt }) => `${isoTime(fromAt)} ${(toAt - fromAt) / 3600}h`);
}

test("a weekly floor keeps to the pool's clock when the clocks change", () => {
  const entry = { days: ["fri-mon"], from: "08:00", to: "10:00" };
  expect(spans(entry, "America/New_York", "2026-03-05", "2026-03-12")).toEqual([
    "2026-03-06T13:00:00Z 2h",
    "2026-03-07T13:00:00Z 2h",
    "2026-03-08T12:00:00Z 2h",
    "2026-03-09T12:00:00Z 2h",
  ]);
});

test.for([
  ["skipped", "2026-03-08 02:15", "2026-03-08 02:45", "2026-03-08T06:15:00Z 1.5h"],
  ["repeated", "2026-11-01 01:15", "2026-11-01 01:45", "2026-11-01T05:15:00Z 1.5h"],
])("a floor in the hour that is %s covers both readings", ([, from, to, span]) => {
  expect(spans({ from, to }, "America/New_York", "2026-01-01", "2027-01-01")).toEqual([span]);
});

test("a floor that runs past midnight belongs to the day on which it starts, on either side of the date line", () => {
  const entry = { days: ["Saturday"], from: "22:00", to: "02:00" };
  expect(spans(entry, "Pacific/Kiritimati", "2026-06-06T11:00Z", "2026-06-06T11:00Z")).toEqual([
    "2026-06-06T08:00:00Z 4h",
  ]);
  expect(spans(entry, "Pacific/Pago_Pago", "2026-06-07T12:00Z", "2026-06-07T12:00Z")).toEqual([
    "2026-06-07T09:00:00Z 4h",
  ]);
});

test.for(policyNames)("under %s the servers are ready by the stated time, and not long before", (policy) => {
  const schedule = scheduleOf({ from: "01:40", to: "02:10" }, { from: "02:00", to: "02:05", min: "15" });
  const result = play(
    scenarioOf(300, () => 30),
    { policy, schedule, max: 20 },
  );
  for (const minute of [100, 115, 129]) expect(result.at(minute).ready).toBeGreaterThanOrEqual(12);
  expect(result.at(120).ready).toBeGreaterThanOrEqual(15);
  if (policy === "always-on") return;
  expect(result.at(90).billed).toBeLessThan(6);
  expect(result.at(299).billed).toBeLessThan(10);
});

test("a floor is due in mid-epoch, goes by the measured boot, and needs no observation", () => {
  const schedule = scheduleOf({ name: "the sale", from: "00:40", to: "02:00" });
  const settings = { ...defaultSettings, policy: "optimal", schedule };
  const state = {
    ...initialState(),
    sizing: { target: 2, decidedAt: 0, policy: { name: "optimal" } },
    fleet: { ...initialState().fleet, bootTimes: [900] },
  };
  expect([isDue(state, 15 * 60, settings), isDue(state, 24 * 60, settings)]).toEqual([false, true]);
  const raised = decideSize(state, undefined, 24 * 60, settings);
  expect(raised.decision).toMatchObject({ from: 2, to: 12 });
  expect(raised.decision.reason).toMatch(/^the schedule keeps 12 servers from 00:40 to 02:00 for the sale/);
  expect(isDue(raised.state, 25 * 60, settings)).toBe(false);
});

test.for([
  [{ from: "8am", to: "10:00" }, "is not a time such as 08:00"],
  [{ from: "25:00", to: "26:00" }, "is not a time"],
  [{ from: "2026-11-27T08:00Z", to: "2026-11-27 10:00" }, "names no zone"],
  [{ from: "2026-02-30 08:00", to: "2026-03-05 10:00" }, "not a day in the calendar"],
  [{ from: "2026-11-27 08:00", to: "10:00" }, "both with a date"],
  [{ from: "2026-11-27 08:00", to: "2026-11-26 08:00" }, "later than from"],
  [{ days: ["mon"], from: "2026-11-27 08:00", to: "2026-11-28 08:00" }, "is for a weekly entry"],
  [{ from: "08:00", to: "08:00" }, "For a whole day"],
  [{ days: ["t"], from: "08:00", to: "09:00" }, "not a day or a range"],
])("%j is refused", ([entry, cause]) => {
  expect(scheduleField.safeParse([{ min: "2", ...entry }]).error?.issues[0].message).toContain(cause);
});

test("a floor above max is refused", () => {
  const schedule = scheduleOf({ from: "00:00", to: "24:00" });
  expect(scheduleMistake({ ...defaultSettings, max: 10, schedule })?.problem).toContain("max is 10");
});
