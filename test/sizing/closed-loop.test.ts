// What the pool itself shows outranks the policy's model.
import { expect, test } from "vitest";
import { lostShare, run, workers } from "./site.ts";

const written = { serviceRate: "28.571", slots: "10", cores: "2" };
const paper = workers(2, 0.07);

test.for([45, 400])("exports of %d s that fill three quarters of the slots keep their servers", async (seconds) => {
  // A new export starts as each one ends, so thirty are always running.
  const site = { workers: 10, work: () => 0.07, rate: 8, loops: { clients: 30, pauseSeconds: 0.01, seconds } };
  const { between, sizes } = await run(15, 4, site, { slots: "10" });
  expect(Math.min(...sizes())).toBeGreaterThanOrEqual(4);
  expect(Math.max(...sizes())).toBeLessThanOrEqual(7);
  expect(lostShare(between(0.1))).toBeLessThan(0.002);
});

const chat = (closesAt) => ({
  ...workers(2, 0.002),
  rate: (minute) => (minute < 1 / 60 ? 120 : 4),
  isEven: true,
  socketSeconds: (random, now) => (now < 1 ? closesAt(random) : undefined),
});

test("open sockets keep their servers, and the pool shrinks as they close", async () => {
  const { at, end } = await run(
    22,
    4,
    chat((random) => 600 + 240 * random()),
  );
  expect([at(10).billed, end.billed, end.cutSockets]).toEqual([4, 1, 0]);
});

test.for([
  ["20", 6],
  ["60", 2],
])("maxOpen: %s sizes the pool for 120 sockets", async ([maxOpen, servers]) => {
  expect(
    (
      await run(
        4,
        4,
        chat(() => 3600),
        { maxOpen },
      )
    ).end.state.sizing.target,
  ).toBe(servers);
});

test("clients that ask again as soon as they are rejected do not run the pool up to max", async () => {
  const site = { ...workers(10, 1), rate: 0, loops: { clients: 40, pauseSeconds: 0.05 } };
  const { sizes, between } = await run(12, 2, site, { serviceRate: "10", slots: "10", cores: "10", max: "40" });
  expect(Math.max(...sizes())).toBeLessThanOrEqual(15);
  expect(lostShare(between(4))).toBe(0);
});

test.for([
  ["clients that retry three times", { retrySeconds: (rejects) => (rejects <= 3 ? 1 : undefined) }],
  ["one load generator", { isOneClient: true }],
])("four times the capacity from %s is sized for in one decision, and no more", async ([, clients]) => {
  const sizeFor = async (kind) => (await run(1, 2, { ...paper, ...kind, rate: 8 * 28.571 }, written)).sizes().at(-1);
  const size = await sizeFor(clients);
  expect(size).toBeGreaterThanOrEqual(9);
  expect(size).toBeLessThanOrEqual((await sizeFor({})) + 1);
});

test.for([5.02, 5.5, 5.9])(
  "traffic that triples at minute %d is acted on within 15 s, and not undone",
  async (minute) => {
    const { sizes } = await run(8, 3, { ...paper, rate: (now) => (now < minute ? 55 : 165) });
    expect(sizes(minute, minute + 0.25).at(-1)).toBeGreaterThanOrEqual(6);
    expect(Math.min(...sizes(minute + 0.25))).toBeGreaterThanOrEqual(6);
  },
);

test("the rejects of a surge are not held against the pool that grew for it", async () => {
  const { sizes } = await run(7, 3, { ...paper, rate: (now) => (now < 3.8 ? 55 : 165) }, { boot: "5s" }, { seed: 4 });
  expect(Math.max(...sizes())).toBeLessThanOrEqual(14);
});

test.for([8.1, 8.5, 8.95])("ten times the traffic for 4 s at minute %d launches nothing", async (minute) => {
  const { sizes, at } = await run(
    12,
    3,
    { ...paper, rate: (now) => (now >= minute && now < minute + 4 / 60 ? 500 : 50) },
    written,
  );
  expect(Math.max(...sizes(8))).toBeLessThanOrEqual(at(8).ready);
});

test("bursts that keep coming, and that the model does not foresee, grow the pool until they fit", async () => {
  const rate = (minute) => (Math.round(60 * minute) % 20 < 3 ? 260 : 40);
  const { between, said } = await run(25, 3, { ...paper, rate }, written);
  expect(lostShare(between(0, 2))).toBeGreaterThan(0.05);
  // The pool tries smaller sizes in that time, and pays for the one that is too small.
  expect(lostShare(between(4))).toBeLessThan(0.005);
  expect(said()).toContain("more is rejected than the model expects");
});

test("an ejected server does not keep the pool from growing", async () => {
  const rate = (minute) => (minute < 4 ? 100 : 260);
  const lines = { ...written, min: "6", boot: "10m" };
  const { sizes, at } = await run(5, 6, { ...paper, rate, isOneClient: true }, lines, { failsAt: 200 });
  expect([at(4).ready, at(4).state.sizing.target]).toEqual([5, 6]);
  expect(sizes(4).at(-1)).toBeGreaterThanOrEqual(11);
});
