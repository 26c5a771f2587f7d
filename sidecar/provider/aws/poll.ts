import { messageOf } from "../../text/errors.ts";

/** A read that is repeated in the background, one at a time, so that no listing waits for it or fails with it. */
export class Poll {
  /** Why the last attempt failed. */
  problem: string | undefined;
  readonly #periodSeconds: number;
  readonly #retrySeconds: number;
  #startedAt = Number.NEGATIVE_INFINITY;
  #failures = 0;
  #isRunning = false;

  /** After a failure it waits `retrySeconds`, and then twice as long each time, up to the period. */
  constructor(periodSeconds: number, retrySeconds = periodSeconds) {
    this.#periodSeconds = periodSeconds;
    this.#retrySeconds = retrySeconds;
  }

  /** Starts `read` if its time has come, or if there is something new to ask. */
  startIfDue(read: () => Promise<void>, hasNewQuestion = false): void {
    const now = Date.now() / 1000;
    const retrySeconds = this.#failures > 0 ? this.#retrySeconds * 2 ** (this.#failures - 1) : Number.POSITIVE_INFINITY;
    const isDue = Math.abs(now - this.#startedAt) >= Math.min(this.#periodSeconds, retrySeconds);
    if (this.#isRunning || !(isDue || hasNewQuestion)) return;
    [this.#isRunning, this.#startedAt] = [true, now];
    void read()
      .then(() => undefined, messageOf)
      .then((problem) => {
        this.problem = problem;
        this.#failures = problem === undefined ? 0 : this.#failures + 1;
        this.#isRunning = false;
      });
  }
}
