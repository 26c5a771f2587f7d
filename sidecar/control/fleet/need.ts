// How much of a pool's target its servers meet. Each counts as one, unless instance types may differ in size.

import { sumOf } from "../../measure/sums.ts";
import type { Observation } from "../observation.ts";
import { isActive, type Server } from "./server.ts";
import type { Fleet } from "./state.ts";
import { isLost } from "./zones.ts";

export interface Need {
  /** The target, less some slack. */
  readonly servers: number;
  /** For how many of the target's servers this one counts. */
  sizeOf(server: Pick<Server, "instanceType">): number;
}

/** Sizes are fractions, and a pool that is this little short of its target is not worth a launch. */
const slackServers = 0.15;

export function needOf(target: number, { types }: Pick<Observation, "types">): Need {
  const { unit, of } = types ?? {};
  return {
    servers: target - slackServers,
    sizeOf: unit && of ? ({ instanceType }) => of(instanceType).capacity / unit : () => 1,
  };
}

/** It is serving or soon will be, as far as anyone can tell. */
export function isLive(server: Server, fleet: Fleet): boolean {
  const isAbsent = server.phase.name === "ejected" && server.phase.absent;
  return isActive(server) && !isAbsent && !isLost(server, fleet);
}

export function liveSize(fleet: Fleet): number {
  let size = 0;
  for (const server of fleet.servers) if (isLive(server, fleet)) size++;
  return size;
}

/** It is live, and not waiting for another to take its place. */
export function isStaying(server: Server, fleet: Fleet): boolean {
  return isLive(server, fleet) && !server.outgoing;
}

/** In the target's servers. Negative when there is more than enough. */
export function shortfallOf(fleet: Fleet, need: Need): number {
  return need.servers - sumOf(fleet.servers, (server) => (isStaying(server, fleet) ? need.sizeOf(server) : 0));
}
