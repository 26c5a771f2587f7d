// Takes one server out of service or puts it back, and waits until that holds on every edge.

import { setTimeout as sleep } from "node:timers/promises";
import { isInMaintenance, isReady, isTerminating, type Server } from "../control/fleet/server.ts";
import type { Signature } from "../control/observation.ts";
import type { PoolState } from "../control/state.ts";
import type { Snapshot } from "../store/journal.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { canonicalAddress } from "../text/address.ts";
import { formatDuration } from "../text/duration.ts";
import { InputError } from "../text/errors.ts";
import { isLoadedEverywhere } from "./orders.ts";
import { shortfallWithout } from "./shortfall.ts";
import { staleSeconds } from "./status.ts";

export interface DrainRequest extends Signature {
  /** An id, an address, or an address without its port. */
  readonly server: string;
  readonly timeoutSeconds: number;
  readonly force?: boolean;
}

export interface DrainReceipt {
  readonly name: string;
  readonly id: string;
  readonly address?: string;
  /** No request is left on it or, for `undrain`, it serves. */
  readonly done: boolean;
  readonly message: string;
}

const pollMs = 250;

export async function drain(name: string, store: PoolStore, request: DrainRequest): Promise<DrainReceipt> {
  const [state, snapshot, orders] = await Promise.all([
    store.loadState(),
    store.journal.snapshot(),
    store.orders.load(),
  ]);
  if (!state || !snapshot || snapshot.ageSeconds > staleSeconds)
    throw new Error(`drain: no sidecar is looking after ${name}. Start "squeeze run" first`);
  if (snapshot.mode === "observe")
    throw new InputError(`drain: ${name} is in observe mode, which never changes nginx's list`);
  const server = findServer("drain", name, request.server, state.fleet.servers);
  const { id, address } = server;
  if (isTerminating(server)) throw new InputError(`drain: ${id} is being terminated`);
  if (!orders.drains?.has(id)) await orderDrain(store, server, state, snapshot, request);

  const unmet = await waitFor(store, request.timeoutSeconds, (latest) => drainObstacle(latest, id));
  if (unmet === ownList) {
    await store.orders.saveDrain(id, undefined);
    throw new InputError(`drain: ${ownList}`);
  }
  const message = unmet
    ? `${id} is not drained after ${formatDuration(request.timeoutSeconds)}: ${unmet}. The order stands until "squeeze undrain ${id}".`
    : `${id} is drained: no request is left on it. "squeeze undrain ${id}" brings it back.`;
  return { name, id, address, done: unmet === undefined, message };
}

export async function undrain(name: string, store: PoolStore, request: DrainRequest): Promise<DrainReceipt> {
  const [state, { drains }] = await Promise.all([store.loadState(), store.orders.load()]);
  const servers = state?.fleet.servers ?? [];
  // An order outlasts its server, which may come back from an Auto Scaling group's Standby.
  const { id } = drains?.has(request.server)
    ? { id: request.server }
    : findServer("undrain", name, request.server, servers);
  if (drains?.has(id)) {
    await store.orders.saveDrain(id, undefined);
    await store.orders.record({
      type: "undrain",
      at: Date.now() / 1000,
      server: id,
      by: request.by,
      reason: request.reason,
    });
  }
  const unmet = await waitFor(store, request.timeoutSeconds, (latest) => servingObstacle(latest, id));
  const message = unmet
    ? `${id} is no longer drained, but does not serve after ${formatDuration(request.timeoutSeconds)}: ${unmet}.`
    : `${id} serves.`;
  return { name, id, address: serverIn(state, id)?.address, done: unmet === undefined, message };
}

export function findServer(command: string, pool: string, text: string, servers: readonly Server[]): Server {
  const wanted = canonicalAddress(text);
  const isAt = (name: string): boolean => canonicalAddress(name) === wanted || name.replace(/:\d+$/, "") === text;
  const named = servers.filter(({ id }) => id === text);
  const [server, ...others] =
    named.length > 0 ? named : servers.filter(({ id, address }) => isAt(address ?? id) || isAt(id));
  const ids = (some: readonly Server[]): string => some.map(({ id }) => id).join(", ") || "none";
  if (!server)
    throw new InputError(`${command}: ${pool} has no server ${JSON.stringify(text)}. It has ${ids(servers)}`);
  if (others.length > 0)
    throw new InputError(`${command}: ${text} may be any of ${ids([server, ...others])}. Name one`);
  return server;
}

async function orderDrain(
  store: PoolStore,
  server: Server,
  { fleet }: PoolState,
  snapshot: Snapshot,
  { force, by, reason }: DrainRequest,
): Promise<void> {
  const check = async (): Promise<void> => {
    const shortfall = !force && shortfallWithout(server, fleet.servers, (await store.orders.load()).drains, snapshot);
    if (shortfall) throw new InputError(`drain: without ${server.id}, ${shortfall}. Add --force to drain it anyway`);
  };
  const order = { at: Date.now() / 1000, by, reason };
  await check();
  await store.orders.saveDrain(server.id, order);
  // Of two commands that run side by side, each may have counted on the other's server. Now at least one sees both orders.
  await check().catch(async (error: unknown) => {
    await store.orders.saveDrain(server.id, undefined);
    throw error;
  });
  await store.orders.record({ type: "drain", server: server.id, ...order });
}

/** Returns what was still in the way when the time ran out. It waits out an absence of Redis or the sidecar. */
async function waitFor(
  store: PoolStore,
  seconds: number,
  obstacleIn: (state: PoolState) => string | undefined,
): Promise<string | undefined> {
  for (const deadline = performance.now() + 1000 * seconds; ; await sleep(pollMs)) {
    const obstacle = await Promise.all([store.loadState(), store.journal.snapshot()]).then(
      ([state, snapshot]) =>
        state && snapshot && snapshot.ageSeconds <= staleSeconds
          ? obstacleIn(state)
          : "no sidecar looks after the pool",
      (error: unknown) => store.explain(error),
    );
    if (obstacle === undefined || obstacle === ownList || performance.now() >= deadline) return obstacle;
  }
}

const ownList = "no upstream in nginx includes the pool's servers.conf, so Squeeze cannot take a server out";
const unloaded = 'an nginx has yet to load the new server list. See "squeeze status"';

function drainObstacle(state: PoolState, id: string): string | undefined {
  const server = serverIn(state, id);
  if (state.orders.cannotDrain) return ownList;
  if (!server) return "it is no longer in the pool";
  if (!isInMaintenance(server) || server.phase.stage === "returning")
    return "no sidecar has taken up the order. Is the leader of an older release?";
  if (server.phase.stage === "drained") return undefined;
  return isLoadedEverywhere(state) ? "nginx's old workers still hold requests or open streams" : unloaded;
}

function servingObstacle(state: PoolState, id: string): string | undefined {
  const server = serverIn(state, id);
  if (!server) return "it is not in the pool";
  if (!isReady(server)) return server.checkError ? `its health check fails (${server.checkError})` : server.reason;
  return isLoadedEverywhere(state) ? undefined : unloaded;
}

function serverIn(state: PoolState | undefined, id: string): Server | undefined {
  return state?.fleet.servers.find((server) => server.id === id);
}
