// What goes wrong in the demo's made-up day. Each incident ends with a line on what its clients saw.

import { setTimeout as sleep } from "node:timers/promises";
import type { PoolConfig } from "../config/config.ts";
import { isReady } from "../control/fleet/server.ts";
import type { LocalProvider } from "../provider/local/local.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { percent, quantity } from "../text/format.ts";
import type { Client, Tally } from "./client.ts";

export interface Day {
  readonly visitors: Client;
  /** Another client of the same site, whose requests count in the day's totals. */
  client(userAgent: string): Client;
  readonly provider: LocalProvider;
  readonly store: PoolStore;
  /** The real time that an hour of the day takes. */
  readonly hourSeconds: number;
  readonly signal: AbortSignal;
  say(text: string): void;
}

/** In a shorter day, an incident would be over before the next report. */
export const shortestEventfulSeconds = 60;

/** The settings that meet the incidents: `maxWait: 1s`, and a class for robots that earns nothing. */
export function readyForIncidents(pool: PoolConfig): PoolConfig {
  const classes = [{ name: "robots", rank: -1, revenue: 0 }];
  return {
    ...pool,
    classRules: [{ name: "robots", userAgents: ["bot"] }],
    settings: { ...pool.settings, classes, maxWaitSeconds: pool.settings.maxWaitSeconds ?? 1 },
  };
}

export async function playIncidents(day: Day): Promise<void> {
  const at = async (hour: number, incident: (day: Day) => Promise<void>): Promise<void> => {
    await sleep(hour * day.hourSeconds * 1000, undefined, { signal: day.signal }).catch(() => {});
    if (!day.signal.aborted) await incident(day);
  };
  await Promise.all([at(3, burst), at(6, sickServer), at(15, crawler)]);
}

async function burst({ client, store, say }: Day): Promise<void> {
  const [{ cap } = { cap: 0 }] = await store.liveReports();
  const size = Math.ceil(1.2 * cap);
  const { served, rejected } = await client("browser").burst(size);
  say(`BURST    ${size} requests came at once, to ${cap} slots. ${served} were served and ${rejected} rejected`);
}

async function sickServer({ provider, store, say }: Day): Promise<void> {
  // The oldest, since a pool that shrinks lets the newest go.
  const server = (await store.loadState())?.fleet.servers.find(isReady);
  if (!server) return;
  provider.sicken(server.id);
  say(`SICK     ${server.id} starts to answer 500. nginx tries those requests again on the others`);
}

async function crawler({ client, visitors, hourSeconds, signal, say }: Day): Promise<void> {
  const before = { ...visitors.tally };
  const rate = Math.ceil((2 * before.sent) / (15 * hourSeconds));
  say(`CRAWLER  a robot starts to send ${quantity(rate)} requests a second`);
  const robot = await client("examplebot").play(() => rate, 1.5 * hourSeconds, signal);
  const { sent, rejected } = visitors.tally;
  const others = { sent: sent - before.sent, rejected: rejected - before.rejected };
  const lost = (tally: Pick<Tally, "sent" | "rejected">): string => percent(tally.rejected / (tally.sent || 1));
  say(`CRAWLER  it has left. ${lost(robot)} of its requests were rejected, and ${lost(others)} of the visitors'`);
}
