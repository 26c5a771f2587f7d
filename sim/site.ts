// A whole site in the cloud: clients, nginx, servers and, unless nginx is plain, Squeeze.
import type { Settings } from "../sidecar/model/settings.ts";
import { Cloud, type Machine } from "../sidecar/simulate/cloud.ts";
import { Clients, type Outcomes, type Traffic } from "./clients.ts";
import { Clock } from "./clock.ts";
import { CloudFleet } from "./fleet.ts";
import { type Installation, install, type Lines } from "./install.ts";
import { groupsOf, type Market } from "./market.ts";
import { MarketCloud } from "./market-cloud.ts";
import { Nginx } from "./nginx.ts";
import { startAt } from "./njs.ts";
import { type Random, seeded } from "./random.ts";
import { type Condition, Server, type ServerModel } from "./server.ts";
import { Sidecar } from "./sidecar.ts";
import { Station } from "./station.ts";

export interface Workload extends Traffic {
  /** Asked for each server as it boots. */
  model(random: Random, version?: string, instanceType?: string): ServerModel;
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
  /** What the cloud sells, and where. `lines` must give a provider to match. */
  readonly market?: Market & { readonly zones: readonly string[] };
}

export class Site {
  readonly clock = new Clock();
  readonly settings: Settings;
  readonly fleet: CloudFleet;
  /** The fleet's cloud, if the plan has a market. */
  readonly marketCloud: MarketCloud | undefined;
  readonly nginx: Nginx;
  readonly clients: Clients;
  readonly sidecar: Sidecar | undefined;

  readonly #workload: Workload;
  readonly #random: Random;

  constructor({ workload, servers, seed, lines, isPlain, version, market }: SitePlan) {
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
    const boot = (ageSeconds: number | undefined, machine: Machine): Server =>
      new Server(clock, workload.model(hardware, machine.version, machine.instanceType), database, ageSeconds);
    this.#workload = workload;
    this.#random = seeded(seed + 2e6);
    this.settings = installation.pool.settings;
    this.marketCloud = market && runningOn(market, servers, this.settings, version);
    this.fleet = new CloudFleet(this.marketCloud ?? Cloud.running(servers, this.settings, startAt, version), boot);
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
    if (this.marketCloud) {
      this.marketCloud.advance(startAt + clock.now);
      this.fleet.follow(startAt + clock.now);
    }
    if (condition)
      for (const [index, server] of [...this.fleet.servers.values()].entries())
        server.set(condition(clock.now, index, this.#random));
    clock.runUntil(clock.now + 1);
    return this.clients.take();
  }
}

/** The first servers are On-Demand, of the first type. With `spot`, those above its base are spread over the groups. */
function runningOn(
  market: NonNullable<SitePlan["market"]>,
  servers: number,
  settings: Settings,
  version: string | undefined,
): MarketCloud {
  const { zones } = market;
  const { bootSeconds, onDemandServers = servers } = settings;
  const cloud = Object.assign(new MarketCloud(settings), { market, zones, version, bootSeconds, listSeconds: 5 });
  const groups = groupsOf(market, zones);
  for (let index = 0; index < servers; index++) {
    const spot = index >= onDemandServers;
    const group = spot ? groups[index % groups.length] : { zone: zones[index % zones.length] };
    cloud.add({ ...group, spot, version, launchedAt: startAt, upAt: startAt });
  }
  return cloud;
}
