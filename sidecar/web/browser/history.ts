// The dashboard's time charts.

import type { PoolStatus } from "../../operate/status.ts";
import { adviceLabel, hasRevenue } from "../../operate/wording.ts";
import { coarseSeconds, type Grain, type Point } from "../../store/points.ts";
import { Chart, type Column, type Line, type Mark } from "./chart.ts";
import type { Clock } from "./clock.ts";
import { el } from "./dom.ts";
import type { Range } from "./feed.ts";
import { money, plain, rate, seconds, type Unit, whole } from "./units.ts";

type Field = Line & { readonly field: keyof Point };

interface Panel {
  readonly title: string;
  /** Its place in page.css's grid. */
  readonly area: string;
  readonly unit: Unit;
  readonly lines: readonly (Field | false)[];
}

const longestStepSeconds: Record<Grain, number> = { fine: 30, coarse: 1.5 * coarseSeconds };

function panelsFor(pool: PoolStatus): Panel[] {
  const { mode, policy } = pool;
  const line = (field: keyof Point, label: string, colour: string, style?: Line["style"]): Field => {
    return { field, label, colour, style, steps: ["ready", "target", "capacityRate"].includes(field) };
  };
  const [priced, resizes] = [policy !== undefined, mode === "full"];
  const traffic = [
    line("offeredRate", "Offered", "blue", "area"),
    priced && { ...line("forecastRate", "Forecast", "violet", "dashed"), hasBand: true },
    priced && line("capacityRate", "Capacity", "green"),
  ];
  const losses = [
    mode === "observe"
      ? line("overCapRate", "Over the cap", "red", "area")
      : line("rejectedRate", "Rejected", "red", "area"),
    line("failedRate", "Failed", "amber"),
  ];
  const times = [line("p50Seconds", "Median", "blue"), line("p99Seconds", "p99", "violet")];
  const size = [
    line("ready", "Ready", "green"),
    priced && line("target", resizes ? "Target" : "Advised", "violet", "dashed"),
  ];
  const earnings = [
    hasRevenue(pool) && line("profit", "Profit", "green", "area"),
    resizes ? line("fixedSaving", "Saving", "blue") : line("advisedSaving", adviceLabel(pool), "blue"),
    line("cost", "Cost", "amber"),
  ];
  return [
    { title: "Traffic", area: "traffic", unit: rate, lines: traffic },
    { title: "Rejects and failures", area: "third", unit: rate, lines: losses },
    { title: "Response time", area: "third", unit: seconds, lines: times },
    {
      title: "Burstiness (random traffic is 1)",
      area: "third",
      unit: plain,
      lines: [line("peakedness", "Measured", "teal")],
    },
    { title: "Pool size", area: priced ? "half" : "whole", unit: whole, lines: size },
    ...(priced ? [{ title: "Earnings", area: "half", unit: money, lines: earnings }] : []),
  ];
}

export class History {
  readonly cards: readonly HTMLElement[];
  readonly #charts: readonly { chart: Chart; lines: readonly Field[] }[];
  readonly #clock: Clock;

  constructor(pool: PoolStatus, clock: Clock, onZoom: () => void) {
    const made = panelsFor(pool).map(({ title, area, unit, lines: wanted }) => {
      const lines = wanted.filter((line) => line !== false);
      const chart = new Chart({ title, unit, lines, calendar: clock.calendar, idle: "latest", onZoom });
      return { chart, lines, card: el(`div.card.${area}`, chart.element) };
    });
    this.cards = made.map(({ card }) => card);
    this.#charts = made;
    this.#clock = clock;
  }

  /** What the reader has zoomed in on, in real time. */
  get zoom(): Range | undefined {
    const zoom = this.#charts[0]?.chart.zoom;
    return zoom && { fromAt: this.#clock.real(zoom[0]), toAt: this.#clock.real(zoom[1]) };
  }

  draw(points: readonly Point[], grain: Grain, marks: readonly Mark[]): void {
    const rows = withGaps(points, longestStepSeconds[grain]);
    const times = rows.map(({ at }) => this.#clock.shown(at));
    const edge = (sign: number): Column =>
      rows.map(({ forecastRate: mean, forecastSd: sd }) =>
        mean === undefined || sd === undefined ? null : Math.max(0, mean + sign * sd),
      );
    for (const { chart, lines } of this.#charts) {
      const columns = lines.map(({ field }) => rows.map((row) => row[field] ?? null));
      chart.draw(times, lines.some(({ hasBand }) => hasBand) ? [...columns, edge(1), edge(-1)] : columns, marks);
    }
  }

  unzoom(): void {
    for (const { chart } of this.#charts) chart.unzoom();
  }

  destroy(): void {
    for (const { chart } of this.#charts) chart.destroy();
  }
}

/** No line crosses a time in which no sidecar ran, and none runs backwards after a clock was stepped. */
function withGaps(points: readonly Point[], longestStepSeconds: number): (Partial<Point> & { at: number })[] {
  const rows: (Partial<Point> & { at: number })[] = [];
  for (const point of points) {
    while ((rows.at(-1)?.at ?? 0) >= point.at) rows.pop();
    const lastAt = rows.at(-1)?.at ?? point.at;
    if (point.at - lastAt > longestStepSeconds) rows.push({ at: lastAt + 1 });
    rows.push(point);
  }
  return rows;
}
