import { expect, test } from "vitest";
import { judgeServers, noTracks } from "../../../sidecar/control/health/outliers.ts";
import { sampleRequests } from "../../../sidecar/control/health/requests.ts";
import { seeded } from "../../../sim/random.ts";

/**
 * Sends `rate` requests a second to servers picked at random, and gives the first verdict and its second. `outcome`
 * says "ok", "fail", "404" or "hang", or how many seconds the answer takes.
 */
function firstVerdict(pool, outcome) {
  const { count = 4, rate = 40, seconds = 120, cap = 1000, balancing = "random", workers = 1, seed = 1 } = pool;
  const random = seeded(seed);
  const servers = Array.from({ length: count }, (_, index) => ({
    id: `s${index}`,
    address: pool.spell?.(index) ?? `s${index}`,
    phase: { name: "ready" },
    since: 0,
  }));
  const totals = Object.fromEntries(
    servers.map(({ id }) => [id, { clientErrors: 0, answered: 0, answerMs: 0, failed: 0, timedOut: 0 }]),
  );
  let [baselines, tracks, open, rejected] = [new Map(), noTracks, [], 0];
  for (let now = 1; now <= seconds; now++) {
    for (let sent = 0; sent < rate; sent++) {
      const lasting = open.filter(({ takes }) => takes > 0.1);
      if (lasting.length >= cap) {
        rejected++;
        continue;
      }
      // With no zone, a worker knows only its own requests.
      const worker = (now * rate + sent) % workers;
      const holding = (pool.route ? [] : servers).map(
        ({ id }) => lasting.filter((held) => held.counts === totals[id] && held.worker === worker).length,
      );
      // Quick requests are over before the next second, but a few of them are in flight at any moment.
      const busy = holding.map(
        (held) => (balancing === "least_conn" ? held + (random() * rate) / 20 : 0) + random() / 2,
      );
      const index = pool.route?.(now, random) ?? busy.indexOf(Math.min(...busy));
      const result = outcome(index, now, random);
      const takes = { ok: 0.07, fail: 0, 404: 0, hang: Number.POSITIVE_INFINITY }[result] ?? result;
      open.push({ counts: totals[`s${index}`], at: now - 0.5, takes, result, worker });
    }
    for (const { counts, takes, result } of open.filter(({ at, takes }) => at + takes <= now)) {
      counts[result === "fail" ? "failed" : "answered"]++;
      if (result === "404") counts.clientErrors++;
      counts.answerMs += 1000 * takes;
    }
    open = open.filter(({ at, takes }) => at + takes > now);
    const stalled = open.filter(({ at }) => now - at > 2).length;
    const counters = { completed: 0, failed: 0, rejected };
    const report = { edge: "e", life: "1", clockMs: 1000 * now, cap, inFlight: open.length, stalled, counters };
    const reported = Object.entries(structuredClone(totals)).slice(0, 400);
    const byServer = Object.fromEntries(reported.map(([id, counts]) => [pool.report?.(id.slice(1)) ?? id, counts]));
    const sampled = sampleRequests(baselines, [{ ...report, servers: byServer }]);
    baselines = sampled.baselines;
    if (!sampled.sample) continue;
    const judged = judgeServers(tracks, sampled.sample, servers, now, { balancing });
    const { outliers } = judged.verdicts;
    tracks = judged.tracks;
    if (outliers.size > 0)
      return { second: now, found: [...outliers].map(([address, { cause }]) => `${address} ${cause}`).sort() };
  }
  return undefined;
}

test.for([
  ["every request", 1, 40, 2],
  ["a third of its requests", 0.33, 40, 15],
  ["every request of a quiet pool", 1, 2, 25],
])("a server that fails %s is found", ([, share, rate, withinSeconds]) => {
  const verdict = firstVerdict({ rate }, (index, now, random) =>
    index === 2 && now > 30 && random() < share ? "fail" : "ok",
  );
  expect(verdict.found).toEqual(["s2 failures"]);
  expect(verdict.second - 30).toBeLessThanOrEqual(withinSeconds);
});

test("two bad servers of four do not excuse each other", () => {
  const { found } = firstVerdict({ rate: 200 }, (index, now) => (index < 2 && now > 9 ? "fail" : "ok"));
  expect(found).toEqual(["s0 failures", "s1 failures"]);
});

test.for([
  ["with room to spare", {}],
  ["though it has locked the pool up", { cap: 20, rate: 10 }],
  ["under least_conn, which soon avoids it", { balancing: "least_conn" }],
  ["though least_conn's many workers each feed it", { balancing: "least_conn", workers: 16, count: 2, cap: 20 }],
  ["in a pool of two", { count: 2 }],
])("a server that hangs is found %s", ([, pool]) => {
  const verdict = firstVerdict(pool, (index, now) => (index === 1 && now > 30 ? "hang" : "ok"));
  expect(verdict.found).toEqual(["s1 silence"]);
  expect(verdict.second - 30).toBeLessThanOrEqual(8);
});

test("under a hash, a server whose clients have gone quiet is not blamed for its peers' long requests", () => {
  const route = (now, random) => Math.floor(random() * (now > 30 ? 3 : 4));
  const verdicts = [1, 2, 3, 4, 5].map((seed) =>
    firstVerdict({ balancing: "ip_hash", cap: 40, route, seed }, (_, __, random) => (random() < 0.01 ? 8 : "ok")),
  );
  expect(verdicts.filter(Boolean)).toEqual([]);
});

test("a slow server is found once requests pile up on it", () => {
  const slow = (seconds) => (index, now) => (index === 3 && now > 30 ? seconds : "ok");
  expect(firstVerdict({}, slow(3)).found).toEqual([expect.stringMatching(/^s3 (slowness|silence)/)]);
  expect(firstVerdict({}, slow(0.5))).toBeUndefined();
});

test.for(["random", "least_conn", "hash"])("a server that answers only 404 is found under %s", (balancing) => {
  const verdict = firstVerdict({ balancing }, (index, now) => (index === 2 && now > 30 ? "404" : "ok"));
  expect(verdict.found).toEqual(["s2 failures"]);
  expect(verdict.second - 30).toBeLessThanOrEqual(4);
});

test("a scanner's 404s do not count against the server to which a hash sends them", () => {
  let isScanner = false;
  const route = (now, random) => {
    isScanner = now > 30 && random() < 0.5;
    return isScanner ? 2 : Math.floor(4 * random());
  };
  expect(firstVerdict({ balancing: "ip_hash", rate: 80, route }, () => (isScanner ? "404" : "ok"))).toBeUndefined();
});

test("a server is known by its address, however that is spelled", () => {
  const pool = { spell: (index) => `[0:0:0:0:0:0:0:${index + 1}]:80`, report: (index) => `[::${+index + 1}]:80` };
  const { found } = firstVerdict(pool, (index, now) => (index === 0 && now > 9 ? "fail" : "ok"));
  expect(found).toEqual(["[0:0:0:0:0:0:0:1]:80 failures"]);
});

test("servers that a report has no room for are not silent", () => {
  const pool = {
    count: 500,
    rate: 1400,
    seconds: 20,
    balancing: "hash",
    route: (_, random) => Math.floor(500 * random()),
  };
  expect(firstVerdict(pool, (_, now, random) => (now > 10 && random() < 0.001 ? 8 : "ok"))).toBeUndefined();
});

test.for([
  ["a share of all requests fails", (_, __, random) => (random() < 0.2 ? "fail" : "ok")],
  ["all begin to fail", (_, now) => (now > 30 ? "fail" : "ok")],
  ["all hang for a while", (_, now) => (now > 30 && now < 50 ? 50 - now : "ok")],
  ["every answer is slow", (_, __, random) => 3 + 20 * random()],
  ["some answers are slow", (_, __, random) => (random() < 0.1 ? 45 : "ok")],
])("none is blamed when %s", ([, outcome]) => {
  const sizes = [2, 3, 8].flatMap((count) =>
    [2, 12].map((rate) => ({ count, rate, cap: 10 * count, seed: count * rate })),
  );
  const pools = sizes.flatMap((size) => ["random", "least_conn"].map((balancing) => ({ ...size, balancing })));
  expect(pools.flatMap((pool) => (firstVerdict(pool, outcome) ? [pool] : []))).toEqual([]);
});
