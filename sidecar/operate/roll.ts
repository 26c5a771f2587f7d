// Orders a roll, and follows it. The leading sidecar does the work, so the roll outlives this command.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { isReady, isStarting } from "../control/fleet/server.ts";
import { countIn } from "../control/fleet/state.ts";
import type { RollOrder } from "../control/observation.ts";
import { canaryOf, isCanary } from "../control/roll/state.ts";
import { type RollStatus, rollStatus } from "../control/roll/status.ts";
import type { PoolState } from "../control/state.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { InputError } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { staleSeconds } from "./status.ts";

const pollMs = 250;
/** Long enough for another sidecar to take the lead, or for the leader to fill an emptied Redis again. */
const patienceMs = 30_000;

/** Returns the id of the roll to follow: a new one, or the one that is already under way. */
export async function startRoll(
  name: string,
  store: PoolStore,
  wishes: Pick<RollOrder, "all" | "acceptsSlower">,
): Promise<{ id: string; isNew: boolean }> {
  const before = (await store.loadState())?.roll.latest;
  if (before?.status === "running") return { id: before.id, isNew: false };
  await checkRollable(name, store);

  const id = randomUUID();
  await store.orders.saveRoll({ id, ...wishes });
  for (const deadline = performance.now() + patienceMs; performance.now() < deadline; await sleep(pollMs)) {
    const roll = (await store.loadState())?.roll.latest;
    if (!roll || roll.id === before?.id) continue;
    // Someone else was a moment quicker. Left in Redis, our order would start a second roll after theirs.
    if (roll.id !== id) await store.orders.saveRoll({ id: roll.id });
    return { id: roll.id, isNew: roll.id === id };
  }
  await store.orders.saveRoll({ id, cancel: true });
  throw new Error(
    `roll: no sidecar took up the order for ${name}, so it is withdrawn. Is the leader of an older release?`,
  );
}

async function checkRollable(name: string, store: PoolStore): Promise<void> {
  const snapshot = await store.journal.snapshot();
  if (!snapshot || snapshot.ageSeconds > staleSeconds)
    throw new Error(`roll: no sidecar is looking after ${name}. Start "squeeze run" first`);
  const { provider, mode } = snapshot;
  if (provider !== "ec2" && provider !== "asg")
    throw new InputError(`roll: ${name} is a ${provider} pool, and only ec2 and asg pools have a launch template`);
  if (mode !== "full") throw new InputError(`roll: ${name} is in ${mode} mode, and only full mode replaces servers`);
}

/** Returns the id of the roll that was told to stop, if one was under way. */
export async function cancelRoll(store: PoolStore): Promise<string | undefined> {
  const roll = (await store.loadState())?.roll.latest;
  if (roll?.status !== "running") return undefined;
  await store.orders.saveRoll({ id: roll.id, cancel: true });
  return roll.id;
}

/** Tells of each change until the roll ends or `isEnough`, and waits out an absence of Redis or the sidecar. */
export async function followRoll(
  store: PoolStore,
  id: string,
  tell: (progress: string) => void,
  isEnough: (status: RollStatus | undefined) => boolean,
): Promise<RollStatus | undefined> {
  let status: RollStatus | undefined;
  let told: string | undefined;
  let seenAtMs = performance.now();
  for (;;) {
    const read = await Promise.all([store.loadState(), store.journal.snapshot()]).catch(() => undefined);
    const [state, snapshot] = read ?? [];
    const isOurs = state?.roll.latest?.id === id;
    if (isOurs || !read) seenAtMs = performance.now();
    if (isOurs) status = rollStatus(state.roll);
    if (status && status.status !== "running") return status;
    if (performance.now() - seenAtMs > patienceMs) throw new Error("roll: Redis no longer knows this roll. Roll again");

    const isTended = snapshot !== undefined && snapshot.ageSeconds <= staleSeconds;
    const absence = `Waiting for ${read ? "a sidecar" : "Redis"}. The roll goes on when it is back`;
    const progress = isOurs && isTended && status ? describeProgress(status, state) : absence;
    if (progress !== told) tell(progress);
    told = progress;
    if (isEnough(status)) return status;
    await sleep(pollMs);
  }
}

function describeProgress({ version, replaced, total, message }: RollStatus, { fleet, roll }: PoolState): string {
  if (version === undefined) return message ? `Waiting: ${message}` : "Reading the current version";
  const starting = fleet.servers.filter(isStarting).length;
  const testing = fleet.servers.filter((server) => isCanary(server, roll) && isReady(server)).length;
  const slow = fleet.servers.filter((server) => canaryOf(server, roll)?.pace?.slowdown).length;
  const draining = countIn(fleet, "draining");
  const parts = [
    `Version ${version}: ${replaced} of ${total} replaced`,
    starting > 0 && `${starting} booting`,
    testing > 0 && `${testing} being tried on real traffic`,
    slow > 0 && `${slow} slower so far and given time to warm up`,
    draining > 0 && `${draining} draining`,
  ];
  return parts.filter(Boolean).join(", ") + (message ? `. Waiting: ${message}` : "");
}

export function describeEnding({ status, version, replaced, total, message }: RollStatus): string {
  const tally = total === 0 ? "" : ` ${replaced} of ${count(total, "server")} replaced.`;
  if (status === "running") return `The roll goes on. Follow it with "squeeze roll", or add --cancel to end it.`;
  if (status === "cancelled") return `Cancelled.${tally}`;
  if (status === "failed") return `Stopped: ${message}.${tally}`;
  const nothing = `Every server already has version ${version}. To replace them all the same, add --all.`;
  return total === 0 ? nothing : `Done: every server has version ${version}.${tally}`;
}
