import { expect, test } from "vitest";
import { reconcile } from "../../../sidecar/control/reconcile.ts";
import { initialState } from "../../../sidecar/control/state.ts";
import { paperSettings } from "../../../sidecar/model/settings.ts";

const now = 1_000_000;
const addresses = ["10.0.0.1:80", "10.0.0.2:80"];
const fresh = (list) => initialState({ revision: 1, addresses: list });
const fixed = (id, address = id) => ({ id, address, launchedAt: 0 });
const tagged = addresses.map((address, index) => ({ id: `i-${index}`, address, launchedAt: now - 9000 }));
const inCloud = (instances) => ({ at: now, lagSeconds: 300, instances });

/** Two steps, in which every known server answers its health check, or none does. */
function after(state, listing, { answers = true, resizes = false } = {}) {
  const step = (before) => {
    const checks = new Map(before.fleet.servers.map(({ id }) => [id, answers]));
    const seen = { now, longestStepSeconds: 1, listing, checks, outcomes: [], launching: false, edges: [] };
    return reconcile(before, seen, paperSettings, resizes);
  };
  const first = step(state);
  return { ...step(first.state), first };
}

test("a static pool that moves to a cloud provider keeps its list, under the provider's ids", () => {
  const before = after(fresh(addresses), { at: now, instances: addresses.map((address) => fixed(address)) }).state;
  const { state } = after(before, inCloud(tagged));
  expect(state.fleet.servers.map(({ id, phase }) => `${id} ${phase.name}`)).toEqual(["i-0 ready", "i-1 ready"]);
  expect(state.routing).toEqual({ revision: 1, addresses });
});

test.each([false, true])("a first listing without nginx's servers holds while they answer (resizes: %s)", (resizes) => {
  const held = after(fresh(addresses), inCloud([]), { resizes });
  expect([held.state.routing, held.first.launch, held.launch]).toEqual([
    { revision: 1, addresses },
    undefined,
    undefined,
  ]);
  expect(after(held.state, inCloud(tagged), { resizes }).state.fleet.servers.map(({ id }) => id)).toEqual([
    "i-0",
    "i-1",
  ]);

  const ended = after(held.state, inCloud([]), { resizes, answers: false });
  expect([ended.state.routing.addresses, ended.first.terminate, ended.terminate]).toEqual([[], [], []]);
});

test("a named server is routed to without a gap, at the start and when its name moves", () => {
  const started = after(fresh(["app:80"]), { at: now, instances: [fixed("app:80", addresses[0])] });
  expect(started.first.state.routing.addresses).toEqual([addresses[0]]);
  const seen = { now, longestStepSeconds: 1, checks: new Map(), outcomes: [], launching: false, edges: [] };
  const listing = { at: now, instances: [fixed("app:80", addresses[1])] };
  const { state } = reconcile(started.state, { ...seen, listing }, paperSettings, false);
  expect(state.routing.addresses).toEqual([addresses[1]]);
});
