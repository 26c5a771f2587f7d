// The servers behind the edge, balanced by least_conn.
import { lognormal, type Random } from "../../sim/random.ts";
import { Station, sharing } from "./station.ts";
import type { Workload } from "./workload.ts";

interface Server {
  readonly station: Station;
  requests: number;
  /** When each of its sockets will close. */
  sockets: number[];
}

export class Servers {
  /** Sockets that were still open when their server was terminated. */
  cutSockets = 0;

  readonly #workload: Workload;
  readonly #random: Random;
  readonly #byId = new Map<string, Server>();
  readonly #database: Station;
  #stations: Station[] = [];
  #listed: Server[] = [];
  #turn = 0;

  constructor(workload: Workload, random: Random) {
    this.#workload = workload;
    this.#random = random;
    const speed = (jobs: number, now: number): number => sharing(workload.database?.cores(now) ?? 1)(jobs, now);
    this.#database = new Station(Number.POSITIVE_INFINITY, speed);
  }

  get listed(): number {
    return this.#listed.length;
  }

  /** Sends new requests to these servers only, and forgets the sockets that have closed. */
  route(ids: readonly string[], now: number): void {
    this.#listed = ids.map((id) => this.#byId.get(id) ?? this.#boot(id, now));
    const all = [...this.#byId.values()];
    this.#stations = [this.#database, ...all.map(({ station }) => station)];
    for (const server of all) server.sockets = server.sockets.filter((closesAt) => closesAt > now);
  }

  get open(): number {
    return [...this.#byId.values()].reduce((sum, { sockets }) => sum + sockets.length, 0);
  }

  /** A server that has left the list still has a request or a socket, so an old worker lives on. */
  get isDraining(): boolean {
    return [...this.#byId.values()].some(
      (each) => each.requests + each.sockets.length > 0 && !this.#listed.includes(each),
    );
  }

  /** Its requests are left to finish. */
  terminate(id: string): void {
    const server = this.#byId.get(id);
    this.cutSockets += server?.sockets.splice(0).length ?? 0;
    if (server?.requests === 0) this.#byId.delete(id);
  }

  /** The station whose job ends first. */
  get next(): Station {
    let next = this.#database;
    for (const station of this.#stations) if (station.nextAt < next.nextAt) next = station;
    return next;
  }

  serve(clock: { readonly now: number }, seconds: number | undefined, done: () => void): void {
    const { database, work, socketSeconds } = this.#workload;
    const server = this.#leastBusy();
    const lasts = socketSeconds?.(this.#random, clock.now);
    if (lasts !== undefined) server.sockets.push(clock.now + lasts);
    server.requests++;
    const finish = (): void => {
      server.requests--;
      done();
    };
    const run = (): void => server.station.add(seconds ?? work(this.#random, clock.now), clock.now, finish);
    if (database) this.#database.add(lognormal(this.#random, database.seconds, 1), clock.now, run);
    else run();
  }

  #leastBusy(): Server {
    const listed = this.#listed;
    let best: Server | undefined;
    this.#turn++;
    for (let index = 0; index < listed.length; index++) {
      const server = listed[(index + this.#turn) % listed.length];
      if (server && (!best || server.requests < best.requests)) best = server;
    }
    if (!best) throw new Error("A request was admitted to an empty pool");
    return best;
  }

  #boot(id: string, now: number): Server {
    const { workers, speed } = this.#workload;
    const bootedAt = now < 10 ? -86_400 : now;
    const station = new Station(
      workers,
      (requests, at) => speed?.({ requests, sockets: server.sockets.length, ageSeconds: at - bootedAt }) ?? 1,
    );
    const server: Server = { station, requests: 0, sockets: [] };
    this.#byId.set(id, server);
    return server;
  }
}
