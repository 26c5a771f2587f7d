// The production controller on simulated servers, which it knows only through the edge's reports.
import { expect, test } from "vitest";
import { describeKnowledge } from "../../sidecar/control/capacity/known.ts";
import { lognormal } from "../../sim/random.ts";
import { lostShare, run, seedsWith, total, workers } from "./site.ts";

const computing = (model, cpu, wait, scv = 0.5) => ({
  model: () => model,
  work: (random) => ({ cpu: lognormal(random, cpu, scv), wait }),
});
const pagesAndAssets = {
  ...computing({ cores: 2, workers: 8 }, 0.5, 0.15, 0.1),
  assets: () => Array(6).fill({ cpu: 0.01, wait: 0 }),
};

test.for([
  ["two shared cores", computing({ cores: 2, workers: 500 }, 0.2, 0), 10, 1],
  ["waiting threads", computing({ cores: 4, workers: 12 }, 0.01, 0.59), 20, 1],
  ["one worker", workers(1, 0.1, 0.25), 10, 1],
  ["an event loop", computing({ cores: 1, workers: 4096, isEventLoop: true }, 0.1, 0.3), 10, 1],
  ["hyperthreads", computing({ cores: 4, workers: 32, pairSpeed: 1.25 }, 0.25, 0), 10, 1],
  ["pages and their assets", pagesAndAssets, 25, 7],
])(
  "the rate of %s is found within a fifth in 3 of 4 seeds, and none loses a request",
  ([, servers, truth, requests]) => {
    const isFound = (seed) => {
      const { known, between } = run(
        3,
        4,
        { ...servers, rate: (2 * truth) / requests },
        { min: "4", max: "4" },
        { seed },
      );
      expect(total(between(0), "lost")).toBe(0);
      return known.serviceRate.certainty === "measured" && Math.abs(known.serviceRate.value / truth - 1) < 0.2;
    };
    expect(seedsWith(4, isFound)).toBeGreaterThanOrEqual(3);
  },
);

const threaded = { ...workers(24, 0.8), rate: 38 };
const probes = ({ state }) => state.capacity.probedAt?.length ?? 0;

test.for([
  ["observe mode", { mode: "observe" }, ""],
  ["protect mode", { mode: "protect" }, ""],
  ["a hash", {}, "ip_hash;"],
  ["probes: false", { probes: "false" }, ""],
])(
  "with %s nothing is probed, roomy servers are not added to, and the rate is called a guess",
  ([, lines, balancing]) => {
    const { sizes, end, known } = run(5, 4, { ...threaded, balancing }, lines);
    expect([probes(end), Math.max(...sizes())]).toEqual([0, 4]);
    expect(describeKnowledge(known)).toContain("is a guess");
  },
);

test.for(["", "least_conn;"])("roomy servers shrink to what they need, and lose nothing (%s)", (balancing) => {
  const { between, end } = run(14, 4, { ...threaded, balancing });
  expect([2, 3]).toContain(end.ready);
  expect(total(between(0), "lost")).toBe(0);
});

const small = { ...workers(2, 0.2, 0.3), rate: 22 };
const firstProbe = (act) => {
  let isDone = false;
  return (site) => {
    if (isDone || !site.nginx.files.servers.includes("max_conns")) return;
    isDone = true;
    act(site, site.fleet.serverAt(site.sidecar.state.capacity.probe.address));
  };
};

test("a probe that outlives its sidecar loses nothing, and keeps no request for long", () => {
  const { between, site } = run(4, 4, small, {}, { act: firstProbe(({ sidecar }) => sidecar.stop()) });
  expect([site.nginx.files.servers.includes("max_conns"), total(between(0), "lost")]).toEqual([true, 0]);
  expect(Math.max(...between(0).flatMap(({ seconds }) => seconds))).toBeLessThan(3);
});

test.for([
  ["its server fails requests", (_, server) => server.set({ fault: 500 })],
  ["Redis is lost", ({ sidecar }) => Object.assign(sidecar, { isRedisUp: false })],
])("a probe ends within seconds when %s", ([, harm]) => {
  let probedSeconds = 0;
  const strike = firstProbe(harm);
  const act = (site) => {
    strike(site);
    probedSeconds += Number(site.nginx.files.servers.includes("max_conns"));
  };
  run(1, 4, small, {}, { act });
  expect(probedSeconds).toBeGreaterThan(0);
  expect(probedSeconds).toBeLessThan(6);
});

test("a rate that is known is not probed again, and survives a restart", () => {
  const act = ({ sidecar }, second) => second === 300 && sidecar.start();
  const { end, at, known } = run(16, 3, small, {}, { act });
  expect([probes(end), known.serviceRate.certainty]).toEqual([probes(at(4.9)), "measured"]);
});

test.for(["10", "auto"])(
  "a deploy that makes requests 2.5 times heavier is followed, with serviceRate: %s",
  (serviceRate) => {
    const site = { ...workers(2, (minute) => (minute < 4 ? 0.2 : 0.5)), rate: 21 };
    const { between, said, end, known } = run(12, 3, site, { serviceRate, slots: "10", maxWait: "1s", cores: "2" });
    expect(lostShare(between(8))).toBeLessThan(0.005);
    expect(end.ready).toBeLessThanOrEqual(9);
    expect([known.serviceRate.stale, said().includes("did not help")]).toEqual([
      serviceRate === "auto" ? undefined : 10,
      false,
    ]);
  },
);

test("a written rate that the servers outdo gives way too", () => {
  const { known, end } = run(15, 3, small, { serviceRate: "3", slots: "10" });
  expect(known.serviceRate.stale).toBe(3);
  expect(end.state.sizing.target).toBeLessThanOrEqual(4);
});

test("numbers that are right are left alone, and not probed", () => {
  const { known, end } = run(8, 3, small, { serviceRate: "10", slots: "10", cores: "2" });
  expect([describeKnowledge(known), probes(end)]).toEqual(["", 0]);
});

test("a maintenance page that answers at once for 12 minutes shrinks nothing", () => {
  const site = { ...workers(2, (minute) => (minute >= 10 && minute < 22 ? 0.001 : 0.2)), rate: 24 };
  const { between } = run(25, 4, site);
  expect(Math.min(...between(10).map(({ ready }) => ready))).toBeGreaterThanOrEqual(3);
  expect(lostShare(between(10))).toBeLessThan(0.001);
});

test.for([3, 7])("servers that pause for %d s are not taken for smaller ones", (seconds) => {
  const condition = (now) => ({ isPaused: now >= 200 && now < 200 + seconds });
  const { sizes, at } = run(6, 4, { ...small, condition });
  expect(Math.max(...sizes(3.3))).toBeLessThanOrEqual(at(3.3).state.sizing.target + 1);
});

test("a downstream API that slows 24-fold loses nothing, and at most doubles the pool", () => {
  const condition = (now) => ({ extraWaitSeconds: now >= 240 ? 1.15 : 0 });
  const site = { ...computing({ cores: 1, workers: 4096, isEventLoop: true }, 0.08, 0.05), rate: 20, condition };
  const { between, sizes } = run(12, 3, site, { max: "20" });
  expect([total(between(0), "lost"), Math.max(...sizes()) <= 6]).toEqual([0, true]);
});

test("servers that have become ten times slower are the ones that leave", () => {
  const slow = new Set();
  const act = ({ fleet }, second) => {
    if (second === 150)
      for (const server of [...fleet.servers.values()].slice(0, 2))
        slow.add(server).size && server.set({ slowdown: 10 });
  };
  const site = { ...workers(2, 0.05, 0.3), rate: (minute) => (minute < 7 ? 14 : 7) };
  const min = { min: "2", schedule: [{ from: "00:00", to: "00:07", min: "4" }] };
  const { site: ended, end, between } = run(12, 4, site, min, { act });
  expect([end.billed, [...ended.fleet.servers.values()].filter((server) => slow.has(server)).length]).toEqual([2, 0]);
  expect(lostShare(between(7))).toBe(0);
});

test("unequal servers get shares to match, and count as their sum", () => {
  let booted = 0;
  const site = { ...small, model: () => ({ cores: 2, workers: 2, speed: booted++ % 2 ? 0.5 : 1 }), rate: 18 };
  const { known, between } = run(14, 4, site, { min: "4", max: "4" });
  expect(Math.abs(known.serviceRate.value / 7.5 - 1)).toBeLessThan(0.2);
  expect(lostShare(between(6))).toBe(0);
});

test.for([1, 2])(
  "a database that falls to %d cores starts no launch storm, and the pool does not shrink into rejects",
  (cores) => {
    const work = (random) => ({ cpu: 0.01, wait: 0.3, database: lognormal(random, 0.1, 1) });
    const site = {
      model: () => ({ cores: 2, workers: 4 }),
      work,
      rate: 30,
      databaseCores: (now) => (now > 300 && now < 1020 ? cores : 100),
    };
    const { sizes, said, at, between } = run(22, 5, site);
    expect(Math.max(...sizes(5, 17))).toBeLessThanOrEqual(2.5 * at(5).ready);
    expect(Math.min(...sizes(6, 17))).toBeGreaterThanOrEqual(at(5).ready);
    expect(said(5, 17)).toContain("adding more did not help");
    expect(lostShare(between(18))).toBeLessThan(0.002);
  },
);
