import { expect, test } from "vitest";
import { drainWarnings } from "../../../sidecar/control/fleet/maintenance.ts";
import { takeOver } from "../../../sidecar/control/step.ts";
import { findServer } from "../../../sidecar/operate/drain.ts";
import { shortfallWithout } from "../../../sidecar/operate/shortfall.ts";
import { decodeState, encodeState } from "../../../sidecar/store/state-codec.ts";
import { World } from "../world.ts";

const recordOf = (world, { id }) => world.state.fleet.servers.find((server) => server.id === id);
const stageOf = (world, machine) => recordOf(world, machine).phase.stage;
const listed = ({ state: { routing } }) => [routing.addresses, routing.ejected ?? [], routing.refusing ?? []].flat();

function drain(world, ...machines) {
  world.orders = { drains: new Map(machines.map(({ id }) => [id, { at: world.now, by: "ops@edge" }])) };
  return world;
}

test.each([true, false])(
  "a server that is down for an hour while drained comes back clean (resizes: %s)",
  (resizes) => {
    const world = World.serving(3, {}, { resizes, rate: 5 });
    const [machine] = world.machines;
    drain(world, machine).until(() => stageOf(world, machine) === "drained", 10);
    machine.upAt = world.now + 3700;
    world.run(1800);
    world.state = takeOver(decodeState(encodeState(world.state)), { resizes, isFromOther: true });
    expect(listed(world.run(1800))).not.toContain(machine.address);

    expect(listed(drain(world).run(90))).not.toContain(machine.address);
    world.until(() => world.routed.includes(machine), 15);
    expect([world.machines.length, world.terminations, world.state.routing.ejection]).toEqual([3, [], undefined]);
    const { failedChecks, ejections } = recordOf(world, machine);
    expect([failedChecks, ejections]).toEqual([0, undefined]);
  },
);

test("it is not called drained while an old worker lives, however long that is, or while a reload fails", () => {
  const world = World.serving(3, {}, { requestSeconds: 200 });
  const [machine] = world.machines;
  world.faults.reload = true;
  expect(stageOf(drain(world, machine).run(300), machine)).toBe("draining");
  world.faults.reload = false;
  expect(stageOf(world.run(195), machine)).toBe("draining");
  expect(stageOf(world.run(10), machine)).toBe("drained");
});

test("an ejected server is no backup once it is drained", () => {
  const world = World.serving(3, { bootSeconds: 100 });
  const [machine] = world.machines;
  machine.upAt = Number.POSITIVE_INFINITY;
  world.until(() => world.state.routing.ejected, 10);
  expect(listed(drain(world, machine).run(1))).not.toContain(machine.address);
  expect(stageOf(world.run(1), machine)).toBe("draining");
  expect(world.run(600).terminations).toEqual([]);
});

test("a shrink passes over a drained server, and keeps as many serving as are wanted", () => {
  const world = World.serving(5);
  const [newest] = world.machines;
  drain(world, newest).run(5).want(2).run(200);
  expect([world.routed.length, world.alive.length, newest.endedAt]).toEqual([2, 3, undefined]);
});

test("one that never recovers after its undrain is replaced in the end", () => {
  const world = World.serving(3);
  const [machine] = world.machines;
  drain(world, machine).run(10);
  machine.upAt = Number.POSITIVE_INFINITY;
  expect(drain(world).run(590).terminations).toEqual([]);
  expect(world.run(100).terminations).toMatchObject([{ id: machine.id, routed: false }]);
  expect(world.routed).toHaveLength(3);
});

test("a roll waits for a drained server, and then replaces it", () => {
  const world = World.serving(3, {}, { version: "lt:1" });
  const [machine] = world.machines;
  drain(world, machine).run(5).roll = { id: "first", all: true };
  expect(world.run(1500).state.roll.latest).toMatchObject({ status: "running", message: "a server is drained" });
  expect(machine.endedAt).toBeUndefined();
  drain(world).until(() => world.state.roll.latest.status === "done");
  expect(machine.endedAt).toBeDefined();
});

test("a drain is stored in a form that a sidecar without drains would not terminate, and a forgotten one is told of", () => {
  const world = World.serving(2);
  const { state, orders, now, settings } = drain(world, world.machines[0]).run(10);
  expect(JSON.parse(encodeState(state)).servers.map((server) => server.state)).toEqual(["booting", "ready"]);
  expect(drainWarnings(state.fleet, orders.drains, now + 1700, settings)).toEqual([]);
  expect(drainWarnings(state.fleet, orders.drains, now + 1800, settings)).toEqual([
    expect.stringContaining("was drained over 30m ago by ops@edge"),
  ]);
});

const servers = ["10.0.0.1:80", "10.0.0.2:80", "10.0.0.2:81"].map((address, index) => {
  return { id: `i-${index}`, address, phase: { name: "ready" }, passing: true };
});

test("a server is found by its id, its address or its host, if that leaves no doubt", () => {
  const find = (text) => findServer("drain", "web", text, servers).id;
  expect(["i-1", "10.0.0.2:81", "10.0.0.1"].map(find)).toEqual(["i-1", "i-2", "i-0"]);
  expect(() => find("10.0.0.2")).toThrow("may be any of i-1, i-2");
  expect(() => find("10.0.0")).toThrow("It has i-0, i-1, i-2");
});

test.each([
  { rate: 50, expected: undefined },
  { rate: 58, expected: "could carry 60 requests a second at most, and 58 are coming" },
  { rate: 50, out: ["i-1"], expected: "the 1 server left could carry 30" },
  { rate: 0, out: ["i-1", "i-2"], expected: "no healthy server would be left" },
  // Erlang's B for 5 erlangs on 4 slots.
  { rate: 50, slots: 2, expected: "39.83% of requests would find every slot" },
  { rate: 58, certainty: "assumed", expected: undefined },
  { rate: 1, certainty: "assumed", out: ["i-1"], expected: "only 1 of 3 servers would serve" },
])("whether a drain leaves the pool short: %j", ({ rate, out = [], slots, certainty = "measured", expected }) => {
  const shortfall = shortfallWithout(servers[0], servers, new Map(out.map((id) => [id, { at: 0 }])), {
    settings: { slots, learnsSlots: slots === undefined },
    traffic: { offeredRate: rate, service: { meanSeconds: 0.1 } },
    learned: { serviceRate: { value: 30, certainty } },
  });
  expect(shortfall).toEqual(expected && expect.stringContaining(expected));
});
