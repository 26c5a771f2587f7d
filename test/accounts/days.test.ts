import { expect, test } from "vitest";
import { splitByDay } from "../../sidecar/accounts/calendar.ts";
import { addDays } from "../../sidecar/accounts/day.ts";
import { statementOf } from "../../sidecar/accounts/statement.ts";
import { initialState } from "../../sidecar/control/state.ts";
import { countersFrom } from "../../sidecar/measure/report.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { DayBook } from "../../sidecar/run/day-book.ts";

const at = (time) => Date.parse(time) / 1000;
const midnight = at("2026-03-02T00:00Z");
const server = (id, launchedAt = midnight - 86_400) => ({ id, launchedAt, phase: { name: "ready" } });
const servers = (count) => Array.from({ length: count }, (_, index) => server(`i-${index}`));

/** A pool at $1 a server-hour, whose servers each carry 100 requests a second. It steps every 20 s. */
function open({ startAt = midnight, running = [], ...changes } = {}) {
  const days = new Map();
  const totals = { ...countersFrom(() => 0) };
  let position: object | undefined;
  const add = async (growth, next) => {
    for (const [date, day] of growth) days.set(date, addDays(days.get(date) ?? {}, day));
    position = next;
  };
  const store = { days: { position: async () => position, add }, counters: async () => ({ ...totals }) };
  const settings = { ...paperSettings, serviceRate: 100, slots: 1000, serverCost: 1, ...changes };
  const stateOf = (servers, target) => {
    const state = initialState();
    return { ...state, sizing: { target }, fleet: { ...state.fleet, servers } };
  };
  let [book, now, before] = [new DayBook(store), startAt, stateOf(running, running.length)];

  async function step({ fleet = before.fleet.servers, target = fleet.length, rate = 50, lost = 0, price }) {
    const after = stateOf(fleet, target);
    const traffic = { offeredRate: rate, demandRate: rate, rejectedRate: 0, failedRate: rate * lost, peakedness: 1 };
    const config = { mode: "full", priced: true, settings: { ...settings, serverCost: price ?? settings.serverCost } };
    await book.charge({ now, before, after, isReported: true, traffic }, config);
    await book.save({ now, before, after, isReported: true, traffic }, config);
    before = after;
  }
  return {
    async run(seconds, how = {}) {
      await step(how);
      for (const endAt = now + seconds; now < endAt; await step(how)) {
        now += 20;
        totals.offered += 20 * (how.rate ?? 50);
      }
    },
    restartAfter(seconds) {
      now += seconds;
      totals.offered += seconds * 50;
      book = new DayBook(store);
    },
    statement: (baseline) => statementOf([...days], baseline),
  };
}

test.each([
  ["second", 1 + 0.5 + 1 / 60],
  ["hour", 3],
])("billing by the %s charges each server from its launch, rounded as the cloud does", async (billing, hours) => {
  const pool = open({ billing });
  const [first, second] = [server("a", midnight), server("b", midnight)];
  await pool.run(20, { fleet: [first, second, server("brief", midnight)] });
  await pool.run(1780, { fleet: [first, second] });
  await pool.run(1800, { fleet: [first] });
  expect(pool.statement()).toMatchObject({ serverHours: expect.closeTo(hours), cost: expect.closeTo(hours) });
});

test("a server that the provider will not terminate is still paid for", async () => {
  const pool = open({ running: servers(2) });
  const ending = (id, answer) => ({ ...server(id), phase: { name: "terminating", answer } });
  await pool.run(3600, { fleet: [ending("i-0", "accepted"), ending("i-1", "refused")] });
  expect(pool.statement().cost).toBeCloseTo(1);
});

test("days end at the pool's own midnight, and keep the price that they had", async () => {
  const pool = open({ timezone: "Asia/Kolkata", startAt: at("2026-03-01T23:00+05:30"), running: servers(2) });
  await pool.run(3600);
  await pool.run(3600, { price: 10 });
  expect(pool.statement(3).days).toMatchObject([
    { date: "2026-03-01", cost: expect.closeTo(2), saving: expect.closeTo(1) },
    { date: "2026-03-02", cost: expect.closeTo(20), saving: expect.closeTo(10) },
  ]);
});

test("the day on which the clocks go forward has 23 hours", () => {
  const parts = splitByDay(at("2026-03-28T12:00+01:00"), at("2026-03-30T12:00+02:00"), "Europe/Berlin");
  expect(parts.map(([fromAt, toAt]) => (toAt - fromAt) / 3600)).toEqual([12, 23, 12]);
});

test("while no sidecar runs, servers and requests still count, and nothing is saved", async () => {
  const pool = open({ running: servers(2) });
  await pool.run(3600);
  pool.restartAfter(7200);
  await pool.run(3600);
  const [cost, saving, outageHours] = [8, 6, 2].map((value) => expect.closeTo(value));
  expect(pool.statement(5)).toMatchObject({ cost, saving, outageHours, requests: 4 * 3600 * 50 });
});

async function savingWith(secondHour, baseline) {
  const pool = open({ running: servers(6) });
  await pool.run(3600, { rate: 550 });
  await pool.run(3600, { fleet: servers(2), rate: 150, ...secondHour });
  return pool.statement(baseline);
}

test("without a baseline of the user's, it is the pool that the busy hour needs", async () => {
  expect(await savingWith({})).toMatchObject({ baselineServers: 6, saving: expect.closeTo(4) });
});

test.each([
  ["every server is lost", { fleet: [], target: 2, lost: 1 }],
  ["half of them are", { fleet: servers(1), target: 2, lost: 0.3 }],
  ["clients retry tenfold", { rate: 1500, lost: 0.9 }],
])("an outage in which %s does not raise the saving", async (_, outage) => {
  for (const baseline of [undefined, 1, 10]) {
    const [usual, down] = [await savingWith({}, baseline), await savingWith(outage, baseline)];
    expect(down.saving).toBeLessThanOrEqual(usual.saving + 1e-9);
  }
});
