// Leaves an order in Redis, and waits to see a sidecar take it up.

import { setTimeout as sleep } from "node:timers/promises";
import type { PoolConfig } from "../config/config.ts";
import { inForce, type Override } from "../control/orders.ts";
import type { PoolState } from "../control/state.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { InputError } from "../text/errors.ts";
import { overrideStatus } from "./read.ts";
import { type OverrideStatus, staleSeconds } from "./status.ts";
import { describeOrder } from "./wording.ts";

export type Order =
  { readonly type: "pause" | "resume" } | { readonly type: "pin"; readonly servers: number; readonly seconds?: number };

export interface Receipt {
  readonly name: string;
  /** What is now in force, and what it put an end to. */
  readonly override?: OverrideStatus;
  readonly ended?: OverrideStatus;
  /** A sidecar has acted on it. If not, the order waits in Redis for one. */
  readonly confirmed: boolean;
}

const patienceMs = 5000;

export async function giveOrder(order: Order, name: string, store: PoolStore, config?: PoolConfig): Promise<Receipt> {
  const [snapshot, orders] = await Promise.all([store.journal.snapshot(), store.orders.load(), store.exists()]);
  const isRunning = snapshot !== undefined && snapshot.ageSeconds <= staleSeconds;
  // The file may have been edited since the sidecar read it.
  if (order.type === "pin") checkPin(order.servers, name, isRunning ? snapshot : (config ?? snapshot));

  const now = Date.now() / 1000;
  const before = inForce(orders.override, now);
  const override = order.type === "pause" && before?.type === "pause" ? before : overrideFor(order, now);
  await store.orders.saveOverride(override);

  let confirmed = false;
  for (const deadline = performance.now() + patienceMs; isRunning && performance.now() < deadline; await sleep(100)) {
    confirmed = obeys(await store.loadState(), override);
    if (confirmed) break;
  }
  const ended = before && before !== override ? overrideStatus(before) : undefined;
  return { name, override: override && overrideStatus(override), ended, confirmed };
}

function overrideFor(order: Order, at: number): Override | undefined {
  if (order.type !== "pin") return order.type === "pause" ? { type: "pause", at } : undefined;
  return { type: "pin", at, servers: order.servers, until: order.seconds && at + order.seconds };
}

function checkPin(servers: number, name: string, pool: Pick<PoolConfig, "mode" | "settings"> | undefined): void {
  if (!pool) throw new InputError(`pin: no sidecar has run ${name}, so its bounds are unknown. Use --config`);
  const { mode, settings } = pool;
  if (mode !== "full") throw new InputError(`pin: ${name} is in ${mode} mode, and only full mode resizes a pool`);
  if (servers >= settings.min && servers <= settings.max) return;
  const bound = servers > settings.max ? "max" : "min";
  throw new InputError(
    `pin: ${name} has ${bound} ${settings[bound]}. To run ${servers}, change ${bound} and reload the sidecar`,
  );
}

function obeys(state: PoolState | undefined, override: Override | undefined): boolean {
  const standing = state?.orders.standing;
  return standing?.type === override?.type && standing?.at === override?.at;
}

export function describeReceipt({ name, override, ended, confirmed }: Receipt): string {
  if (!override && !ended) return `${name}  Was neither paused nor pinned.`;
  const sentences = [
    override ? `${describeOrder(override)}.` : "Resumed: the policy decides again.",
    override && ended && `This replaces the ${ended.type}.`,
    !confirmed &&
      "No sidecar has confirmed this yet. It is stored, and the next to look after the pool will follow it.",
  ];
  return `${name}  ${sentences.filter(Boolean).join(" ")}`;
}
