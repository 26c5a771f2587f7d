import { EventEmitter } from "node:events";
import { expect, test } from "vitest";
import { openLog } from "../../sidecar/run/log.ts";

function linesAt(level, isTTY = false) {
  const lines = [];
  const log = openLog(level, Object.assign(new EventEmitter(), { isTTY, write: (line) => lines.push(line) }));
  const stay = { at: 0, policy: "adaptive", from: 2, to: 2, wanted: 2, reason: "steady" };
  log.event("web", { type: "decision", decision: stay, advice: false });
  log.note("Running", "web");
  log.event("web", { type: "problem", topic: "redis", message: "100%s down\x1b[2J" });
  return lines;
}

test.for([
  ["debug", ["debug", "info", "warn"]],
  [undefined, ["info", "warn"]],
  ["warn", ["warn"]],
])("the level %s lets through %j", ([level, expected]) => {
  expect(linesAt(level).map((line) => JSON.parse(line).level)).toEqual(expected);
});

test("a collector gets each field once, and a terminal gets a plain line with no control codes", () => {
  const [json] = linesAt("warn");
  const fields = { level: "warn", pool: "web", type: "problem", topic: "redis", message: "100%s down\x1b[2J" };
  expect(JSON.parse(json)).toEqual({ ...fields, time: expect.stringMatching(/^[\d-]+T[\d:]+Z$/) });
  expect(json.match(/"message"/g)).toHaveLength(1);
  const [plain] = linesAt("warn", true);
  expect(plain).toMatch(/^\S+Z web WARNING 100%s down/);
  expect(plain).not.toContain("\x1b");
});
