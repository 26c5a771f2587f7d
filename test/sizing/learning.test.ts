// The production controller on simulated servers, which it knows only through the edge's reports.
import { expect, test } from "vitest";
import { families } from "../../bench/workloads/families.ts";
import { describeKnowledge, knowledgeOf } from "../../sidecar/control/decide/knowledge.ts";
import { slotsIn } from "../../sidecar/measure/concurrency.ts";
import { lostShare, percentile, run, total, workers } from "./site.ts";

const near = (value, truth, share = 0.15) => expect(Math.abs(value / truth - 1)).toBeLessThan(share);

test.for(["shared", "threads", "single", "tail"])(
  "the cores and rate of %s servers are found in ordinary traffic",
  async (name) => {
    const { cores, serviceRate } = families[name].truth(0);
    const { end, between, settings } = await run(
      10,
      3,
      { ...families[name], rate: 2.65 * serviceRate },
      { min: "3", max: "3" },
    );
    const known = knowledgeOf(end.state.capacity, settings);
    expect(known.cores.certainty).toBe("measured");
    near(known.cores.value, cores);
    near(known.serviceRate.value, serviceRate);
    expect(lostShare(between(0))).toBeLessThan(0.001);
  },
);

test("a queue that builds slowly is not taken for cores", async () => {
  const lines = { min: "6", max: "6", epoch: "2s" };
  const { between } = await run(2, 6, { ...workers(2, 0.2), rate: 60 }, lines, { seed: 19 });
  expect(Math.max(...between(0).map(({ state }) => state.capacity.concurrency?.cores ?? 0))).toBeLessThan(12);
});

const threaded = { ...workers(24, 0.2), rate: 150 };

test.for([false, true])(
  "threaded servers with room to spare are never advised to grow (even arrivals: %s)",
  async (isEven) => {
    const { sizes, between, end, settings } = await run(5, 4, { ...threaded, isEven }, {}, { observes: true });
    expect(Math.max(...sizes())).toBeLessThanOrEqual(4);
    expect(total(between(0.1), "overCap")).toBe(0);
    expect(describeKnowledge(knowledgeOf(end.state.capacity, settings))).toMatch(
      /assumed.*no queueing seen.*generous 128 slots/,
    );
  },
);

test.for([false, true])(
  "they shrink one at a time to what they need, and lose nothing (even arrivals: %s)",
  async (isEven) => {
    const { decisions, between, end } = await run(12, 4, { ...threaded, isEven });
    expect(decisions().every(({ from, to }) => to >= from - 1)).toBe(true);
    expect([2, 3]).toContain(end.ready);
    expect(total(between(0.1), "lost")).toBe(0);
  },
);

test("a server that left on trial stays on call until the knee that the trial showed has been measured", async () => {
  const { between, end } = await run(12, 3, { ...workers(24, 0.2), rate: 180 });
  const sinceKnee = between(0).filter(({ state }) => state.capacity.concurrency?.isFound);
  expect(sinceKnee.slice(0, 180).map(({ billed }) => billed)).toEqual(Array(180).fill(3));
  expect(end.billed).toBe(2);
});

test("a size that turns out too small is taken back with no boot", async () => {
  const { between, sizes, end } = await run(8, 3, { ...workers(24, 0.2), rate: 250, isEven: true }, { boot: "10m" });
  expect(Math.min(...sizes())).toBe(2);
  expect(between(0.1).filter(({ ready }) => ready < 3).length).toBeLessThan(20);
  expect(Math.min(...between(0.1).map(({ billed }) => billed))).toBe(3);
  near(end.state.capacity.concurrency.cores, 24, 0.2);
});

test.for([
  ["two workers", workers(2, 0.07), 2 / 0.07],
  ["a heavy tail", families.tail, 2 / 0.083],
  ["slow threads", workers(16, 0.5, 0.5), 32],
])(
  "an unknown cap closes within seconds of an overload, and the servers stay busy: %s",
  async ([, servers, capacity]) => {
    const rate = (minute) => (minute < 0.5 ? 0.1 : 3) * 2 * capacity;
    const { at, between } = await run(2, 2, { ...servers, rate }, { min: "2", max: "2" }, { keepsTimes: true });
    expect(at(0.5 + 10 / 60).state.capacity.concurrency.slots).toBeLessThan(50);
    const late = between(1);
    expect((total(late, "asked") - total(late, "lost")) / 60).toBeGreaterThan(0.9 * 2 * capacity);
    expect(percentile(late, 0.5)).toBeLessThan(1.5);
  },
);

test.for([1, 2, 3])("long requests that meet by chance are not taken for thrashing (seed %d)", async (seed) => {
  const rate = (minute) => (minute < 6 ? 70 : 95);
  const { between } = await run(20, 2, { ...families.mix, rate }, { min: "2", max: "2" }, { seed });
  const isCut = ({
    state: {
      capacity: { concurrency },
    },
  }) => slotsIn(concurrency) < 2 * concurrency.cores;
  expect(between(6).filter(isCut).length / between(6).length).toBeLessThan(0.1);
});

test("an overloaded pool of servers that thrash is capped below that point", async () => {
  const rate = (minute) => (minute < 2 ? 40 : 170);
  const { between } = await run(5, 2, { ...families.thrash, rate }, { min: "2", max: "2" });
  expect((total(between(3), "asked") - total(between(3), "lost")) / 120).toBeGreaterThan(0.85 * 2 * (4 / 0.14));
});

test.for(["28.571", "auto"])(
  "a deploy that makes requests 2.5 times heavier is followed, with serviceRate: %s",
  async (serviceRate) => {
    const site = { ...workers(2, (minute) => (minute < 6 || minute >= 18 ? 0.07 : 0.175)), rate: 60 };
    const { between, said, at, end } = await run(36, 3, site, { serviceRate, slots: "10", cores: "2" });
    expect(lostShare(between(12, 18))).toBeLessThan(0.005);
    expect(at(17).ready).toBeLessThanOrEqual(8);
    expect(said(7, 18).includes("serviceRate: 28.6 is stale")).toBe(serviceRate !== "auto");
    // After the rollback the written number holds again.
    expect([end.ready <= 4, said(35).includes("stale")]).toEqual([true, false]);
  },
);

test.for([1.1, 1.3, 2.3, 2.6].flatMap((minute) => ["5s", "30s"].map((boot) => ({ minute, boot }))))(
  "a deploy at minute $minute is not taken for a full database, when servers boot in $boot",
  async ({ minute: deployedAt, boot }) => {
    const site = { ...workers(2, (minute) => (minute < deployedAt ? 0.07 : 0.175)), rate: 60 };
    const { between, said } = await run(8, 3, site, { boot });
    expect(said()).not.toContain("did not help");
    expect(lostShare(between(deployedAt + 3))).toBeLessThan(0.01);
  },
);

test("a written rate that the servers outdo gives way too", async () => {
  const { said, end } = await run(15, 3, { ...workers(2, 0.07), rate: 60 }, { serviceRate: "8", slots: "10" });
  expect(said()).toContain("serviceRate: 8 is stale");
  expect(end.ready).toBeLessThanOrEqual(4);
});

test("numbers that are right are left alone", async () => {
  const { said, settings, end } = await run(
    10,
    3,
    { ...workers(2, 0.07), rate: 70 },
    { serviceRate: "28.571", slots: "10", cores: "2" },
  );
  expect(said()).not.toMatch(/stale|service rate|wanted/);
  expect(describeKnowledge(knowledgeOf(end.state.capacity, settings))).toBe("");
});

test.for([3, 12])("a maintenance page that answers at once for %d minutes shrinks nothing", async (minutes) => {
  const site = { ...workers(2, (minute) => (minute >= 15 && minute < 15 + minutes ? 0.001 : 0.07)), rate: 70 };
  const { between } = await run(20 + minutes, 4, site);
  expect(Math.min(...between(15).map(({ ready }) => ready))).toBeGreaterThanOrEqual(3);
  expect(lostShare(between(15))).toBeLessThan(0.001);
});

test.for([
  [5.5, 1],
  [20, 0.5],
  [20, 3],
])("servers that pause at second %d for %d s are not taken for smaller ones", async ([at, seconds]) => {
  const isPaused = ({ ageSeconds }) => ageSeconds % 86_400 >= at && ageSeconds % 86_400 < at + seconds;
  const { sizes, end, between } = await run(6, 4, { ...threaded, speed: (server) => (isPaused(server) ? 0.01 : 1) });
  expect([Math.max(...sizes()), end.ready, total(between(0), "lost")]).toEqual([4, 2, 0]);
});

test("a few long requests among many short ones get the servers that their lumps need", async () => {
  // Two servers would be 78% busy, which is no trouble for even work.
  const { end } = await run(12, 3, { ...families.mix, rate: 80 }, { serviceRate: "51.6", cores: "8", slots: "39" });
  const even = await run(12, 3, { ...workers(8, 0.155), rate: 80 }, { serviceRate: "51.6", cores: "8", slots: "39" });
  expect([end.ready, even.end.ready]).toEqual([3, 2]);
});
