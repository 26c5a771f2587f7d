// What the controller remembers of a pool's servers, and of the calls to their provider.

import { median } from "../../model/median.ts";
import { remembered } from "../../remembered.ts";
import type { Catalog, Offer } from "../observation.ts";
import type { Phase, Server } from "./server.ts";

export interface LaunchRequest {
  /** The same token never launches twice. */
  readonly token: string;
  readonly count: number;
  /** How many servers the provider will hold once these have come. */
  readonly total: number;
  readonly zone?: string;
  readonly offer?: Offer;
  /** In place of the provider's current version. */
  readonly version?: string;
}

/** A launch is stored before it is sent, and repeated with the same token until its result is known. */
export interface PendingLaunch extends LaunchRequest {
  /** When the call that has no answer yet was sent. */
  readonly sentAt?: number;
  /** When the last call that never got a clear answer was sent. It may have launched servers. */
  readonly doubtAt?: number;
  /** How many times the provider has answered it with an error of its own. */
  readonly providerErrors?: number;
}

export interface FailedBoots {
  readonly count: number;
  /** How many times one or more were given up together, and when last. */
  readonly rounds: number;
  readonly at: number;
  readonly version?: string;
  readonly image?: string;
  readonly checkError?: string;
}

export interface Fleet {
  readonly servers: readonly Server[];
  readonly launch?: PendingLaunch;
  /** Launches that were given up without a clear answer. Their servers may still turn up. */
  readonly abandoned?: readonly { readonly at: number; readonly count: number; readonly zone?: string }[];
  /** Servers that we asked a group for, and that it has not named yet. */
  readonly promised?: number;
  /** Growth waits until then: for the epoch to begin, or for a back-off to end. */
  readonly launchAfter: number;
  readonly launchFailures: number;
  /** Zones that had no capacity, and when. With offers, each has an entry of its own: see places.ts. */
  readonly fullZones: Readonly<Record<string, number>>;
  /** Zones in which nothing works, and when that was last seen. */
  readonly darkZonesAt?: Readonly<Record<string, number>>;
  /** New servers that never passed a check, since the last that did. */
  readonly failedBoots?: FailedBoots;
  /** The provider's version at the last listing. */
  readonly version?: string;
  /** When the last call that could change the provider's listing ended. */
  readonly changedAt: number;
  /** When each recent surplus server began to drain, for the limit on shrinking. */
  readonly releases: readonly number[];
  /** The last few measured times from launch to a passed check. */
  readonly bootTimes: readonly number[];
  /** Since when more than half of the servers have been failing their checks, for a cause that they seem to share. */
  readonly outageAt?: number;
  readonly outageEndedAt?: number;
  /** The instance types and their prices, as last known. */
  readonly catalog?: Catalog;
  /** Of the last two weeks: when the provider took Spot servers back, and from which place, and what share of the pool. */
  readonly reclaims?: readonly { readonly at: number; readonly place: string; readonly share?: number }[];
  /** When each instance type was last launched to be measured. */
  readonly triedAt?: Readonly<Record<string, number>>;
  /** The provider's last complaint, with its fix, for as long as it matters. */
  readonly problem?: string;
  /** Why nginx keeps addresses that the config or the provider has replaced. */
  readonly addressProblem?: string;
}

export const emptyFleet: Fleet = {
  servers: [],
  launchAfter: 0,
  launchFailures: 0,
  fullZones: {},
  changedAt: 0,
  releases: [],
  bootTimes: [],
};

/** The same fleet, if `change` hands back every server as it was. */
export function updateServers(fleet: Fleet, change: (server: Server) => Server): Fleet {
  let servers: Server[] | undefined;
  fleet.servers.forEach((server, index) => {
    const changed = change(server);
    if (changed === server) return;
    servers ??= [...fleet.servers];
    servers[index] = changed;
  });
  return servers ? { ...fleet, servers } : fleet;
}

export function countIn({ servers }: Fleet, ...phases: Phase["name"][]): number {
  let count = 0;
  for (const name of phases) for (const { phase } of servers) if (phase.name === name) count++;
  return count;
}

export function countBooting(fleet: Fleet): number {
  return countIn(fleet, "starting", "ejected");
}

/** Servers that are serving or soon will be. */
export function sizeOf(fleet: Fleet): number {
  return countIn(fleet, "starting", "ejected", "ready", "maintenance");
}

/** The median of recent boots, once there has been one. */
export function measuredBootSeconds({ bootTimes }: Fleet): number | undefined {
  return medianBoot(bootTimes);
}

const medianBoot = remembered((bootTimes: readonly number[]) => median(bootTimes));
