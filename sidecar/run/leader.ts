import type { PoolConfig } from "../config/config.ts";
import { capacityWarnings, slotsOf } from "../control/capacity/known.ts";
import { edgeWarnings } from "../control/edges.ts";
import { isBelievable } from "../control/fleet/listing.ts";
import { drainWarnings } from "../control/fleet/maintenance.ts";
import { ageWarnings } from "../control/fleet/outgoing.ts";
import { heldByGroup, serverWarnings } from "../control/fleet/warnings.ts";
import { listWarnings } from "../control/health/list.ts";
import type { Listing } from "../control/observation.ts";
import { versionWarnings } from "../control/roll/bad-version.ts";
import { isLatest } from "../control/routing.ts";
import type { PoolState } from "../control/state.ts";
import type { Plan, Seen } from "../control/step.ts";
import { recentStatistics } from "../control/traffic.ts";
import type { Report } from "../measure/report.ts";
import { type Provider, readOnly } from "../provider/provider.ts";
import type { Standing } from "../store/lease-store.ts";
import type { Orders } from "../store/orders.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { encodeState } from "../store/state-codec.ts";
import type { Problems } from "./events.ts";
import { StoredHistory } from "./history.ts";
import { Journal } from "./journal.ts";
import type { Lease } from "./lease.ts";
import { ProviderCalls, type ProviderNews } from "./provider-calls.ts";

export interface LeaderParts {
  readonly config: PoolConfig;
  readonly store: PoolStore;
  readonly provider: Provider;
  readonly lease: Lease;
  readonly problems: Problems;
}

type LeaderNews = ProviderNews & Pick<Seen, "reports" | "override" | "bypass" | "drains" | "importedAt" | "bins">;

const doubt =
  "most of those in nginx's list are missing from the provider's, though they answer. Check their tags, the region, the account and \"port\", or stop them if they are to go";
const outage = "More than half of the servers fail their health checks. The list, the cap and the pool hold";

/**
 * What only the leader does: it writes to Redis and calls the provider. It lasts for one fencing
 * token, so nothing stale reaches the next. It keeps no state of the pool: `PoolLoop` hands it that.
 *
 * AWS takes no fencing token, so a pause between the check of the lease and the socket can still let one call out. That
 * call was stored first, so a successor makes the same one: an idempotent launch, or the end of a drained server.
 */
export class Leader {
  readonly token: number;
  readonly calls: ProviderCalls;

  readonly #parts: LeaderParts;
  readonly #history: StoredHistory;
  readonly #journal: Journal;
  #stored = "";
  #saves = 0;
  #importedAt: number | undefined;
  #lastListing: Pick<Listing, "min" | "max" | "warnings"> = {};

  private constructor(parts: LeaderParts, token: number) {
    const { config, store, provider, lease } = parts;
    this.token = token;
    this.calls = new ProviderCalls(config.mode === "full" ? provider : readOnly(provider), () => lease.holds(token));
    this.#history = new StoredHistory(store, config.settings);
    this.#parts = parts;
    this.#journal = new Journal(store, config);
  }

  static async begin(parts: LeaderParts, token: number): Promise<Leader> {
    const leader = new Leader(parts, token);
    await leader.#history.load();
    return leader;
  }

  async observe(standing: Standing, orders: Orders, reports: readonly Report[]): Promise<LeaderNews> {
    // Redis was emptied, or failed over to a replica that missed our last steps.
    if (standing.saves !== this.#saves && this.#saves > 0) {
      this.#stored = "";
      await this.#history.saveAll();
    }
    const importedAt = orders.importedAt === this.#importedAt ? undefined : orders.importedAt;
    if (importedAt !== undefined) await this.#history.load();
    this.#importedAt = orders.importedAt;
    return { ...orders, ...this.calls.takeNews(), reports, importedAt, bins: this.#history.bins };
  }

  /** False when the token is no longer the leader's. What the plan was made from then waits for the next one. */
  async store(plan: Plan, news: ProviderNews, now: number): Promise<boolean> {
    let isStored = false;
    try {
      await this.#history.add(plan.ended, now);
      isStored = await this.#save(plan);
      return isStored;
    } finally {
      if (!isStored) this.calls.putBack(news);
    }
  }

  /** Sets the problems that only a leader can see, and keeps the accounts and the status. */
  async account(
    before: PoolState,
    { state: after, recent }: Plan,
    { listing, reports, drains, now }: Seen,
    nginxWarnings: readonly string[],
  ): Promise<void> {
    const { config, problems } = this.#parts;
    const isDoubted = listing !== undefined && !isBelievable(after.fleet, listing);
    const listingError = this.calls.listingError ?? (isDoubted ? doubt : undefined);
    problems.set("listing", listingError && `Cannot list the servers, so the pool holds: ${listingError}`);
    problems.set("provider", after.fleet.problem);
    problems.set("health", after.fleet.outageAt === undefined ? undefined : outage);
    if (listing) this.#lastListing = listing;
    const { min, max, warnings = [] } = this.#lastListing;
    const ofState = [
      ...edgeWarnings(after.edges, after.routing.revision, now, config.settings),
      ...listWarnings(after.routing),
      ...serverWarnings(after.fleet),
      ...ageWarnings(after.fleet, now, config.settings),
      ...heldByGroup(after.sizing.target, { min, max }),
      ...drainWarnings(after.fleet, drains, now, config.settings),
      ...versionWarnings(after.roll),
      ...capacityWarnings(after.capacity, now, config.settings),
    ];
    problems.warn([...warnings, ...ofState, ...nginxWarnings, ...this.#journal.warnings]);

    const statistics = (seconds: number) => recentStatistics(recent.traffic, seconds, now);
    const groupBounds = max === undefined ? undefined : { min, max };
    await this.#journal.record({ now, before, after, reports, statistics, groupBounds, troubles: problems.current() });
  }

  /** A step that calls the provider always changes the state, so it is never skipped. */
  async #save({ state, decision }: Plan): Promise<boolean> {
    const { store, config } = this.#parts;
    const json = encodeState(state);
    if (json === this.#stored && !decision) return true;
    // If this fails, Redis may hold either state. Whatever comes next must be written.
    this.#stored = "";
    const slots = slotsOf(state.capacity, config.settings);
    const cap = isLatest(state.routing, state.edges) ? state.routing.addresses.length * slots : undefined;
    const saves = this.#saves + 1;
    const advice = config.mode !== "full";
    const step = { token: this.token, saves, state, cap, decision: decision && { ...decision, advice } };
    if (!(await store.saveStep(config.settings.learnsSlots ? { ...step, slots } : step))) return false;
    this.#stored = json;
    this.#saves = saves;
    return true;
  }
}
