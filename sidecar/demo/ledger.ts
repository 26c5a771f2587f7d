import { atRealPace } from "../accounts/earnings.ts";
import { billedSeconds, profitOf } from "../model/billing.ts";
import type { Settings } from "../model/settings.ts";
import type { ShownServer } from "../run/events.ts";

/** Follows a pool's servers through a demo: how many served, and what they cost. */
export class Ledger {
  readonly servers = { min: Number.POSITIVE_INFINITY, max: 0 };
  readonly #settings: Settings;
  readonly #startAt: number;
  readonly #lives = new Map<string, { server: ShownServer; endedAt?: number }>();

  constructor(settings: Settings, startAt: number) {
    this.#settings = settings;
    this.#startAt = startAt;
  }

  record(server: ShownServer): void {
    this.#lives.set(server.id, { server, endedAt: server.state === "gone" ? server.since : undefined });
  }

  /** Call when all of a step's changes have been recorded. */
  observe(): void {
    const ready = [...this.#lives.values()].filter(({ server }) => server.state === "ready").length;
    this.servers.min = Math.min(this.servers.min, ready);
    this.servers.max = Math.max(this.servers.max, ready);
  }

  account(served: number, rejected: number, now: number): { serverHours: number; profit: number } {
    const lives = [...this.#lives.values()];
    const seconds = lives.map(
      ({ server, endedAt = now }) => Math.min(now, endedAt) - Math.max(this.#startAt, server.launchedAt),
    );
    const counted = {
      served,
      rejected,
      serverSeconds: seconds.reduce((sum, ran) => sum + (ran > 0 ? billedSeconds(ran, this.#settings) : 0), 0),
      launches: lives.filter(({ server }) => !server.adopted).length,
      releases: lives.filter(({ endedAt }) => endedAt !== undefined).length,
    };
    const usage = atRealPace(counted, this.#settings);
    return { serverHours: usage.serverSeconds / 3600, profit: profitOf(usage, this.#settings) };
  }
}
