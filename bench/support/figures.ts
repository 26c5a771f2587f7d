// What a benchmark returns, and how it is summed up and printed.

/** By name, with the unit at its end. Dots group them, as in "quickjs.admitMicroseconds". */
export type Figures = Record<string, number>;

export interface Options {
  /** Multiplies the number of repeats. */
  readonly effort: number;
  /** One repeat is enough. */
  readonly isQuick?: boolean;
  /** Those named after a colon, as in `overload:pages,greedy`. Without any, all. */
  readonly parts?: readonly string[];
}

/** The parts that were asked for, by name. */
export function chosen<Part>(all: Readonly<Record<string, Part>>, { parts = [] }: Options): [string, Part][] {
  const unknown = parts.find((name) => !Object.hasOwn(all, name));
  if (unknown !== undefined)
    throw new Error(`There is no part "${unknown}". Choose from: ${Object.keys(all).join(", ")}`);
  return Object.entries(all).filter(([name]) => parts.length === 0 || parts.includes(name));
}

/** NaN when there are no values. */
export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((left, right) => left - right)[Math.round(share * (values.length - 1))] ?? Number.NaN;
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

export function timeMs(work: () => void): number {
  const start = performance.now();
  work();
  return performance.now() - start;
}

/** Collects repeated measurements by name. */
export class Samples {
  readonly #byName = new Map<string, number[]>();

  add(figures: Figures, prefix = ""): void {
    for (const [name, value] of Object.entries(figures)) {
      this.#byName.set(prefix + name, [...(this.#byName.get(prefix + name) ?? []), value]);
    }
  }

  /** Each median, and under its name plus "Spread" the interquartile range, or the whole range of under five values. */
  summary(): Figures {
    const figures: Figures = {};
    for (const [name, all] of this.#byName) {
      const values = all.filter((value) => !Number.isNaN(value));
      const tail = values.length < 5 ? 0 : 0.25;
      figures[name] = median(values);
      figures[`${name}Spread`] = quantile(values, 1 - tail) - quantile(values, tail);
    }
    return figures;
  }
}

/** "20.7 ±0.6": a figure and half its spread, or a dash if it was not measured. */
export function cell(figures: Figures, name: string, digits: number, scale = 1): string {
  const [value, spread] = [figures[name], figures[`${name}Spread`]];
  const write = (amount: number): string =>
    (amount * scale).toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  if (value === undefined || Number.isNaN(value)) return "–";
  return spread && write(spread / 2) !== write(0) ? `${write(value)} ±${write(spread / 2)}` : write(value);
}

export function markdown(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string => `| ${cells.join(" | ")} |`;
  return [line(head), `|${"---|".repeat(head.length)}`, ...rows.map(line)].join("\n");
}

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** Tells the parts that are seeds, such as 7 or 1-50, from those that are names. No name means all. */
export function seedsIn(options: Options, names: readonly string[]): { seeds?: number[]; parts: string[] } {
  const isSeeds = (part: string): boolean => /^\d+(-\d+)?$/.test(part);
  const seeds = (options.parts ?? []).filter(isSeeds).flatMap((part) => {
    const [first = 0, last = first] = part.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
  const all = Object.fromEntries(names.map((name) => [name, name]));
  const parts = chosen(all, { ...options, parts: options.parts?.filter((part) => !isSeeds(part)) });
  return { seeds: seeds.length > 0 ? seeds : undefined, parts: parts.map(([name]) => name) };
}
