import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { estimateOf } from "../../sidecar/control/capacity/estimate.ts";
import { packageFile } from "../../sidecar/package-file.ts";
import { decodeState, encodeState, retime } from "../../sidecar/store/state-codec.ts";

const states = ["release-1", "release-2"].flatMap((fixture) =>
  Object.entries(JSON.parse(readFileSync(packageFile(`test/fixtures/${fixture}/stored/redis.json`), "utf8")))
    .filter(([key]) => key.endsWith(":state"))
    .map(([key, { value }]) => [`${fixture}'s ${key}`, value]),
);

/** What was learned is stored in another form, and is checked apart. */
const lessLearned = ({ capacity, serviceRate, concurrency, rateBasis, measuredAt, ...rest }) => rest;

/** Without the one field that these fixtures cannot have. */
const rewritten = (state) =>
  JSON.parse(encodeState(state), (name, value) => (name === "drainCause" ? undefined : value));

describe.each(states)("%s", (_, json) => {
  test("is written back as it was read", () => {
    expect(lessLearned(rewritten(decodeState(json)))).toEqual({ edges: [], ...lessLearned(JSON.parse(json)) });
    expect(decodeState(encodeState(decodeState(json)))).toEqual(decodeState(json));
  });

  test("has every time on the sidecar's clock moved, and nothing else", () => {
    const { policy, ...stored } = rewritten(decodeState(json));
    expect(rewritten(retime(decodeState(json), 60))).toEqual({ policy, ...moved(stored, 60) });
  });
});

function moved(stored, seconds) {
  const isTime = (name, value) => name !== "launchedAt" && typeof value === "number" && value > 1e9 && value < 1e10;
  return JSON.parse(JSON.stringify(stored), (name, value) => (isTime(name, value) ? value + seconds : value));
}

test.each(states.filter(([, json]) => JSON.parse(json).serviceRate))("%s keeps its learned rate", (_, json) => {
  const { serviceRate, concurrency } = JSON.parse(json);
  const state = decodeState(json);
  const rate = expect.closeTo(serviceRate.rate, 6);
  // A sidecar that stored no `concurrency` had the cores from its config, and measured the rate by them.
  const isMeasured = concurrency?.isFound ?? true;
  expect(estimateOf(state.capacity, serviceRate.step.at)).toMatchObject({ rate, isMeasured });
  expect(rewritten(state)).toMatchObject({ serviceRate: { rate }, concurrency: { isFound: isMeasured } });
});

describe("all that can be learned", () => {
  const at = 1_800_000_000;
  const capacity = {
    times: { latelySeconds: 0.1, settledSeconds: 0.11, weight: 900 },
    slowness: { "10.0.0.1:80": 1.4 },
    measured: { rate: 30, cores: 3, answers: 400, at, answerSeconds: 0.1 },
    carrying: { rate: 12, inFlight: 1.5 },
    carried: { rate: 20, inFlight: 4, answerSeconds: 0.1 },
    strain: { at, fullAt: at, servers: 4, poolRate: 118, rateBefore: 33, isBottleneck: true },
    probe: { address: "10.0.0.1:80", at, weight: 2.5, most: 34, seconds: 5, answers: 150, answerSeconds: 90 },
    probedAt: [at - 600, at],
    ...{ staleRate: 50, serviceScv: 1.2, mostOpen: 40, slots: 21 },
  };
  const state = { ...decodeState(states[0][1]), capacity };

  test("is read as it was written, and its times move with the clock", () => {
    expect(decodeState(encodeState(state)).capacity).toEqual(capacity);
    expect(retime(state, 60).capacity).toEqual(moved(capacity, 60));
  });

  test("has its gist where a sidecar that knows no `capacity` looks for it", () => {
    const { serviceRate, concurrency } = rewritten(state);
    expect(serviceRate).toEqual({ rate: 30, recent: [30], step: { at, rate: 30 } });
    expect(concurrency).toEqual({ cores: 3, isFound: true, slots: 21 });
  });

  test("gives way to what such a sidecar has learned since", () => {
    const stored = rewritten(state);
    const json = JSON.stringify({ ...stored, serviceRate: { ...stored.serviceRate, rate: 18 } });
    const { measured, probe, mostOpen } = decodeState(json).capacity;
    expect([measured.rate, measured.cores, probe, mostOpen]).toEqual([18, 3, undefined, 40]);
  });
});

const base = JSON.parse(states[0][1]);
const server = {
  id: "i-1",
  launchedAt: 1,
  adopted: false,
  listed: true,
  since: 2,
  reason: "",
  hasServed: true,
  passing: true,
  failedChecks: 0,
};
const withServer = (fields) => JSON.stringify({ ...base, servers: [{ ...server, ...fields }] });

test.each([
  [{ state: "booting", hasServed: false }, { name: "starting" }],
  [
    { state: "booting", ejectedFor: "silence", outUntil: 9, absent: true },
    { name: "ejected", ejection: { cause: "silence", until: 9 }, absent: true },
  ],
  [{ state: "booting", stray: true }, { name: "stray" }],
  [
    { state: "draining", reason: "surplus" },
    { name: "draining", cause: "surplus" },
  ],
  [
    { state: "draining", reason: "replaced by the roll" },
    { name: "draining", cause: "outdated" },
  ],
  [
    { state: "draining", retired: true, drainCause: "surplus" },
    { name: "draining", cause: "sick" },
  ],
  [
    { state: "draining", retired: true, drainCause: "badVersion" },
    { name: "draining", cause: "badVersion" },
  ],
  [
    { state: "gone", terminatedAt: 5, termination: "refused" },
    { name: "terminating", cause: "surplus", askedAt: 5, answer: "refused" },
  ],
])("a server stored as %j has its phase, and keeps it", (fields, phase) => {
  const state = decodeState(withServer(fields));
  expect(state.fleet.servers[0].phase).toEqual(phase);
  expect(decodeState(encodeState(state))).toEqual(state);
});

test("a pause is stored where a sidecar that knows no `suspendedPolicy` looks for it", () => {
  const paused = { ...decodeState(states[0][1]), orders: { standing: { type: "pause", at: 7 } } };
  expect(JSON.parse(encodeState(paused)).policy).toEqual({ name: "pause", memory: 7 });
});

test.each([
  [withServer({ state: "resting" }), /^servers\.0\.state: /],
  [JSON.stringify({ ...base, target: "3" }), /^target: .*expected number/],
  ["[]", /expected object/],
])("bad data is refused with its place", (json, message) => {
  expect(() => decodeState(json)).toThrow(message);
});
