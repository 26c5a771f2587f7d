// Leaves an order in Redis, and waits to see a sidecar take it up.

import { setTimeout as sleep } from "node:timers/promises";
import type { PoolConfig } from "../config/config.ts";
import { heldByGroup } from "../control/fleet/warnings.ts";
import type { Signature, Term } from "../control/observation.ts";
import { inForce, type Override } from "../control/orders.ts";
import type { PoolState } from "../control/state.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { InputError } from "../text/errors.ts";
import { printable } from "../text/printable.ts";
import { describeBypass, describeOrder } from "./order-wording.ts";
import { termStatus } from "./read.ts";
import { type OverrideStatus, staleSeconds, type TermStatus } from "./status.ts";

export type Order = Signature & { readonly seconds?: number } & (
    | { readonly type: "pause" | "bypass" | "resume" }
    | { readonly type: "pin"; readonly servers: number }
  );

export interface Receipt {
  readonly name: string;
  readonly timezone?: string;
  /** What the order put in force, and what it put an end to. */
  readonly override?: OverrideStatus;
  readonly bypass?: TermStatus;
  readonly ended?: OverrideStatus;
  readonly endedBypass?: TermStatus;
  /** A sidecar has acted on it. If not, the order waits in Redis for one. */
  readonly confirmed: boolean;
  /** Why the pool will not have the size that it is pinned at. */
  readonly warning?: string;
}

const patienceMs = 5000;
/** The cap changes with a reload, which may have to wait 10 s for its turn. */
const reloadPatienceMs = 20_000;

export async function giveOrder(order: Order, name: string, store: PoolStore, config?: PoolConfig): Promise<Receipt> {
  const [snapshot, orders] = await Promise.all([store.journal.snapshot(), store.orders.load(), store.exists()]);
  const isRunning = snapshot !== undefined && snapshot.ageSeconds <= staleSeconds;
  // The file may have been edited since the sidecar read it.
  const pool = isRunning ? snapshot : (config ?? snapshot);
  if (order.type === "pin") checkPin(order.servers, name, pool);

  const now = Date.now() / 1000;
  const { seconds, ...given } = order;
  const term: Term = { at: now, until: seconds && now + seconds, by: order.by, reason: order.reason };
  const before = order.type === "bypass" ? undefined : inForce(orders.override, now);
  const override = overrideFor(order, term, before);
  const bypass = order.type === "bypass" ? term : undefined;
  const endedBypass = order.type === "resume" ? inForce(orders.bypass, now) : undefined;
  if (!bypass) await store.orders.saveOverride(override);
  if (!override) await store.orders.saveBypass(bypass);
  await store.orders.record({ ...given, ...term });

  const changesCap = Boolean(bypass ?? endedBypass);
  const isObeyed = (state: PoolState | undefined): boolean =>
    (bypass !== undefined || obeys(state, override)) && (!changesCap || hasBypass(state, bypass !== undefined));
  let confirmed = false;
  const deadline = performance.now() + (changesCap ? reloadPatienceMs : patienceMs);
  for (; isRunning && performance.now() < deadline; await sleep(100)) {
    confirmed = isObeyed(await store.loadState());
    if (confirmed) break;
  }
  return {
    name,
    timezone: pool?.settings.timezone,
    override: override && termStatus(override),
    bypass: bypass && termStatus(bypass),
    ended: before && before.at !== override?.at ? termStatus(before) : undefined,
    endedBypass: endedBypass && termStatus(endedBypass),
    confirmed,
    warning: order.type === "pin" ? heldByGroup(order.servers, snapshot?.groupBounds ?? {})[0] : undefined,
  };
}

/** A pause during a pause goes on from the first one's start. */
function overrideFor(order: Order, term: Term, before: Override | undefined): Override | undefined {
  if (order.type === "pin") return { type: "pin", servers: order.servers, ...term };
  if (order.type !== "pause") return undefined;
  return { type: "pause", ...term, at: before?.type === "pause" ? before.at : term.at };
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

function hasBypass(state: PoolState | undefined, isWanted: boolean): boolean {
  return state !== undefined && (state.routing.bypass !== undefined) === isWanted && isLoadedEverywhere(state);
}

/** Whether every nginx routes by the latest list. */
export function isLoadedEverywhere({ edges, routing }: PoolState): boolean {
  return edges.length > 0 && edges.every(({ revision }) => revision >= routing.revision);
}

export function describeReceipt(receipt: Receipt): string {
  const { name, timezone, override, bypass, ended, endedBypass, confirmed, warning } = receipt;
  if (!(override || bypass || ended || endedBypass)) return `${name}  Was neither paused, pinned nor bypassed.`;
  const sentences = [
    override && `${describeOrder(override, timezone)}.`,
    warning && `${warning}.`,
    bypass && `${describeBypass(bypass, timezone)}.`,
    ended && (override ? `This replaces the ${ended.type}.` : "Resumed: the policy decides again."),
    endedBypass && "The bypass has ended: the cap applies again.",
    !confirmed &&
      "No sidecar has confirmed this yet. It is stored, and the next to look after the pool will follow it.",
  ];
  return printable(`${name}  ${sentences.filter(Boolean).join(" ")}`);
}
