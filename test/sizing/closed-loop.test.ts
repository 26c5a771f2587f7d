// What the pool itself shows outranks the policy's model.
import { expect, test } from "vitest";
import { lostShare, run, total, workers } from "./site.ts";

const written = { serviceRate: "10", slots: "10", cores: "2", maxWait: "1s" };
const small = workers(2, 0.2);

test.for([20, 55])("exports of %d s that fill three quarters of the slots keep their servers", (seconds) => {
  // A new export starts as each one ends, so thirty are always running.
  const loops = { clients: 30, pauseSeconds: 0.01, work: { cpu: 0, wait: seconds } };
  const site = { ...workers(10, 0.07), balancing: "least_conn;", rate: 8, loops };
  const { between, sizes } = run(10, 4, site, { slots: "10", maxWait: "1s" });
  expect(Math.min(...sizes())).toBeGreaterThanOrEqual(4);
  expect(Math.max(...sizes())).toBeLessThanOrEqual(7);
  expect(total(between(0.1), "rejected") / total(between(0.1), "asked")).toBeLessThan(0.002);
});

const chat = (closesAt) => ({
  ...workers(2, 0.002),
  rate: (minute) => (minute < 1 / 60 ? 120.5 : 4),
  isEven: true,
  work: (random, now) => ({ cpu: 0.002, wait: 0, socketSeconds: now < 1 ? closesAt(random) : undefined }),
});
const lasting = chat(() => 3600);

test("sockets that open with the first traffic keep their servers, and the pool shrinks as they close", () => {
  const closing = chat((random) => 360 + 120 * random());
  const { at, end, site } = run(16, 4, closing);
  expect([at(6).billed, end.billed, site.fleet.cutSockets]).toEqual([4, 1, 0]);
});

test("a server that is ejected with its sockets is replaced", () => {
  const act = ({ fleet }, second) => second === 90 && [...fleet.servers.values()][0].set({ isDown: true });
  expect(run(6, 4, lasting, {}, { act }).end.ready).toBe(4);
});

test.for([
  ["20", 6],
  ["60", 2],
])("maxOpen: %s sizes the pool for 120 sockets", ([maxOpen, servers]) => {
  expect(run(4, 4, lasting, { maxOpen }).end.state.sizing.target).toBe(servers);
});

test("an empty pool wakes on the first request", () => {
  const site = { ...small, rate: 0, loops: { clients: 1, pauseSeconds: 2 } };
  const { at, between } = run(4, 0, site, { min: "0" });
  expect([at(0.75).billed, lostShare(between(2))]).toEqual([1, 0]);
});

test.for([1, 2, 3, 4])(
  "clients that ask again as soon as they are rejected do not run the pool up to max (seed %d)",
  (seed) => {
    const site = { ...workers(10, 1), rate: 0, loops: { clients: 40, pauseSeconds: 0.05 } };
    const { sizes, between } = run(
      8,
      2,
      site,
      { serviceRate: "10", slots: "10", cores: "10", max: "40", maxWait: undefined },
      { seed },
    );
    expect(Math.max(...sizes())).toBeLessThanOrEqual(15);
    expect(lostShare(between(4))).toBe(0);
  },
);

test.for([
  ["clients that retry three times", { retrySeconds: (rejects) => (rejects <= 3 ? 1 : undefined) }],
  ["one load generator", { isOneClient: true }],
])("four times the capacity from %s is sized for in one decision, and no more", ([, clients]) => {
  const sizeFor = (kind) =>
    run(1, 2, { ...small, ...kind, rate: 80 }, written)
      .sizes()
      .at(-1);
  const size = sizeFor(clients);
  expect(size).toBeGreaterThanOrEqual(9);
  expect(size).toBeLessThanOrEqual(sizeFor({}) + 1);
});

test.for([5.02, 5.5, 5.9])("traffic that triples at minute %d is acted on within 15 s, and not undone", (minute) => {
  const { sizes } = run(8, 3, { ...small, rate: (now) => (now < minute ? 19 : 57) });
  expect(sizes(minute, minute + 0.25).at(-1)).toBeGreaterThanOrEqual(6);
  expect(Math.min(...sizes(minute + 0.25))).toBeGreaterThanOrEqual(6);
});

test.for([8.1, 8.5, 8.95])("ten times the traffic for 4 s at minute %d launches nothing", (minute) => {
  const rate = (now) => (now >= minute && now < minute + 4 / 60 ? 170 : 17);
  const { sizes, at } = run(12, 3, { ...small, rate }, written);
  expect(Math.max(...sizes(8))).toBeLessThanOrEqual(at(8).ready);
});

test("bursts that keep coming wait their turn, and few are lost", () => {
  const rate = (minute) => (Math.round(60 * minute) % 20 < 3 ? 90 : 14);
  expect(lostShare(run(15, 3, { ...small, rate }).between(4))).toBeLessThan(0.005);
});

test("an ejected server does not keep the pool from growing", () => {
  const site = { ...small, rate: (minute) => (minute < 4 ? 35 : 90), isOneClient: true };
  const act = ({ fleet }, second) => second === 200 && [...fleet.servers.values()][0].set({ isDown: true });
  const { sizes, at } = run(5, 6, site, { ...written, min: "6", boot: "10m" }, { act });
  expect([at(4).ready, at(4).state.sizing.target]).toEqual([5, 6]);
  expect(sizes(4).at(-1)).toBeGreaterThanOrEqual(11);
});
