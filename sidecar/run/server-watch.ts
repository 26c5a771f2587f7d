import { isBooting, isInMaintenance, isTerminating, isUnchecked, type Server } from "../control/fleet/server.ts";
import type { Fleet } from "../control/fleet/state.ts";
import type { Check } from "../health/check.ts";
import { Checker, type CheckResults, type Target } from "../health/checker.ts";

/** Checks the servers' health. It needs no Redis. */
export class ServerWatch {
  readonly #checker = new Checker();
  #unused: CheckResults | undefined;

  /** The checks are those that have ended since `forget`, so that a step that could not be stored loses none. */
  observe(): CheckResults {
    if (this.#unused) this.#checker.putBack(this.#unused);
    this.#unused = this.#checker.take();
    return this.#unused;
  }

  forget(): void {
    this.#unused = undefined;
  }

  /** Starts the checks that are due. */
  check({ servers }: Fleet, check: Check): void {
    this.#checker.start(servers.flatMap(targetsOf), check);
  }

  settle(): Promise<void> {
    return this.#checker.settle();
  }
}

export function targetsOf(server: Server): Target[] {
  const { id, address, nextAddress, passing } = server;
  if (address === undefined || isTerminating(server) || isUnchecked(server)) return [];
  // One that is waiting to join is checked at every step, so that it starts earning as soon as it can.
  const own = { id, address, isUrgent: (isBooting(server) || isInMaintenance(server)) && !passing };
  return nextAddress === undefined ? [own] : [own, { id: nextAddress, address: nextAddress, isUrgent: false }];
}
