// Draws a site and a few minutes in its life from a seed. The simulator and real nginx both play the result.
import type { Lines } from "../../sim/install.ts";
import { exponential, seeded } from "../../sim/random.ts";
import { drawEvents, type Event, type Visits } from "./events.ts";
import { drawSite, type Site } from "./site.ts";

export interface Day {
  readonly seed: number;
  readonly site: Site;
  readonly events: readonly Event[];
  /** The pool's settings that differ from what `init` writes. A drawn day has none. */
  readonly lines?: Lines;
  /** In order. */
  readonly visits: Visits;
}

export const daySeconds = 180;

export function drawDay(seed: number): Day {
  const site = drawSite(seeded(seed));
  const events = drawEvents(seeded(seed + 1e6), site);
  const random = seeded(seed + 2e6);
  const visits = events.flatMap((event) => event.visits ?? []);
  for (let at = exponential(random, 1 / site.rate); at < daySeconds; at += exponential(random, 1 / site.rate)) {
    const visit = site.visit(random);
    if (!events.some(({ silence }) => silence && at >= silence[0] && at < silence[1])) visits.push([at, visit]);
  }
  return { seed, site, events, visits: visits.sort(([a], [b]) => a - b) };
}

export function describeDay({ site, events }: Day): string {
  return [site.title, ...events.map(({ title }) => title)].join("; ");
}
