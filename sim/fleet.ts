// A site's servers: a fixed list, or those that run in the cloud.
import type { Step } from "../sidecar/control/reconcile.ts";
import type { Cloud, Machine } from "../sidecar/simulate/cloud.ts";
import { startAt } from "./njs.ts";
import type { Server } from "./server.ts";

export interface Fleet {
  /** Of the servers that have booted. */
  readonly addresses: readonly string[];
  serverAt(address: string): Server | undefined;
  observe(now: number): ReturnType<Cloud["observe"]>;
  act(step: Step, now: number): void;
}

export function staticFleet(servers: readonly Server[]): Fleet {
  const byAddress = new Map(servers.map((server, index) => [`127.0.0.1:${8001 + index}`, server]));
  const addresses = [...byAddress.keys()];
  const instances = addresses.map((address) => ({ id: address, address, launchedAt: 0 }));
  return {
    addresses,
    serverAt: (address) => byAddress.get(address),
    observe: (at) => ({ listing: { instances, at }, outcomes: [], launching: false }),
    act() {},
  };
}

type Boot = (ageSeconds: number | undefined, machine: Machine) => Server;

export class CloudFleet implements Fleet {
  /** Sockets that were open when their server was terminated. */
  cutSockets = 0;

  readonly cloud: Cloud;
  readonly servers = new Map<string, Server>();
  readonly #boot: Boot;

  constructor(cloud: Cloud, boot: Boot) {
    this.cloud = cloud;
    this.#boot = boot;
    this.follow(startAt);
  }

  get addresses(): string[] {
    return [...this.servers.keys()];
  }

  serverAt(address: string): Server | undefined {
    return this.servers.get(address);
  }

  observe(now: number): ReturnType<Cloud["observe"]> {
    return this.cloud.observe(now);
  }

  act(step: Step, now: number): void {
    this.cloud.act(step, now);
    this.follow(now);
  }

  /** For an autoscaler other than Squeeze. */
  terminate(addresses: readonly string[], now: number): void {
    for (const { id, address } of this.cloud.booted(now))
      if (addresses.includes(address)) this.cloud.terminate(id, now);
    this.follow(now);
  }

  /** Starts the servers that have booted, and stops those whose machines have ended. */
  follow(now: number): void {
    const machines = this.cloud.booted(now);
    const booted = machines.map(({ address }) => address);
    for (const machine of machines)
      if (!this.servers.has(machine.address))
        this.servers.set(machine.address, this.#boot(now > startAt ? 0 : undefined, machine));
    if (this.servers.size === booted.length) return;
    for (const [address, server] of this.servers) {
      if (booted.includes(address)) continue;
      this.cutSockets += server.sockets;
      server.set({ isDown: true });
      this.servers.delete(address);
    }
  }
}
