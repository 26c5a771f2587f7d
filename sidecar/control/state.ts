// All that the controller remembers about a pool. store/state-codec.ts stores it, so a restart resumes where it stopped.
import type { Capacity } from "./capacity/state.ts";
import type { Sizing } from "./decide/state.ts";
import type { KnownEdge } from "./edges.ts";
import { emptyFleet, type Fleet } from "./fleet/state.ts";
import type { StandingOrders } from "./orders.ts";
import type { Rollout } from "./roll/state.ts";
import type { Routing } from "./routing.ts";

/** Each part has one writer. Others may read it, and only step.ts, resize.ts and reconcile.ts put parts together. */
export interface PoolState {
  /** What has been learned of the servers. Written by capacity/. */
  readonly capacity: Capacity;
  /** The size that the pool should have. Written by decide/. */
  readonly sizing: Sizing;
  /** The servers, and the calls to their provider. Written by fleet/. */
  readonly fleet: Fleet;
  /** nginx's list. Written by routing.ts, and completed by health/list.ts. */
  readonly routing: Routing;
  /** Written by edges.ts. */
  readonly edges: readonly KnownEdge[];
  /** Written by roll/. */
  readonly roll: Rollout;
  /** Written by orders.ts. */
  readonly orders: StandingOrders;
}

/** `routing` is the list that nginx already has, if any. Its servers stay in it. */
export function initialState(routing: Routing = { revision: 0, addresses: [] }): PoolState {
  return { capacity: {}, sizing: {}, fleet: emptyFleet, routing, edges: [], roll: { canaries: {} }, orders: {} };
}
