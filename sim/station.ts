import { type Clock, type Timer, timer } from "./clock.ts";

interface Job {
  /** The seconds that it needs or, once it runs, the station's progress at which it ends. */
  work: number;
  readonly done: () => void;
}

/** A CPU or a database. It works on up to `width` jobs at once, at a common speed, and queues the rest in order. */
export class Station {
  readonly #clock: Clock;
  readonly #width: number;
  readonly #speedOf: (jobs: number) => number;
  readonly #next: Timer = timer(() => this.#finish());
  #queue: Job[] = [];
  /** The soonest to end is last. */
  #running: Job[] = [];
  #progress = 0;
  #speed = 0;
  #plannedAt = 0;

  /** `speedOf` says how fast each of so many jobs runs. Call `replan` when its answer changes. */
  constructor(clock: Clock, width: number, speedOf: (jobs: number) => number) {
    this.#clock = clock;
    this.#width = width;
    this.#speedOf = speedOf;
  }

  get jobs(): number {
    return this.#running.length;
  }

  add(work: number, done: () => void): void {
    this.#queue.push({ work, done });
    this.replan();
  }

  clear(): void {
    this.#queue = [];
    this.#running = [];
    this.replan();
  }

  replan(): void {
    const { now } = this.#clock;
    const running = this.#running;
    this.#progress += (now - this.#plannedAt) * this.#speed;
    this.#plannedAt = now;
    while (running.length < this.#width && this.#queue.length > 0) {
      const job = this.#queue.shift() as Job;
      job.work += this.#progress;
      let index = running.length;
      for (; index > 0 && (running[index - 1] as Job).work <= job.work; index--)
        running[index] = running[index - 1] as Job;
      running[index] = job;
    }
    const first = running[running.length - 1];
    this.#speed = first ? this.#speedOf(running.length) : 0;
    if (first && this.#speed > 0) this.#clock.set(this.#next, now + (first.work - this.#progress) / this.#speed);
    else this.#clock.cancel(this.#next);
  }

  #finish(): void {
    const job = this.#running.pop();
    this.replan();
    job?.done();
  }
}
