import { type PoolConfig, storeNameOf } from "../config/config.ts";
import type { Publisher } from "../nginx/publisher.ts";
import type { Provider } from "../provider/provider.ts";
import type { Standing } from "../store/lease-store.ts";
import type { Orders } from "../store/orders.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { Deployment, strangerProblem } from "./deployment.ts";
import { Lease } from "./lease.ts";

export interface ElectionParts {
  readonly config: PoolConfig;
  readonly store: PoolStore;
  readonly provider: Provider;
  readonly publisher: Publisher;
  /** The name under which this host's nginx reports. */
  readonly edge: string;
}

/** "alone": it can neither lead nor trust a leader just now. */
export type Role = { readonly name: "leader" | "follower"; readonly standing: Standing } | { readonly name: "alone" };

/** Finds this sidecar's role in a pool at each step, and the keys under which it has that role. */
export class Election {
  /** The pool's keys or, while another deployment has those, keys of this host's own. */
  store: PoolStore;
  namespace: string | undefined;
  lease: Lease;
  /** A follower remembers them too, in case Redis and the leader are lost together. */
  orders: Orders = {};
  /** That two deployments have met, as this one sees it. */
  problem: string | undefined;

  readonly #parts: ElectionParts;
  readonly #deployment: Deployment;

  constructor(parts: ElectionParts) {
    const { config, store, provider, publisher, edge } = parts;
    const { installation } = publisher;
    this.store = store;
    this.namespace = config.namespace;
    this.lease = new Lease(store.lease, edge, installation);
    this.#parts = parts;
    this.#deployment = new Deployment(config, store, provider, { edge, installation });
  }

  get isApart(): boolean {
    return this.store !== this.#parts.store;
  }

  /** `routed` is the list that this host's nginx has. */
  async hold(routed: readonly string[]): Promise<Role> {
    const isShared = await this.#parts.store.exists();
    const { keys, problem } = await this.#deployment.judge(routed);
    if (keys === "unknown") {
      this.problem = problem;
      return { name: "alone" };
    }
    if ((keys === "foreign") !== this.isApart) await this.#move(keys === "foreign");

    const { store, lease } = this;
    const isStored = this.isApart ? await store.exists() : isShared;
    const standing = await lease.claim();
    const leads = standing.outcome !== "refused";
    // A Redis that has lost its data must not end a pause, a bypass or a drain.
    if (!isStored && leads) await store.orders.restore(this.orders);
    if (isStored || leads) this.orders = await store.orders.load();
    const stranger = leads ? await store.lease.stranger() : undefined;
    this.problem = problem ?? (stranger && strangerProblem(stranger));
    return leads && lease.isOnProbation ? { name: "alone" } : { name: leads ? "leader" : "follower", standing };
  }

  /** Whether the list of the leader in this standing may be given to nginx. */
  trusts(standing: Standing): boolean {
    return this.#deployment.trusts(standing);
  }

  /** nginx's reports move too, or they would take a share of the other deployment's cap. */
  async #move(apart: boolean): Promise<void> {
    const { config, store, publisher, edge } = this.#parts;
    const namespace = apart ? `${edge}+${publisher.installation}` : config.namespace;
    await this.lease.release();
    this.store = apart ? store.sibling(storeNameOf({ name: config.name, namespace })) : store;
    this.lease = new Lease(this.store.lease, edge, publisher.installation);
    this.namespace = namespace;
    this.orders = {};
    publisher.setNamespace(config.name, namespace);
  }
}
