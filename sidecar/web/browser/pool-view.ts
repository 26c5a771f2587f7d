import { describeKnowledge } from "../../control/capacity/known.ts";
import type { Events } from "../../operate/events.ts";
import type { PoolStatus } from "../../operate/status.ts";
import { describeEdges, describeProbe, hasRevenue } from "../../operate/wording.ts";
import type { Point } from "../../store/points.ts";
import type { ReplayClock } from "../routes.ts";
import { Clock } from "./clock.ts";
import { Curve } from "./curve.ts";
import { card, el, fill, withAttributes } from "./dom.ts";
import { eventList, eventsIn, marksOf } from "./events.ts";
import { grainFor, type Range } from "./feed.ts";
import { History } from "./history.ts";
import { banners, buying, currentDecision, serverList, shedding, tiles, versionList } from "./panels.ts";

/** What decides which charts a pool has. When it changes, the view is made anew. */
export function shapeOf(pool: PoolStatus): string {
  return [pool.name, pool.mode, pool.policy, pool.timezone, hasRevenue(pool), sheds(pool), buys(pool)].join();
}

function buys({ types, prepaid, reclaims }: PoolStatus): boolean {
  return Boolean(types ?? prepaid ?? reclaims);
}

function sheds({ waits, classes }: PoolStatus): boolean {
  return waits !== undefined || classes !== undefined;
}

/** What the sidecar sent for the span that the reader chose. `range` is that span, or the zoom. */
export interface Past extends Events {
  readonly spanSeconds: number;
  readonly points: readonly Point[];
  readonly range: Range;
}

/** Everything below the dashboard's header. */
export class PoolView {
  readonly element: HTMLElement;
  readonly shape: string;
  readonly history: History;
  readonly clock: Clock;
  readonly #curve: Curve;
  readonly #banners = withAttributes(el("div.banners"), { role: "status" });
  readonly #tiles = el("dl.tiles");
  readonly #edges = el("p.note");
  readonly #learned = el("p.note");
  readonly #probe = el("p.note");
  readonly #decision = el("div");
  readonly #shedding = withAttributes(el("div.scroll"), { tabindex: "0" });
  readonly #buying = withAttributes(el("div.scroll"), { tabindex: "0" });
  readonly #events = withAttributes(el("div.scroll"), { tabindex: "0" });
  readonly #versions = el("div");
  readonly #servers = withAttributes(el("div.scroll"), { tabindex: "0" });
  /** Names the events in the list, which may be too many to write anew at each poll. */
  #listed = "";

  constructor(pool: PoolStatus, replay: ReplayClock | undefined, onZoom: () => void) {
    this.shape = shapeOf(pool);
    this.clock = new Clock(pool.timezone ?? "UTC", replay);
    this.history = new History(pool, this.clock, onZoom);
    this.#curve = new Curve(hasRevenue(pool));
    const [traffic, ...others] = this.history.cards;
    const grid = el(
      "div.grid",
      traffic,
      card(
        ".decision",
        pool.mode === "full" ? "Current decision" : "Current advice",
        this.#decision,
        this.#curve.element,
      ),
      ...others,
      card(".half", "Events", this.#events),
      card(".half", "Servers", this.#edges, this.#learned, this.#probe, this.#versions, this.#servers),
      buys(pool) && card(".whole", "Types and prices", this.#buying),
      sheds(pool) && card(".whole", "Waits and classes", this.#shedding),
    );
    this.element = el("div", this.#banners, el("div.figures", this.#tiles, grid));
  }

  show(pool: PoolStatus, now: string, past: Past): void {
    const moment = { pool, now, clock: this.clock };
    fill(this.#banners, ...banners(moment));
    fill(this.#tiles, ...tiles(moment));
    fill(this.#decision, ...currentDecision(moment));
    const events = eventsIn(past.range, past, pool);
    const listed = [events.length, events[0]?.at, events.at(-1)?.at, past.truncated, now.slice(0, 13)].join();
    if (listed !== this.#listed) fill(this.#events, eventList(events, past.truncated, moment));
    this.#listed = listed;
    fill(this.#shedding, ...shedding(moment));
    fill(this.#buying, ...buying(moment));
    const learned = pool.learned && describeKnowledge(pool.learned);
    fill(this.#learned, learned && `Learned: ${learned}`);
    const probe = describeProbe(pool);
    fill(this.#probe, probe && `Probe: ${probe}`);
    fill(this.#edges, describeEdges(pool));
    fill(this.#versions, versionList(moment));
    fill(this.#servers, serverList(moment));
    this.#curve.draw(pool.decision);
    this.history.draw(past.points, grainFor(past.spanSeconds), marksOf(events, this.clock));
  }

  destroy(): void {
    this.history.destroy();
    this.#curve.destroy();
  }
}
