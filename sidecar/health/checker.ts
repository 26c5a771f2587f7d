import { type Check, type CheckFailure, failureOfCheck, passes } from "./check.ts";

export interface Target {
  readonly id: string;
  readonly address: string;
  /** Checked at every call, and not only at the interval. */
  readonly isUrgent: boolean;
}

/** The checks that have ended, by the ids of their targets. */
export interface CheckResults {
  readonly checks: ReadonlyMap<string, boolean>;
  readonly checkErrors: ReadonlyMap<string, string>;
  readonly timedOut: ReadonlySet<string>;
  readonly refused: ReadonlySet<string>;
}

/** Checks under way at once. A pool of any size stays well within the usual limit of 1,024 open files. */
const mostChecks = 256;

type Probe = (address: string, check: Check, done: (failure: CheckFailure | undefined) => void) => unknown;

/** Checks a pool's servers in the background, so that no step ever waits for one. */
export class Checker {
  readonly #running = new Map<string, unknown>();
  readonly #probe: Probe;
  readonly #nowMs: () => number;
  #startedMs = new Map<string, number>();
  #ended = new Map<string, CheckFailure | undefined>();

  constructor(
    probe: Probe = (address, check, done) => failureOfCheck(address, check).then(done),
    nowMs = (): number => performance.now(),
  ) {
    this.#probe = probe;
    this.#nowMs = nowMs;
  }

  /** Starts the checks that are due, the longest overdue first. */
  start(targets: readonly Target[], check: Check): void {
    const nowMs = this.#nowMs();
    const never = Number.MIN_SAFE_INTEGER;
    this.#startedMs = new Map(targets.map(({ id }) => [id, this.#startedMs.get(id) ?? never]));
    const waitedMs = ({ id }: Target): number => nowMs - (this.#startedMs.get(id) ?? never);
    const due = targets.filter((target) => target.isUrgent || waitedMs(target) >= check.intervalSeconds * 1000);
    for (const { id, address } of due.sort((a, b) => waitedMs(b) - waitedMs(a))) {
      if (this.#running.has(id) || this.#running.size >= mostChecks) continue;
      this.#startedMs.set(id, nowMs);
      this.#running.set(id, undefined);
      const running = this.#probe(address, check, (failure) => {
        this.#ended.set(id, failure);
        this.#running.delete(id);
      });
      if (this.#running.has(id)) this.#running.set(id, running);
    }
  }

  /** What has ended since the last call. */
  take(): CheckResults {
    const ended = [...this.#ended];
    this.#ended = new Map();
    return {
      checks: new Map(ended.map(([id, failure]) => [id, passes(failure)])),
      checkErrors: new Map(ended.flatMap(([id, failure]) => (failure ? [[id, failure.error]] : []))),
      timedOut: new Set(ended.flatMap(([id, failure]) => (failure?.isSlow ? [id] : []))),
      refused: new Set(ended.flatMap(([id, failure]) => (failure?.isRefused ? [id] : []))),
    };
  }

  /** For results that could not be used. Later ones count instead, where there are any. */
  putBack({ checks, checkErrors, timedOut, refused }: CheckResults): void {
    for (const [id, passed] of checks) {
      const kind = { isSlow: timedOut.has(id), isRefused: refused.has(id), isDoubtful: passed };
      const failure = passed && !checkErrors.has(id) ? undefined : { error: checkErrors.get(id) ?? "", ...kind };
      if (!this.#ended.has(id)) this.#ended.set(id, failure);
    }
  }

  async settle(): Promise<void> {
    await Promise.all(this.#running.values());
  }
}
