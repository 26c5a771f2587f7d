// Clients, an edge and servers, one request at a time.

import { exponential, type Random, seeded } from "../../sim/random.ts";
import { Tally } from "./edge.ts";
import { Servers } from "./servers.ts";
import type { Workload } from "./workload.ts";

interface Request {
  readonly at: number;
  /** How often its client has been rejected since it was last answered. */
  readonly rejects: number;
  readonly isLoop?: boolean;
}

/** What the clients saw. A request that is answered after a retry is not lost. */
export interface Outcomes {
  asked: number;
  lost: number;
  /** In observe mode: requests that the cap would have rejected. */
  overCap: number;
  /** Of each answer, its wait included. Kept only when asked for. */
  readonly seconds?: number[];
}

export class Site {
  now = 0;
  inFlight = 0;
  cap = 0;
  readonly tally = new Tally();
  readonly servers: Servers;

  readonly #workload: Workload;
  readonly #edge: { readonly enforces: boolean; readonly maxWaitSeconds: number };
  readonly #random: Random;
  readonly #waiting: Request[] = [];
  /** Requests that will be sent again, soonest first. */
  readonly #later: Request[] = [];
  #outcomes: Outcomes = { asked: 0, lost: 0, overCap: 0 };
  #rejectedAt = Number.NEGATIVE_INFINITY;

  constructor(workload: Workload, edge: { enforces: boolean; maxWaitSeconds: number }, seed: number) {
    this.#workload = workload;
    this.#edge = edge;
    this.#random = seeded(seed);
    this.servers = new Servers(workload, seeded(seed + 1000));
    const { clients = 0 } = workload.loops ?? {};
    for (let client = 0; client < clients; client++)
      this.#later.push({ at: 1 + client / clients, rejects: 0, isLoop: true });
  }

  /** Runs for a second, at the rate with which it begins. */
  runSecond(keepsTimes = false): Outcomes {
    const [endAt, rate] = [this.now + 1, this.#workload.rate(this.now)];
    const gap = (): number => (this.#workload.isEven ? 1 / rate : exponential(this.#random, 1 / rate));
    this.#outcomes = { asked: 0, lost: 0, overCap: 0, seconds: keepsTimes ? [] : undefined };
    for (let arrivalAt = this.now + gap() / (this.#workload.isEven ? 2 : 1); ; ) {
      const station = this.servers.next;
      const laterAt = this.#later[0]?.at ?? endAt;
      const giveUpAt = (this.#waiting[0]?.at ?? endAt) + this.#edge.maxWaitSeconds;
      this.now = Math.min(endAt, arrivalAt, station.nextAt, laterAt, giveUpAt);
      if (this.now === endAt) return this.#outcomes;
      if (this.now === station.nextAt) station.finishNext();
      else if (this.now === giveUpAt) this.#reject(this.#waiting.shift());
      else if (this.now === laterAt) this.#arrive(this.#later.shift());
      else {
        this.#arrive({ at: this.now, rejects: 0 });
        arrivalAt += gap();
      }
    }
  }

  #arrive(request: Request | undefined): void {
    if (!request) return;
    const isLooping = this.#workload.isOneClient && this.now - this.#rejectedAt < 10;
    this.tally.arrive(this.now, isLooping ? 5 : request.rejects);
    if (request.rejects === 0 || request.isLoop) this.#outcomes.asked++;
    if (this.inFlight < this.cap) this.#admit(request);
    else if (!this.#edge.enforces) {
      this.#outcomes.overCap++;
      this.tally.counters.overCap++;
      this.#admit(request);
    } else if (this.#edge.maxWaitSeconds > 0 && this.#waiting.length < this.#places()) this.#waiting.push(request);
    else this.#reject(request);
  }

  /** The queue is cut short while the pool is rejecting, as the edge cuts it in a lasting overload. */
  #places(): number {
    return this.now - this.#rejectedAt < 1 ? Math.ceil(this.cap / 10) : Math.max(128, 2 * this.cap);
  }

  #admit(request: Request): void {
    const [admittedAt, occupancy] = [this.now, ++this.inFlight];
    this.tally.settle("admitted", this.now - request.at);
    this.servers.serve(this, request.isLoop ? this.#workload.loops?.seconds : undefined, () => {
      this.inFlight--;
      this.tally.complete(Math.floor(1000 * this.now) - Math.floor(1000 * admittedAt), occupancy);
      this.#outcomes.seconds?.push(this.now - request.at);
      if (request.isLoop) this.#sendLater({ ...request, rejects: 0 }, this.#workload.loops?.pauseSeconds);
      const next = this.inFlight < this.cap ? this.#waiting.shift() : undefined;
      if (next) this.#admit(next);
    });
  }

  #reject(request: Request | undefined): void {
    if (!request) return;
    this.tally.settle("rejected", this.now - request.at);
    this.#rejectedAt = this.now;
    const rejects = request.rejects + 1;
    const delay = request.isLoop ? this.#workload.loops?.pauseSeconds : this.#workload.retrySeconds?.(rejects);
    if (delay === undefined || request.isLoop) this.#outcomes.lost++;
    this.#sendLater({ ...request, rejects }, delay);
  }

  #sendLater(request: Request, delay: number | undefined): void {
    if (delay === undefined) return;
    const at = this.now + delay;
    this.#later.splice(this.#later.findLastIndex((other) => other.at <= at) + 1, 0, { ...request, at });
  }
}
