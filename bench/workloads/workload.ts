// What a simulated site is made of. Times are seconds since the run began.
import type { Random } from "../../sim/random.ts";

export interface Workload {
  /** New requests a second, as a Poisson stream unless `isEven`. */
  rate(now: number): number;
  readonly isEven?: boolean;
  /** A request's seconds on an idle server. */
  work(random: Random, now: number): number;
  /** How many requests a server takes at once. It queues the rest. */
  readonly workers: number;
  /** How fast each of those runs. Full speed if this is missing. */
  speed?(server: ServerLoad): number;
  /** Each request first spends `seconds` in a database, whose cores all the servers share. */
  readonly database?: { readonly seconds: number; cores(now: number): number };
  /** How long a client waits before it repeats a request that has been rejected so many times, if it does. */
  retrySeconds?(rejects: number): number | undefined;
  /** Clients that ask again so long after each answer or reject, and their requests' own work, if it differs. */
  readonly loops?: { readonly clients: number; readonly pauseSeconds: number; readonly seconds?: number };
  /** All clients have one address and ask for one page, as a load generator's do. */
  readonly isOneClient?: boolean;
  /** How long the WebSocket that a request opens will last, if it opens one. */
  socketSeconds?(random: Random, now: number): number | undefined;
}

export interface ServerLoad {
  readonly requests: number;
  readonly sockets: number;
  /** Since it booted. The first servers are a day old. */
  readonly ageSeconds: number;
}
