// The edge of a replay. It counts no requests, and only says which server lists its workers route by.
import type { Routing } from "../control/routing.ts";
import { countersFrom, type Report } from "../measure/report.ts";
import { instantSeconds } from "./cloud.ts";

/** Its clock stands still, so nothing is measured from it. */
export const idleReport: Report = {
  edge: "simulated",
  installation: "simulated",
  life: "1",
  sequence: 0,
  clockMs: 0,
  cap: 0,
  ceiling: 0,
  inFlight: 0,
  open: 0,
  revision: 0,
  oldestRevision: 0,
  counters: countersFrom(() => 0),
  spans: { count: 0, arrivals: 0, ms: 0, squares: 0 },
  histogram: {},
};

export class IdleEdge {
  readonly #teardownSeconds: number;
  #revision = 0;
  /** The lists that old workers still route by, oldest first. */
  #replaced: { revision: number; at: number }[] = [];

  /** A leaving server takes `teardownSeconds` to finish its requests and stop. */
  constructor(teardownSeconds: number) {
    this.#teardownSeconds = teardownSeconds;
  }

  load({ revision }: Routing, now: number): void {
    if (revision !== this.#revision) this.#replaced.push({ revision: this.#revision, at: now });
    this.#revision = revision;
  }

  report(now: number): Report {
    const lastAt = now - this.#teardownSeconds + instantSeconds;
    this.#replaced = this.#replaced.filter(({ at }) => at > lastAt);
    return { ...idleReport, revision: this.#revision, oldestRevision: this.#replaced[0]?.revision ?? this.#revision };
  }
}
