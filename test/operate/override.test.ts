import { expect, test } from "vitest";
import { isDue } from "../../sidecar/control/decide/decide.ts";
import { newServer } from "../../sidecar/control/fleet/discover.ts";
import { inForce } from "../../sidecar/control/orders.ts";
import { reconcile, reconcilePaused } from "../../sidecar/control/reconcile.ts";
import { obeyOrders } from "../../sidecar/control/resize.ts";
import { initialState } from "../../sidecar/control/state.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { decodeState, encodeState } from "../../sidecar/store/state-codec.ts";
import { World } from "../control/world.ts";

const settings = { ...paperSettings, min: 2, max: 10 };
const running = {
  ...initialState(),
  sizing: { target: 4, decidedAt: 100, policy: { name: settings.policy, memory: { spent: 3 } } },
};
const stored = (state) => decodeState(encodeState(state));
const pin = (servers, until = undefined) => ({ type: "pin", at: 100, servers, until });

test("a pin sets the target, and is recorded once", () => {
  const { state, decision } = obeyOrders(running, pin(7), 101, settings);
  expect(decision).toEqual({ at: 101, policy: "pin", from: 4, to: 7, reason: "pinned at 7 by the operator" });
  expect(obeyOrders(stored(state), pin(7), 102, settings)).toEqual({ state });
});

test.each([
  [50, 10, "max is 10"],
  [0, 2, "min is 2"],
])("a pin at %i holds %i, and says why", (servers, to, bound) => {
  const { decision } = obeyOrders(running, pin(servers), 101, settings);
  expect(decision).toMatchObject({ to, reason: expect.stringContaining(bound) });
});

test("when a pin runs out, that is recorded and the policy is due at once", () => {
  const pinned = obeyOrders(running, inForce(pin(7, 110), 109), 109, settings).state;
  const { state, decision } = obeyOrders(pinned, inForce(pin(7, 110), 110), 110, settings);
  expect(decision).toMatchObject({ from: 7, to: 7, reason: expect.stringContaining("the pin has ended") });
  expect(obeyOrders(state, undefined, 111, settings)).toBeUndefined();
  expect(isDue(state, 111, settings)).toBe(true);
});

test("the policy's memory outlasts a pause, and a restart during it", () => {
  const paused = obeyOrders(running, { type: "pause", at: 100 }, 101, settings).state;
  expect(obeyOrders(stored(paused), undefined, 200, settings).state.sizing.policy.memory).toEqual({ spent: 3 });
});

test("a pause halfway through a shrink states the size that it holds, who gave it, and its end in the pool's zone", () => {
  const world = World.serving(6, { maxShrink: 0.2, timezone: "Asia/Tokyo" }).want(2).run(10);
  const pause = {
    type: "pause",
    at: world.now,
    until: Date.UTC(2030, 0, 1) / 1000,
    by: "ops@edge",
    reason: "incident",
  };
  const { state, decision } = obeyOrders(world.state, pause, world.now, world.settings);
  expect([world.routed.length, decision.from, decision.to, state.sizing.target]).toEqual([5, 5, 5, 5]);
  expect(decision.reason).toContain("by ops@edge (incident) until 2030-01-01 09:00:00 Asia/Tokyo");
});

test("a pause with a term holds the pool until then, and no longer", () => {
  const world = World.serving(3);
  world.orders = { override: { type: "pause", at: world.now, until: world.now + 200 } };
  world.run(2).machines[0].endedAt = world.now;
  expect(world.run(190).alive).toHaveLength(2);
  expect(world.run(60).routed).toHaveLength(3);
});

test("a bypass goes into nginx's list, and out of it when its time is up", () => {
  const world = World.serving(2);
  const { reloads } = world.nginx;
  world.orders = { bypass: { at: world.now, until: world.now + 20 } };
  world.faults.crash = "after acting";
  expect(world.run(19).state.routing.bypass).toBeDefined();
  expect(world.run(5).state.routing.bypass).toBeUndefined();
  expect(world.nginx.reloads - reloads).toBe(2);
});

test("a paused pool launches and terminates nothing, but still follows its listing and its checks", () => {
  const instances = ["a", "b", "c"].map((id, index) => ({ id, address: `10.0.0.${index}:80`, launchedAt: 0 }));
  const servers = [
    newServer(instances[0], 90),
    { ...newServer(instances[1], 90), phase: { name: "draining", cause: "surplus" } },
  ];
  const fleet = { ...running.fleet, servers };
  const seen = {
    now: 100,
    longestStepSeconds: 5,
    listing: { instances, at: 100 },
    checks: new Map([["a", true]]),
    outcomes: [],
    launching: false,
    edges: [],
  };
  const free = reconcile({ ...running, fleet }, seen, settings, true);
  expect([free.launch?.count, free.terminate]).toEqual([2, ["b"]]);

  const paused = reconcilePaused({ ...running, fleet }, seen, settings, true);
  expect([paused.launch, paused.state.fleet.launch, paused.terminate]).toEqual([undefined, undefined, []]);
  expect(paused.state.fleet.servers.map(({ phase }) => phase.name)).toEqual(["ready", "draining", "starting"]);
  expect(paused.state.routing.addresses).toEqual(["10.0.0.0:80"]);
});
