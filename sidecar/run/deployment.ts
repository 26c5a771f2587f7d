import type { PoolConfig } from "../config/config.ts";
import { isSamePool, overlaps } from "../control/health/same-pool.ts";
import type { Provider } from "../provider/provider.ts";
import type { Place } from "../store/lease-store.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { messageOf } from "../text/errors.ts";

/**
 * ours     the keys are this deployment's, or nobody's
 * foreign  another deployment uses them
 * unknown  the provider cannot be listed, so there is no telling
 */
export interface Verdict {
  readonly keys: "ours" | "foreign" | "unknown";
  readonly problem?: string;
}

const recheckMs = 10_000;
const abandonedSeconds = 600;
const ours: Verdict = { keys: "ours" };
const fix = 'Give each deployment its own "namespace" in the config, or its own Redis';

export function strangerProblem(edge: string): string {
  return `The sidecar on ${edge} has a pool of this name with other servers, and was refused these keys. ${fix}`;
}

/** Tells a pool's other edges from another deployment that has the same Redis and pool name: they list the same servers. */
export class Deployment {
  readonly #config: PoolConfig;
  readonly #store: PoolStore;
  readonly #provider: Provider;
  readonly #own: Place;
  #trusted: Place | undefined;
  #doubt: { verdict: Verdict; atMs: number; isRepeated: boolean } | undefined;

  constructor(config: PoolConfig, store: PoolStore, provider: Provider, own: Place) {
    this.#config = config;
    this.#store = store;
    this.#provider = provider;
    this.#own = own;
  }

  /** Whether the list that a leader in this place stores may be given to nginx. */
  trusts(place: Partial<Place>): boolean {
    return [this.#own, this.#trusted].some((known) => known && isSamePlace(known, place));
  }

  /** Call before each claim of the lease. `routed` is the list that this host's nginx has. */
  async judge(routed: readonly string[]): Promise<Verdict> {
    const doubt = this.#doubt;
    if (doubt && performance.now() - doubt.atMs < recheckMs) return doubt.verdict;
    const verdict = await this.#examine(routed);
    if (verdict.keys === "foreign") await this.#store.lease.noteStranger(this.#own.edge, 3 * recheckMs);
    const atMs = performance.now();
    if (verdict.problem !== undefined) this.#doubt = { verdict, atMs, isRepeated: false };
    // A Redis that was emptied looks free only until the other deployment has written its keys back.
    else if (doubt?.verdict.keys === "foreign" && !doubt.isRepeated) this.#doubt = { ...doubt, atMs, isRepeated: true };
    else this.#doubt = undefined;
    return this.#doubt?.verdict ?? verdict;
  }

  async #examine(routed: readonly string[]): Promise<Verdict> {
    const leader = await this.#store.lease.last();
    if (!leader || this.trusts(leader)) return ours;
    const stored = await this.#store.loadState();
    if (!stored || stored.fleet.servers.length === 0) return ours;

    // Sharing most of nginx's list spares a call to the cloud, unless the list came with a copy of the leader's disk.
    const isCopy = leader.installation === this.#own.installation;
    const isEvident = this.#config.provider.type !== "static" && !isCopy && overlaps(routed, stored.routing.addresses);
    const listing = isEvident ? undefined : await this.#provider.list().catch(messageOf);
    if (typeof listing === "string") {
      const problem = `Cannot list the servers, to see whether those of ${leader.edge} are this pool's: ${listing}`;
      return this.#doubt?.verdict.keys === "foreign" ? this.#doubt.verdict : { keys: "unknown", problem };
    }
    if (listing === undefined || isSamePool(stored.fleet, listing)) {
      this.#trusted = leader;
      return ours;
    }

    if (await this.#hasGone(leader)) {
      await this.#store.discardState();
      return ours;
    }
    const problem = `The sidecar on ${leader.edge} keeps a pool of this name, with other servers, in this Redis. This one keeps its own servers and does not resize. ${fix}`;
    return { keys: "foreign", problem };
  }

  /** Keys that a deployment has left for good may be taken over, though never the servers in them. */
  async #hasGone(leader: Place): Promise<boolean> {
    const [reports, status] = await Promise.all([this.#store.liveReports(leader.edge), this.#store.journal.snapshot()]);
    const isSilent = (status?.ageSeconds ?? Number.POSITIVE_INFINITY) > abandonedSeconds;
    return isSilent && !reports.some((report) => isSamePlace(leader, report));
  }
}

function isSamePlace(a: Place, b: Partial<Place>): boolean {
  return a.edge === b.edge && a.installation === b.installation;
}
