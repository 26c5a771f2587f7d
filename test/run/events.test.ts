import { expect, test } from "vitest";
import { describeEvent } from "../../sidecar/run/describe.ts";
import { serverChanges } from "../../sidecar/run/events.ts";

const ready = (id, address) => ({ id, address, phase: { name: "ready" }, reason: "already in nginx's list" });
const told = (before, after) =>
  serverChanges(before, after, 0).map((server) => describeEvent({ type: "server", server }));

test("when a static pool moves to a cloud provider, only a server that is really missing is called gone", () => {
  const before = ["10.0.0.1:80", "10.0.0.2:80"].map((address) => ready(address, address));
  expect(told(before, [ready("i-1", "10.0.0.1:80")])).toEqual(["10.0.0.2:80 is gone: the provider no longer has it"]);
});

test("an ejected server is not said to be booting", () => {
  const server = ready("i-1", "10.0.0.1:80");
  const ejected = { ...server, phase: { name: "ejected", ejection: { cause: "checks" } }, reason: "failed" };
  expect(told([server], [ejected])).toEqual(["i-1 (10.0.0.1:80) is ejected: failed"]);
});
