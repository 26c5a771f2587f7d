import { expect, test } from "vitest";
import { World } from "../world.ts";

/** A pool of three whose boot takes 100 s, and one of its servers, which has not answered for so long. */
function ailing(seconds) {
  const world = World.serving(3, { bootSeconds: 100 });
  world.bootSeconds = 100;
  const [machine] = world.machines;
  machine.sick = true;
  return { world: world.run(seconds), machine };
}

function restart(world, machine, bootSeconds) {
  Object.assign(machine, { sick: false, launchedAt: world.now, upAt: world.now + bootSeconds });
}

test.each([0, 30, 95])("a server that is restarted after %i s of illness boots in peace, and serves", (seconds) => {
  const { world, machine } = ailing(seconds);
  restart(world, machine, 150);
  world.run(700);
  expect(world.terminations.map(({ id }) => id)).not.toContain(machine.id);
  expect(world.routed).toContain(machine);
  expect(world.run(100).alive).toHaveLength(3);
});

test("a restart spares a server that had been given up on", () => {
  const { world, machine } = ailing(0);
  world.faults = { terminate: "refused" };
  world.until(({ state }) => state.fleet.servers[0].phase.name === "terminating");
  restart(world, machine, 50);
  world.faults = {};
  expect(world.run(100).routed).toContain(machine);
});

test("one that does not come back from its restart is replaced in the end", () => {
  const { world, machine } = ailing(30);
  restart(world, machine, 1e9);
  world.run(800);
  expect([world.terminations, world.routed.length]).toMatchObject([[{ id: machine.id, routed: false }], 3]);
});
