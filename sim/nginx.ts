// One nginx with one pool: its workers, its reloads and, once Squeeze is installed, the edge's timers.
import type { Report } from "../sidecar/measure/report.ts";
import { tickMs } from "../sidecar/nginx/render/admission.ts";
import type { Clock } from "./clock.ts";
import { Exchange, type Location, type Visit, type Worker } from "./exchange.ts";
import { Njs } from "./njs.ts";
import type { Random } from "./random.ts";
import type { Server } from "./server.ts";
import { Upstream } from "./upstream.ts";

/** What the user wrote, besides the servers. */
export interface NginxConfig extends Location {
  /** Such as "least_conn;". Empty for round robin. */
  readonly balancing: string;
  /** Each balances by itself, unless the upstream has a zone. */
  readonly workers: number;
  readonly hasZone?: boolean;
}

/** What a reload reads from the disk. */
export interface Files {
  readonly servers: string;
  /** Missing in plain nginx. */
  readonly edge?: { readonly constants: Readonly<Record<string, unknown>>; readonly ignoresAborts: boolean };
}

export class Nginx {
  reloads = -1;
  files: Files = { servers: "" };
  /** Where the bridge leads. */
  redis: (report: Report) => string = () => "";

  readonly config: NginxConfig;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #serverAt: (address: string) => Server | undefined;
  readonly #njs: Njs;
  /** The workers of one reload are as one here. The newest is last. */
  #workers: Worker[] = [];

  constructor(clock: Clock, config: NginxConfig, serverAt: (address: string) => Server | undefined, random: Random) {
    this.config = config;
    this.#clock = clock;
    this.#random = random;
    this.#serverAt = serverAt;
    this.#njs = new Njs(clock, {
      push: (report) => this.redis(report),
      isAlive: (pid) => this.#living().some((worker) => worker.pid === pid),
    });
    clock.every(tickMs / 1000, () => this.#newest.edge?.tick());
    clock.every(1, () => this.#newest.edge?.push(), 0.6);
  }

  get #newest(): Worker {
    return this.#workers[this.#workers.length - 1] as Worker;
  }

  /** Whether a worker from before the last reload is still at work. */
  get hasOldWorkers(): boolean {
    return this.#living().length > 1;
  }

  report(): Report | undefined {
    return this.#newest.edge?.show();
  }

  /** Also starts it. */
  reload(files: Files = this.files): void {
    const { balancing, workers, hasZone } = this.config;
    const pid = 1000 + ++this.reloads;
    const edge = files.edge && this.#njs.load(files.edge.constants, pid);
    const upstreams = Array.from(
      { length: hasZone ? 1 : workers },
      () => new Upstream(`${balancing}\n${files.servers}`, this.#random),
    );
    const parts = { clock: this.#clock, location: this.config, njs: this.#njs, serverAt: this.#serverAt };
    this.files = files;
    this.#workers.push({
      ...parts,
      pid,
      edge,
      upstreams,
      ignoresAborts: files.edge?.ignoresAborts ?? false,
      requests: 0,
    });
    edge?.register();
  }

  /** `done` is told the status, or 0 if the client gave up. */
  receive(visit: Visit, done: (status: number) => void): void {
    const worker = this.#newest;
    const { upstreams } = worker;
    const upstream = upstreams[upstreams.length > 1 ? Math.floor(this.#random() * upstreams.length) : 0] as Upstream;
    new Exchange(worker, upstream, visit, done).begin();
  }

  #living(): readonly Worker[] {
    const newest = this.#newest;
    if (this.#workers.length > 1) this.#workers = this.#workers.filter((each) => each === newest || each.requests > 0);
    return this.#workers;
  }
}
