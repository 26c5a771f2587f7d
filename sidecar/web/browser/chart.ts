// The time chart of both the dashboard and the report. All on a page share one cursor and one zoom.
import uPlot from "uplot";
import type { Calendar } from "./calendar.ts";
import { el, fill, withAttributes } from "./dom.ts";
import { axis, colour, mount } from "./plot.ts";
import { zoomByTouch } from "./touch.ts";
import { money, type Unit } from "./units.ts";

export interface Line {
  readonly label: string;
  /** The name of a colour in page.css. */
  readonly colour: string;
  readonly style?: "area" | "dashed";
  /** Each value holds until the next. */
  readonly steps?: boolean;
  /** Takes two more columns after all the lines' own: the upper and the lower edge of a band around it. */
  readonly hasBand?: boolean;
}

export interface ChartSpec {
  readonly title: string;
  readonly unit: Unit;
  readonly lines: readonly Line[];
  readonly calendar: Calendar;
  /** A value that the axis must reach, to make several charts comparable. */
  readonly reach?: readonly number[];
  /** What the legend says while the cursor is elsewhere. */
  readonly idle: "latest" | "nothing";
  onZoom?(): void;
}

/** A tick at the top of a chart. A major one also has a line down it. */
export interface Mark {
  readonly at: number;
  readonly colour: string;
  readonly isMajor: boolean;
}

const syncKey = "page";
const shortestZoomSeconds = 30;

/** Null is a gap. */
export type Column = readonly (number | null)[];

export class Chart {
  readonly element: HTMLElement;
  readonly #spec: ChartSpec;
  readonly #legend = el("ul.legend");
  readonly #moment = el("span.moment");
  readonly #plot: uPlot;
  readonly #unmount: () => void;
  #isZoomed = false;
  #toldEnds = String(undefined);
  #marks: readonly Mark[] = [];

  constructor(spec: ChartSpec) {
    this.#spec = spec;
    const frame = el("div.plot");
    const caption = el("figcaption", el("h3", spec.title), this.#moment);
    this.element = withAttributes(el("figure.chart", caption, this.#legend, frame), { "aria-label": spec.title });
    this.#plot = new uPlot(this.#options(), [[]], frame);
    this.#unmount = mount(this.#plot, frame);
    zoomByTouch(this.#plot, (fromAt, toAt) => this.#zoomAll(fromAt, toAt));
    // Pointing at a name in the legend fades the other lines.
    this.#legend.addEventListener("pointerover", ({ target }) => {
      const item = target instanceof Element ? target.closest("li") : null;
      this.#plot.setSeries(item && [...this.#legend.children].indexOf(item) + 1, { focus: true });
    });
    this.#legend.addEventListener("pointerleave", () => this.#plot.setSeries(null, { focus: true }));
  }

  /** A reader who has zoomed in is left there. */
  draw(times: readonly number[], columns: readonly Column[], marks: readonly Mark[] = []): void {
    this.#marks = marks;
    // Thousands of points would blot each other out.
    const width = times.length > 600 && this.#spec.unit !== money ? 1 : 1.5;
    for (const series of this.#plot.series.slice(1, this.#spec.lines.length + 1)) series.width = width;
    this.#plot.setData([times, ...columns] as uPlot.AlignedData, !this.#isZoomed);
    if (this.#isZoomed) this.#plot.redraw();
    this.#describe();
  }

  /** The times at its two ends, while it is zoomed in. */
  get zoom(): [number, number] | undefined {
    const { min = 0, max = 0 } = this.#plot.scales.x ?? {};
    return this.#isZoomed ? [min, max] : undefined;
  }

  unzoom(): void {
    this.#isZoomed = false;
  }

  destroy(): void {
    this.#unmount();
  }

  #options(): uPlot.Options {
    const { lines, unit, calendar, reach = [] } = this.#spec;
    const banded = lines.find(({ hasBand }) => hasBand);
    const edge = { width: 0, points: { show: false }, auto: false };
    const range = (_: uPlot, low: number | null, high: number | null): uPlot.Range.MinMax => {
      const [from, to] = [Math.min(0, low ?? 0, ...reach), Math.max(0, high ?? 0, ...reach)];
      return to - from < unit.least ? [from, from + unit.least] : [from * 1.06, to * 1.06];
    };
    return {
      width: 300,
      height: 150,
      padding: [8, 22, 0, 0],
      legend: { show: false },
      cursor: { y: false, sync: { key: syncKey }, points: { show: false } },
      focus: { alpha: 0.15 },
      tzDate: (at) => uPlot.tzDate(new Date(at * 1000), calendar.timezone),
      // uPlot would put a lone point on an axis years long.
      scales: { x: { range: (_, from, to) => (from && from === to ? [from - 60, to] : [from, to]) }, y: { range } },
      axes: [
        axis("x", (_, ticks, _axis, _space, step) => ticks.map((at) => calendar.tick(at, step))),
        axis("y", (_, ticks) => ticks.map(unit.tick), unit.isWhole),
      ],
      series: [{}, ...lines.map(seriesOf), ...(banded ? [edge, edge] : [])],
      bands: banded && [{ series: [lines.length + 1, lines.length + 2], fill: () => colour(banded.colour, 0.16) }],
      hooks: {
        drawAxes: [() => this.#drawMarks()],
        setCursor: [() => this.#describe()],
        setScale: [
          ({ scales: { x }, data: [times] }, name) => {
            if (name !== "x") return;
            this.#isZoomed = (x?.min ?? 0) > (times[0] ?? Infinity) || (x?.max ?? 0) < (times.at(-1) ?? 0);
            const ends = String(this.zoom);
            if (ends !== this.#toldEnds) this.#spec.onZoom?.();
            this.#toldEnds = ends;
          },
        ],
      },
    };
  }

  #zoomAll(fromAt: number, toAt: number): void {
    const [times] = this.#plot.data;
    const [min, max] = [Math.max(fromAt, times[0] ?? 0), Math.min(toAt, times.at(-1) ?? 0)];
    if (max - min < shortestZoomSeconds) return;
    for (const plot of uPlot.sync(syncKey).plots) plot.setScale("x", { min, max });
  }

  /** Major marks come last, so that a crowd of minor ones cannot hide them. */
  #drawMarks(): void {
    const { ctx, bbox } = this.#plot;
    const pixel = devicePixelRatio;
    const colours = new Map([...new Set(this.#marks.map((mark) => mark.colour))].map((name) => [name, colour(name)]));
    ctx.save();
    for (const mark of this.#marks.toSorted((a, b) => Number(a.isMajor) - Number(b.isMajor))) {
      const x = Math.round(this.#plot.valToPos(mark.at, "x", true));
      if (!(x >= bbox.left && x <= bbox.left + bbox.width)) continue;
      ctx.fillStyle = colours.get(mark.colour) ?? "";
      ctx.globalAlpha = 0.4;
      ctx.fillRect(x, bbox.top - 4 * pixel, pixel, 4 * pixel + (mark.isMajor ? bbox.height : 0));
      ctx.globalAlpha = 1;
      if (mark.isMajor) ctx.fillRect(x - 2 * pixel, bbox.top - 7 * pixel, 5 * pixel, 7 * pixel);
    }
    ctx.restore();
  }

  #describe(): void {
    const { lines, unit, calendar, idle } = this.#spec;
    const { data, cursor } = this.#plot;
    const at = typeof cursor.idx === "number" ? data[0][cursor.idx] : undefined;
    const index = cursor.idx ?? (idle === "latest" ? data[0].length - 1 : undefined);
    this.#moment.textContent = at === undefined ? "" : `${calendar.day(at)} ${calendar.second(at)}`;
    const items = lines.map(({ label, colour: name, style = "line" }, line) => {
      const value = index === undefined ? undefined : (data[line + 1]?.[index] ?? null);
      const shown = value !== undefined && el("b", value === null ? "–" : unit.show(value));
      return el("li", el(`i.${name}.${style}`), `${label} `, shown);
    });
    fill(this.#legend, ...items);
  }
}

function seriesOf({ label, colour: name, style, steps }: Line): uPlot.Series {
  return {
    label,
    stroke: () => colour(name),
    points: { show: false },
    ...(style === "area" && { fill: () => colour(name, 0.13) }),
    ...(style === "dashed" && { dash: [5 * devicePixelRatio, 3 * devicePixelRatio] }),
    ...(steps && { paths: uPlot.paths.stepped?.({ align: 1 }) }),
  };
}
