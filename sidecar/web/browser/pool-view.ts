import { describeKnowledge } from "../../control/capacity/known.ts";
import type { PoolStatus } from "../../operate/status.ts";
import { describeEdges, describeProbe, hasRevenue } from "../../operate/wording.ts";
import type { Point } from "../../store/journal.ts";
import type { ReplayClock } from "../routes.ts";
import { Clock } from "./clock.ts";
import { Curve } from "./curve.ts";
import { card, el, fill, withAttributes } from "./dom.ts";
import { History } from "./history.ts";
import { banners, currentDecision, decisionList, serverList, shedding, tiles } from "./panels.ts";

/** What decides which charts a pool has. When it changes, the view is made anew. */
export function shapeOf(pool: PoolStatus): string {
  return [pool.name, pool.mode, pool.policy, pool.timezone, hasRevenue(pool), sheds(pool)].join();
}

function sheds({ waits, classes }: PoolStatus): boolean {
  return waits !== undefined || classes !== undefined;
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
  readonly #decisions = withAttributes(el("div.scroll"), { tabindex: "0" });
  readonly #servers = withAttributes(el("div.scroll"), { tabindex: "0" });

  constructor(pool: PoolStatus, replay: ReplayClock | undefined) {
    this.shape = shapeOf(pool);
    this.clock = new Clock(pool.timezone ?? "UTC", replay);
    this.history = new History(pool, this.clock);
    this.#curve = new Curve(hasRevenue(pool));
    const [traffic, ...others] = this.history.cards;
    const grid = el(
      "div.grid",
      traffic,
      card(".decision", "Current decision", this.#decision, this.#curve.element),
      ...others,
      card(sheds(pool) ? ".third" : ".wide", "Decisions", this.#decisions),
      sheds(pool) && card(".third", "Waits and classes", this.#shedding),
      card(sheds(pool) ? ".third" : ".narrow", "Servers", this.#edges, this.#learned, this.#probe, this.#servers),
    );
    this.element = el("div", this.#banners, el("div.figures", this.#tiles, grid));
  }

  show(pool: PoolStatus, now: string, points: readonly Point[]): void {
    const moment = { pool, now, clock: this.clock };
    fill(this.#banners, ...banners(moment));
    fill(this.#tiles, ...tiles(moment));
    fill(this.#decision, ...currentDecision(moment));
    fill(this.#decisions, decisionList(moment));
    fill(this.#shedding, ...shedding(moment));
    const learned = pool.learned && describeKnowledge(pool.learned);
    fill(this.#learned, learned && `Learned: ${learned}`);
    const probe = describeProbe(pool);
    fill(this.#probe, probe && `Probe: ${probe}`);
    fill(this.#edges, describeEdges(pool));
    fill(this.#servers, serverList(moment));
    this.#curve.draw(pool.decision);
    this.history.draw(points);
  }

  destroy(): void {
    this.history.destroy();
    this.#curve.destroy();
  }
}
