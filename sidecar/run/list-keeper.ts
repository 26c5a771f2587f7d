import type { Routing } from "../control/routing.ts";
import type { Report } from "../measure/report.ts";
import type { Publisher } from "../nginx/publisher.ts";
import { messageOf } from "../text/errors.ts";

/** nginx reports within a second of a reload. After this long without the new revision, the reload did not take. */
const confirmSeconds = 10;
const longestWaitSeconds = 300;
/** A test or a reload that failed has disturbed nobody, so it is soon tried again. */
const retrySeconds = 5;

interface Attempt {
  /** What was published, as JSON. */
  readonly content: string;
  /** When it ended, or began if it has yet to. */
  atMs: number;
  /** Reloads that nginx accepted and did not carry out. */
  readonly ignored: number;
  failed: boolean;
}

/** Keeps this host's nginx on a pool's current server list, and believes that only when nginx says so itself. */
export class ListKeeper {
  /** Why nginx does not have the list, if it does not. */
  error: string | undefined;

  readonly #publisher: Publisher;
  readonly #pool: string;
  #running: Promise<void> | undefined;
  #last: Attempt | undefined;

  constructor(publisher: Publisher, pool: string) {
    this.#publisher = publisher;
    this.#pool = pool;
  }

  /** `edges` is how many the pool has, or 0 if that is unknown. `report` is the latest from this host's. */
  keep(routing: Routing, edges: number, report: Report | undefined): void {
    const last = this.#last;
    const content = JSON.stringify([routing, this.#publisher.inputs(this.#pool)]);
    const waitedSeconds = (performance.now() - (last?.atMs ?? 0)) / 1000;
    if (last?.content !== content) {
      // It takes the place of one that still waits for its reload.
      this.#publish(routing, content, 0, last?.failed ?? false);
    } else if (this.#running) {
      return;
    } else if (last.failed) {
      if (waitedSeconds >= retrySeconds) this.#publish(routing, content, last.ignored, true);
    } else if (report === undefined || report.revision === routing.revision) {
      this.error = undefined;
      if (edges > 0 && edges !== this.#publisher.edges(this.#pool))
        this.#track(this.#publisher.setEdges(this.#pool, edges), last);
    } else if (waitedSeconds >= Math.min(longestWaitSeconds, confirmSeconds * 2 ** last.ignored)) {
      // A reload drops idle connections, so one that does not help is repeated ever more rarely.
      this.error = "nginx still has an older server list after a reload. See its error log";
      this.#publish(routing, content, last.ignored + 1, true);
    }
  }

  async settle(): Promise<void> {
    await this.#running;
  }

  #publish(routing: Routing, content: string, ignored: number, force: boolean): void {
    this.#last = { content, atMs: performance.now(), ignored, failed: false };
    this.#track(this.#publisher.schedule(this.#pool, routing, force), this.#last);
  }

  #track(work: Promise<void>, attempt: Attempt): void {
    const running: Promise<void> = work
      .catch((error: unknown) => {
        attempt.failed = true;
        this.error = messageOf(error);
      })
      .finally(() => {
        attempt.atMs = performance.now();
        if (this.#running === running) this.#running = undefined;
      });
    this.#running = running;
  }
}
