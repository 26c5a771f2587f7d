import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { packageFile } from "../../sidecar/package-file.ts";
import { decodeState, encodeState, retime } from "../../sidecar/store/state-codec.ts";

const states = ["release-1", "release-2"].flatMap((fixture) =>
  Object.entries(JSON.parse(readFileSync(packageFile(`test/fixtures/${fixture}/stored/redis.json`), "utf8")))
    .filter(([key]) => key.endsWith(":state"))
    .map(([key, { value }]) => [`${fixture}'s ${key}`, value]),
);

/** Without the one field that these fixtures cannot have. */
const rewritten = (state) =>
  JSON.parse(encodeState(state), (name, value) => (name === "drainCause" ? undefined : value));

describe.each(states)("%s", (_, json) => {
  test("is written back as it was read", () => {
    expect(rewritten(decodeState(json))).toEqual({ edges: [], ...JSON.parse(json) });
  });

  test("has every time on the sidecar's clock moved, and nothing else", () => {
    const { policy, ...stored } = JSON.parse(json);
    const isTime = (name, value) => name !== "launchedAt" && typeof value === "number" && value > 1e9 && value < 1e10;
    const moved = JSON.parse(JSON.stringify(stored), (name, value) => (isTime(name, value) ? value + 60 : value));
    expect(rewritten(retime(decodeState(json), 60))).toEqual({ edges: [], policy, ...moved });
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
