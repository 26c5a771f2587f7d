// The whole pure step, on simulated time, around a cloud that boots a server in ten seconds.

import { expect, test } from "vitest";
import { serverWarnings } from "../../../sidecar/control/fleet/warnings.ts";
import { initialState } from "../../../sidecar/control/state.ts";
import { nothingRecent, planAlone, planStep } from "../../../sidecar/control/step.ts";
import { paperSettings } from "../../../sidecar/model/settings.ts";
import { decodeState, encodeState, retime, retimeStored } from "../../../sidecar/store/state-codec.ts";

function openPool(size, ruled = {}) {
  const settings = { ...paperSettings, bootSeconds: 300, maxShrink: 1 };
  const rules = {
    settings,
    resizes: true,
    ejects: true,
    priced: false,
    lingerSeconds: 0,
    balancing: "least_conn",
    ...ruled,
  };
  const machine = (index, launchedAt) => ({ id: `i-${index}`, address: `10.0.0.${index}:80`, launchedAt });
  const machines = Array.from({ length: size }, (_, index) => machine(index, 1));
  let outcomes = [];
  const pool = {
    now: 1_000_000,
    machines,
    state: initialState({ revision: 1, addresses: machines.map(({ address }) => address) }),
    down: new Set(),
    /** They fail requests and pass their checks. */
    failing: new Set(),
    /** What the health path answers, where that is wrong, and what real requests show. */
    answers: new Map(),
    verdicts: {},
    isReporting: true,
    lists: [],
    health() {
      const checks = new Map(
        pool.state.fleet.servers.flatMap(({ id, address, nextAddress }) => [
          [id, !pool.down.has(address) && !pool.answers.has(address)],
          [nextAddress, !pool.down.has(nextAddress)],
        ]),
      );
      const answerOf = (id) => pool.answers.get(machines.find((each) => each.id === id)?.address);
      const failed = [...checks].flatMap(([id, passed]) => (passed ? [] : [id]));
      const checkErrors = new Map(failed.map((id) => [id, answerOf(id) ?? "refused"]));
      const refused = new Set(failed.filter((id) => !answerOf(id)));
      const outliers = new Map([...pool.failing].map((address) => [address, { cause: "failures", reason: "failed" }]));
      return { now: ++pool.now, checks, checkErrors, refused, outliers, ...pool.verdicts };
    },
    run(seconds) {
      for (let second = 0; second < seconds; second++) {
        const health = pool.health();
        const { revision } = pool.state.routing;
        const reports = pool.isReporting
          ? [{ edge: "e", installation: "i", life: "1", revision, oldestRevision: revision }]
          : [];
        const listing = { at: pool.now, instances: machines.map((instance) => ({ ...instance })) };
        const seen = { ...health, reports, listing, outcomes, launching: false, longestStepSeconds: 1 };
        const { state, launch, terminate } = planStep(pool.state, nothingRecent, seen, rules);
        const instances = Array.from({ length: launch?.count ?? 0 }, (_, index) =>
          machine(100 + launch.total - index, pool.now),
        );
        machines.splice(0, machines.length, ...machines.filter(({ id }) => !terminate.includes(id)), ...instances);
        outcomes = launch ? [{ type: "launched", instances }] : [];
        pool.state = decodeState(encodeState(state));
        if (state.routing.revision !== revision) pool.lists.push({ at: pool.now, ...state.routing });
      }
      return pool.state.routing;
    },
    runAlone(seconds, list = pool.state.routing) {
      let current = list;
      for (let second = 0; second < seconds; second++)
        ({ state: pool.state, list: current } = planAlone(
          pool.state,
          current,
          nothingRecent,
          { ...pool.health(), reports: [] },
          rules,
        ));
      return current;
    },
    want(target) {
      pool.state = { ...pool.state, sizing: { ...pool.state.sizing, target } };
    },
  };
  pool.run(5);
  return pool;
}

const [first, second, third] = [0, 1, 2].map((index) => `10.0.0.${index}:80`);

test("a server that keeps relapsing stays out twice as long each time", () => {
  const pool = openPool(4, { resizes: false });
  pool.failing.add(first);
  pool.run(500);
  const returns = pool.lists.flatMap(({ at, addresses }, index) =>
    addresses.includes(first) ? [at - pool.lists[index - 1].at] : [],
  );
  expect(returns).toEqual([30, 60, 120, 240]);
});

test("one that is up for 2 s and down for 8 s costs five reloads at most in 50 s", () => {
  const pool = openPool(4);
  for (let cycle = 0; cycle < 5; cycle++) {
    pool.down.add(first);
    pool.run(8);
    pool.down.clear();
    pool.run(2);
  }
  expect(pool.lists.length).toBeLessThanOrEqual(5);
});

test("one that failed requests as it restarted returns as soon as it passes a check", () => {
  const pool = openPool(4);
  pool.failing.add(first);
  pool.run(1);
  pool.failing.clear();
  pool.down.add(first);
  pool.run(6);
  pool.down.clear();
  expect(pool.run(1).addresses).toContain(first);
});

test("real traffic never ejects most of the pool, and those held out return when the rest die", () => {
  const pool = openPool(4, { resizes: false });
  pool.failing = new Set([first, second, third]);
  expect(pool.run(10).addresses).toEqual([third, "10.0.0.3:80"]);
  pool.failing.clear();
  pool.down = new Set([third, "10.0.0.3:80"]);
  expect(pool.run(5).addresses).toEqual([first, second]);
});

test("one that fails requests is kept as a last resort, and one that refuses them is left to nginx", () => {
  const pool = openPool(4);
  pool.failing.add(first);
  pool.down.add(second);
  expect(pool.run(5)).toMatchObject({ addresses: { length: 2 }, ejected: [first], refusing: [second] });
});

test("restarts are no relapse: the server is back at its first passed check each time, and is never replaced", () => {
  const pool = openPool(4);
  for (let round = 0; round < 5; round++) {
    pool.down.add(first);
    expect(pool.run(20).addresses).not.toContain(first);
    pool.down.clear();
    expect(pool.run(1).addresses).toContain(first);
    pool.run(20);
  }
  expect(pool.machines.map(({ id }) => id)).toEqual(["i-0", "i-1", "i-2", "i-3"]);
});

test("one that keeps failing is terminated only after nginx has a list without it", () => {
  const pool = openPool(4);
  pool.failing.add(first);
  let [listed, seconds] = [[], 0];
  for (; pool.machines[0].address === first && seconds < 200; seconds++) {
    listed = pool.state.routing.ejected ?? [];
    pool.run(1);
  }
  expect([seconds < 200, listed]).toEqual([true, []]);
});

test("one that only paused returns as soon as it answers", () => {
  const pool = openPool(2);
  pool.verdicts = { outliers: new Map([[first, { cause: "silence", reason: "silent" }]]) };
  expect(pool.run(4).addresses).toEqual([second]);
  pool.verdicts = { resumed: new Set(["i-0"]) };
  expect(pool.run(1).addresses).toEqual([first, second]);
});

test("one that is needed returns early", () => {
  const pool = openPool(2);
  pool.failing.add(first);
  pool.run(1);
  pool.failing.clear();
  expect(pool.run(6).addresses).toEqual([second]);
  pool.verdicts = { isStrained: true };
  expect(pool.run(1).addresses).toEqual([first, second]);
});

test("a check that fails on servers that are serving only warns: the pool grows, and a bad server leaves", () => {
  const pool = openPool(4);
  pool.verdicts = { areMostServing: true };
  for (const index of [0, 1, 2, 3, 105]) pool.answers.set(`10.0.0.${index}:80`, "/healthz answered 401");
  pool.want(5);
  expect(pool.run(30).addresses).toHaveLength(5);
  expect(serverWarnings(pool.state.fleet)).toEqual([expect.stringMatching(/misconfigured: \/healthz answered 401/)]);
  pool.failing.add(first);
  expect(pool.run(2).ejected).toEqual([first]);

  pool.verdicts = { areMostServing: false };
  pool.run(3);
  expect(pool.state.fleet.outageAt).toBeDefined();
});

test("observe mode ejects nothing", () => {
  const pool = openPool(4, { resizes: false, ejects: false });
  pool.failing.add(first);
  pool.down.add(second);
  pool.run(60);
  expect(pool.lists).toEqual([]);
});

test("only an ejection, and not a drain, tells the edge that requests may be stuck", () => {
  const pool = openPool(4);
  pool.want(3);
  expect(pool.run(5)).toMatchObject({ addresses: { length: 3 } });
  expect(pool.state.routing.ejection).toBeUndefined();
  pool.failing.add(pool.state.routing.addresses[0]);
  expect(pool.run(1).ejection).toBe(1);
});

test("under round robin a newcomer is eased in for 30 s, and under least_conn it needs no second reload", () => {
  const grown = ["round_robin", "least_conn"].map((balancing) => {
    const pool = openPool(3, { balancing });
    pool.want(4);
    pool.run(90);
    return pool.lists.map(({ at, warming }) => [at - pool.lists[0].at, warming?.length]);
  });
  expect(grown).toEqual([
    [
      [0, 1],
      [30, undefined],
    ],
    [[0, undefined]],
  ]);
});

test("servers move to a new port only once it answers, and with no gap", () => {
  const pool = openPool(2);
  const moveTo = (port) => {
    for (const machine of pool.machines) machine.address = machine.address.replace(/\d+$/, port);
  };
  pool.down = new Set(["10.0.0.0:8008", "10.0.0.1:8008"]);
  moveTo(8008);
  expect(pool.run(1000).addresses).toEqual([first, second]);
  expect(pool.state.fleet.addressProblem).toMatch(/10.0.0.0:8008 .*"port"/);
  moveTo(8080);
  pool.run(5);
  expect(pool.lists.map(({ addresses }) => addresses)).toEqual([["10.0.0.0:8080", "10.0.0.1:8080"]]);
  expect(pool.state.fleet.addressProblem).toBeUndefined();
});

test("a static server that is only removed leaves at once, and one that is replaced waits for its successor", () => {
  const pool = openPool(3, { resizes: false, isStatic: true });
  pool.machines.pop();
  expect(pool.run(1).addresses).toEqual([first, second]);
  pool.machines[1] = { id: "new", address: "10.0.0.9:80", launchedAt: 0 };
  pool.down.add("10.0.0.9:80");
  expect(pool.run(60).addresses).toEqual([first, second]);
  pool.down.clear();
  expect(pool.run(3).addresses).toEqual([first, "10.0.0.9:80"]);
});

test("nothing is launched while no nginx reports", () => {
  const pool = openPool(2);
  pool.isReporting = false;
  pool.want(5);
  pool.run(60);
  expect(pool.machines).toHaveLength(2);
  pool.isReporting = true;
  expect(pool.run(10).addresses).toHaveLength(5);
});

test("a pool whose traffic is partly uncounted asks no policy, and still replaces a lost server", () => {
  const pool = openPool(3, { priced: true, uncounted: "a location passes no way in" });
  pool.machines.pop();
  expect(pool.run(120).addresses).toHaveLength(3);
  expect([pool.state.sizing.decidedAt, pool.state.sizing.heldFor]).toEqual([undefined, undefined]);
});

test("without Redis a follower ejects and readmits, under the revision that drains are judged by", () => {
  const pool = openPool(3);
  const stored = pool.state.routing;
  pool.state = initialState(stored);
  pool.runAlone(1);
  pool.down.add(first);
  const reduced = pool.runAlone(3);
  expect(reduced).toMatchObject({ revision: stored.revision, addresses: [second, third], ejection: 1 });
  pool.down.clear();
  expect(pool.runAlone(1, reduced)).toMatchObject({ revision: stored.revision, addresses: stored.addresses });
});

test.for([
  ["while it runs", (state) => retime(state, -3600)],
  ["while it is down", (state, now) => retimeStored(state, now)],
])("a sidecar whose clock is set back an hour %s still grows the pool, and ends an ejection on time", ([, adjust]) => {
  const pool = openPool(4);
  pool.want(5);
  pool.run(10);
  pool.failing.add(first);
  pool.run(1);
  pool.failing.clear();
  pool.now -= 3600;
  pool.state = adjust(pool.state, pool.now);
  pool.want(7);
  expect(pool.run(20).addresses).toHaveLength(6);
  expect(pool.run(11).addresses).toHaveLength(7);
});
