// A whole site in the cloud: clients, nginx, servers and, unless nginx is plain, Squeeze.
import type { Settings } from "../sidecar/model/settings.ts";
import { Cloud } from "../sidecar/simulate/cloud.ts";
import { Clients, type Outcomes, type Traffic } from "./clients.ts";
import { Clock } from "./clock.ts";
import { CloudFleet } from "./fleet.ts";
import { type Installation, install, type Lines } from "./install.ts";
import { Nginx } from "./nginx.ts";
import { startAt } from "./njs.ts";
import { type Random, seeded } from "./random.ts";
import { type Condition, Server, type ServerModel } from "./server.ts";
import { Sidecar } from "./sidecar.ts";
import { Station } from "./station.ts";

export interface Workload extends Traffic {
  /** Asked for each server as it boots. */
  model(random: Random, version?: string): ServerModel;
  /** Asked each second, for each server, from the oldest. */
  condition?(now: number, index: number, random: Random): Condition;
  /** Of a database that all servers share. */
  databaseCores?(now: number): number;
  /** As in the upstream block. Round robin, if this is missing. */
  readonly balancing?: string;
}

export interface SitePlan {
  readonly workload: Workload;
  /** How many run at the start. */
  readonly servers: number;
  /** Their version of the launch template. */
  readonly version?: string;
  readonly seed: number;
  /** The settings that differ from what `init` writes, besides `mode: full` with room to grow. */
  readonly lines?: Lines;
  /** Squeeze is not installed. `lines` then only describe the cloud. */
  readonly isPlain?: boolean;
}

export class Site {
  readonly clock = new Clock();
  readonly settings: Settings;
  readonly fleet: CloudFleet;
  readonly nginx: Nginx;
  readonly clients: Clients;
  readonly sidecar: Sidecar | undefined;

  readonly #workload: Workload;
  readonly #random: Random;

  constructor({ workload, servers, seed, lines, isPlain, version }: SitePlan) {
    const { clock } = this;
    const config = { balancing: workload.balancing ?? "", workers: 1 };
    const installation: Installation = install(config, [], {
      mode: "full",
      max: 60,
      provider: { type: "local" },
      ...lines,
    });
    const database = new Station(clock, Number.POSITIVE_INFINITY, (jobs) =>
      Math.min(1, (workload.databaseCores?.(clock.now) ?? 1) / jobs),
    );
    const hardware = seeded(seed + 1e6);
    const boot = (ageSeconds: number | undefined, version: string | undefined): Server =>
      new Server(clock, workload.model(hardware, version), database, ageSeconds);
    this.#workload = workload;
    this.#random = seeded(seed + 2e6);
    this.settings = installation.pool.settings;
    this.fleet = new CloudFleet(Cloud.running(servers, this.settings, startAt, version), boot);
    this.nginx = new Nginx(clock, config, (address) => this.fleet.serverAt(address), seeded(seed + 3e6));
    this.sidecar = isPlain ? undefined : new Sidecar(clock, installation, this.nginx, this.fleet);
    if (isPlain) this.route(this.fleet.addresses);
    this.clients = new Clients(clock, this.nginx, workload, seeded(seed));
  }

  /** For plain nginx, whose list something else keeps. */
  route(addresses: readonly string[]): void {
    const servers = addresses.map((address) => `server ${address};`).join("\n");
    if (servers !== this.nginx.files.servers) this.nginx.reload({ servers });
  }

  runSecond(): Outcomes {
    const { clock } = this;
    const { condition } = this.#workload;
    if (condition)
      for (const [index, server] of [...this.fleet.servers.values()].entries())
        server.set(condition(clock.now, index, this.#random));
    clock.runUntil(clock.now + 1);
    return this.clients.take();
  }
}
