import { binSeconds } from "../forecast/history.ts";
import { type Bins, binsKept } from "../measure/bins.ts";
import type { Settings } from "../model/settings.ts";
import type { PoolStore } from "../store/pool-store.ts";

/** The leader's copy of the weeks of rates that Redis keeps for a pool. */
export class StoredHistory {
  readonly bins = new Map<number, number>();

  readonly #store: PoolStore;
  readonly #settings: Settings;

  constructor(store: PoolStore, settings: Settings) {
    this.#store = store;
    this.#settings = settings;
  }

  async load(): Promise<void> {
    for (const [at, rate] of await this.#store.loadBins()) this.bins.set(at, rate);
  }

  /** For a Redis that has lost the history. */
  saveAll(): Promise<void> {
    return this.#store.saveBins(this.bins);
  }

  async add(ended: Bins, now: number): Promise<void> {
    if (ended.size === 0) return;
    const expired = [...this.bins.keys()].filter((at) => at < now - binsKept * binSeconds(this.#settings));
    for (const [at, rate] of ended) this.bins.set(at, rate);
    await this.#store.saveBins(ended, expired);
    for (const at of expired) this.bins.delete(at);
  }
}
