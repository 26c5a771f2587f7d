import type { PoolState } from "../control/state.ts";
import type { Report } from "../measure/report.ts";
import type { StoredEvent } from "../store/events.ts";
import { orderEvent } from "../store/order-event.ts";
import type { PoolStore } from "../store/pool-store.ts";
import type { PoolEvent } from "./events.ts";
import { capEvents, type News, newsOf, noticeNews, probeNews, reclaimNews, rollNews } from "./stored-events.ts";

/** While Redis is away. The oldest are dropped. */
const mostWaiting = 2000;
/** Events of one instant are stored so far apart, which keeps their order. */
const apartSeconds = 1e-5;
const ordersRead = 20;

/** Stores a pool's events, and announces the important ones. A step never waits for either. */
export class Recorder {
  /** Why the last write failed, if it did. */
  warnings: readonly string[] = [];

  readonly #edge: string;
  readonly #announce: (event: StoredEvent) => void;
  #waiting: StoredEvent[] = [];
  #writing: Promise<void> | undefined;
  #lastAt = 0;
  #reports: readonly Report[] = [];
  /** The times of the latest orders. Unknown on a follower. */
  #orders: ReadonlySet<number> | undefined;

  constructor(edge: string, announce: (event: StoredEvent) => void = () => {}) {
    this.#edge = edge;
    this.#announce = announce;
  }

  tell(event: PoolEvent): void {
    this.#addNews(newsOf(event, this.#edge));
  }

  /** What a leader's step changed, beyond what it tells of. */
  compare(before: PoolState, after: PoolState, reports: readonly Report[], isObserved: boolean): void {
    for (const event of capEvents(this.#reports, reports, isObserved)) this.#add(event);
    this.#reports = reports;
    this.#addNews(noticeNews(before.fleet, after.fleet));
    this.#addNews(reclaimNews(before.fleet.reclaims, after.fleet.reclaims));
    this.#addNews(rollNews(before.roll.latest, after.roll.latest));
    this.#addNews(probeNews(before.capacity.probe, after.capacity.probe));
  }

  /** Starts a write, unless one is under way. It never fails: what could not be written waits for the next. */
  write(store: PoolStore, isLeader: boolean): Promise<void> {
    this.#writing ??= this.#write(store, isLeader).finally(() => {
      this.#writing = undefined;
    });
    return this.#writing;
  }

  /** Writes what is left. */
  async close(store: PoolStore): Promise<void> {
    await this.#writing;
    await this.write(store, false);
  }

  async #write(store: PoolStore, isLeader: boolean): Promise<void> {
    const events = [...this.#waiting];
    if (!isLeader) [this.#orders, this.#reports] = [undefined, []];
    try {
      if (events.length > 0) await store.events.add(events, Date.now() / 1000);
      const written = new Set(events);
      this.#waiting = this.#waiting.filter((event) => !written.has(event));
      if (isLeader) await this.#announceOrders(store);
      this.warnings = [];
    } catch (error) {
      this.warnings = [`Cannot keep the events: ${store.explain(error)}`];
    }
  }

  /** The commands store their own events, but have no webhook: they may run without a config. */
  async #announceOrders(store: PoolStore): Promise<void> {
    const orders = (await store.orders.given(ordersRead)).reverse();
    for (const order of orders) if (this.#orders?.has(order.at) === false) this.#announce(orderEvent(order));
    this.#orders = new Set(orders.map(({ at }) => at));
  }

  #addNews(news: readonly News[]): void {
    for (const each of news) {
      const now = Date.now() / 1000;
      const isSameInstant = now <= this.#lastAt && this.#lastAt - now < 1;
      this.#lastAt = isSameInstant ? Number((this.#lastAt + apartSeconds).toFixed(5)) : now;
      this.#add({ at: this.#lastAt, ...each });
    }
  }

  #add(event: StoredEvent): void {
    if (this.#waiting.push(event) > mostWaiting) this.#waiting.shift();
    if (event.important) this.#announce(event);
  }
}
