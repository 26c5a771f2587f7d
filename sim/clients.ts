// The visitors of a simulated site, and what they experience.
import { type Clock, timer } from "./clock.ts";
import type { Visit } from "./exchange.ts";
import type { Nginx } from "./nginx.ts";
import { exponential, type Random } from "./random.ts";
import type { Work } from "./server.ts";

/** Times are seconds since the run began. */
export interface Traffic {
  /** New visits a second, as a Poisson stream unless `isEven`. It is read once a second. */
  rate(now: number): number;
  readonly isEven?: boolean;
  work(random: Random, now: number): Work;
  /** What a client asks for at once when its page has come. */
  assets?(random: Random): Work[];
  /** How long a client waits before it repeats a request that has been rejected so many times, if it does. */
  retrySeconds?(rejects: number): number | undefined;
  /** Clients that ask again so long after each answer or reject, and their requests' own work, if it differs. */
  readonly loops?: { readonly clients: number; readonly pauseSeconds: number; readonly work?: Work };
  /** All clients have one address and ask for one page, as a load generator's do. */
  readonly isOneClient?: boolean;
}

/** A request that is answered after a retry is not lost. */
export interface Outcomes {
  asked: number;
  /** Rejected for good, failed, or given up on. */
  lost: number;
  rejected: number;
}

/** A client waits this long beyond the time that its request takes on an idle server. */
const patienceSeconds = 10;
const clientCount = 5000;

export class Clients {
  /** Told how long each answer took, its wait included. */
  onAnswer: ((seconds: number) => void) | undefined;

  readonly #clock: Clock;
  readonly #nginx: Nginx;
  readonly #traffic: Traffic;
  readonly #random: Random;
  readonly #arrival = timer(() => this.#arrive());
  #outcomes: Outcomes = { asked: 0, lost: 0, rejected: 0 };
  #rate = 0;
  #pages = 0;

  constructor(clock: Clock, nginx: Nginx, traffic: Traffic, random: Random) {
    this.#clock = clock;
    this.#nginx = nginx;
    this.#traffic = traffic;
    this.#random = random;
    clock.every(1, () => this.#setRate(), 0);
    const { clients = 0, pauseSeconds = 0, work } = traffic.loops ?? {};
    for (let client = 0; client < clients; client++) {
      const again = (): void => {
        const visit = this.#visit(clientCount + client, work ?? traffic.work(random, clock.now), 0);
        this.#ask(visit, 0, () => clock.after(pauseSeconds, again));
      };
      clock.after(1 + client / clients, again);
    }
  }

  /** Of the requests that have ended since the last call. */
  take(): Outcomes {
    const outcomes = this.#outcomes;
    this.#outcomes = { asked: 0, lost: 0, rejected: 0 };
    return outcomes;
  }

  #setRate(): void {
    const rate = this.#traffic.rate(this.#clock.now);
    if (rate === this.#rate) return;
    this.#rate = rate;
    this.#plan();
  }

  #plan(): void {
    const gap = this.#traffic.isEven ? 1 / this.#rate : exponential(this.#random, 1 / this.#rate);
    this.#clock.set(this.#arrival, this.#clock.now + gap);
  }

  #arrive(): void {
    const { work, assets, isOneClient } = this.#traffic;
    const client = isOneClient ? 0 : Math.floor(this.#random() * clientCount);
    const page = this.#visit(client, work(this.#random, this.#clock.now));
    // Drawn now, so that every contender gets the same requests.
    const following = assets?.(this.#random);
    this.#plan();
    const askAssets = (isServed: boolean): void => {
      for (const asset of isServed ? (following ?? []) : []) this.#ask(this.#visit(client, asset), 0);
    };
    this.#ask(page, 0, following && askAssets);
  }

  #visit(client: number, work: Work, page = this.#traffic.isOneClient ? 0 : this.#pages++ % 1e6): Visit {
    return { method: "GET", client, page, work, patienceSeconds: patienceSeconds + work.cpu + work.wait };
  }

  #ask(visit: Visit, rejects: number, then?: (isServed: boolean) => unknown): void {
    const sentAt = this.#clock.now;
    this.#nginx.receive(visit, (status) => {
      const delay = status === 503 ? this.#traffic.retrySeconds?.(rejects + 1) : undefined;
      if (delay !== undefined) {
        this.#clock.after(delay, () => this.#ask(visit, rejects + 1, then));
        return;
      }
      this.#outcomes.asked++;
      if (status === 200) this.onAnswer?.(this.#clock.now - sentAt);
      else this.#outcomes.lost++;
      if (status === 503) this.#outcomes.rejected++;
      then?.(status === 200);
    });
  }
}
