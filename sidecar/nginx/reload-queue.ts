import { setTimeout as sleep } from "node:timers/promises";
import type { Routing } from "../control/routing.ts";
import { type Reloads, reloadWaitSeconds, withReload } from "./reload-rate.ts";

/** The lists that one reload is to bring, by pool. */
export interface Batch {
  readonly lists: Map<string, Routing>;
  /** Reload even if no file changes. */
  force: boolean;
}

/** Gathers all pools' changes until nginx may next be reloaded. A pool's newer list replaces one that still waits. */
export class ReloadQueue {
  readonly #publish: (batch: Batch) => Promise<boolean>;
  readonly #pace: number;
  readonly #hurrying = new AbortController();
  #reloads: Reloads = [];
  #next: { readonly batch: Batch; readonly done: Promise<void> } | undefined;
  #previous: Promise<unknown> = Promise.resolve();

  /** `publish` says whether it reloaded. */
  constructor(publish: (batch: Batch) => Promise<boolean>, pace: number) {
    this.#publish = publish;
    this.#pace = pace;
  }

  /** Ends as the batch that it joins does. */
  add(pool: string, routing: Routing, force: boolean): Promise<void> {
    if (!this.#next) {
      const batch: Batch = { lists: new Map(), force };
      const done = this.#previous.then(() => this.#send(batch));
      this.#next = { batch, done };
      this.#previous = done.catch(() => {});
    }
    this.#next.batch.lists.set(pool, routing);
    this.#next.batch.force ||= force;
    return this.#next.done;
  }

  /** For a sidecar that is stopping: nothing waits any more. */
  hurry(): void {
    this.#hurrying.abort();
  }

  async #send(batch: Batch): Promise<void> {
    const waitSeconds = reloadWaitSeconds(this.#reloads, performance.now() / 1000, this.#pace);
    await sleep(1000 * waitSeconds, undefined, { signal: this.#hurrying.signal }).catch(() => {});
    this.#next = undefined;
    if (await this.#publish(batch)) this.#reloads = withReload(this.#reloads, performance.now() / 1000, this.#pace);
  }
}
