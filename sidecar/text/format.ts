// toLocaleString makes a new formatter at each call, and a simulation words 20,000 decisions a policy.
const whole = new Intl.NumberFormat("en-US");
const thousands = new Intl.NumberFormat("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

/** A measured quantity: three significant digits below 100, and a whole number from there on. */
export function quantity(value: number): string {
  if (Math.abs(value) < 100) return String(Number(value.toPrecision(3)));
  return whole.format(Math.round(value));
}

/** Cents for ordinary sums; two significant digits for tiny ones, such as the price of a request. */
export function dollars(amount: number): string {
  const size = Math.abs(amount);
  if (size < 1e-10) return "$0.00";
  const digits = size < 0.01 ? Math.min(10, 1 - Math.floor(Math.log10(size))) : 2;
  const text = size < 999 ? size.toFixed(digits) : thousands.format(size);
  return `${amount < 0 ? "-" : ""}$${text}`;
}

/** A server's price, to a tenth of a cent where that matters: "$0.085/h". */
export function hourly(price: number): string {
  const short = Number(price.toPrecision(3));
  return `${price < 1 && short !== Number(short.toFixed(2)) ? `$${short.toFixed(4).replace(/0$/, "")}` : dollars(price)}/h`;
}

export function percent(share: number): string {
  return `${(share * 100).toFixed(2)}%`;
}

/** "1 server", "2 servers". */
export function count(amount: number, noun: string): string {
  return `${whole.format(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** "1st", "12th". */
export function ordinal(rank: number): string {
  const teen = Math.floor(rank / 10) % 10 === 1;
  const suffix = teen ? "th" : (["th", "st", "nd", "rd"][rank % 10] ?? "th");
  return `${whole.format(rank)}${suffix}`;
}

/** ISO 8601 in UTC, from Unix seconds. */
export function isoTime(at: number): string {
  return new Date(Math.round(at * 1000)).toISOString().replace(".000Z", "Z");
}

/** The same, without the fraction of a second. */
export function isoSecond(at: number): string {
  return isoTime(Math.floor(at));
}

/** "2026-03-01 14:05:09 Europe/Berlin". */
export function zonedTime(at: number, timeZone = "UTC"): string {
  // Sweden writes dates as ISO 8601 does.
  return `${new Date(at * 1000).toLocaleString("sv-SE", { timeZone })} ${timeZone}`;
}

/** "14:05". */
export function timeOfDay(at: number, timeZone: string): string {
  return new Date(at * 1000).toLocaleTimeString("en-GB", { timeZone, hour: "2-digit", minute: "2-digit" });
}

/** Joins phrases with spaces, and starts an indented line where the next would pass column 100. */
export function wrap(phrases: readonly string[]): string {
  return phrases.reduce((text, phrase) => {
    const column = text.length - text.lastIndexOf("\n");
    return `${text}${column + phrase.length > 100 ? "\n  " : " "}${phrase}`;
  });
}

/** A bar for each value, the highest filling its cell. Only 0 gets the lowest, and NaN is a blank. */
export function sparkline(values: readonly number[]): string {
  const peak = Math.max(Number.MIN_VALUE, ...values.filter((value) => value > 0));
  return values.map((value) => "▁▂▃▄▅▆▇█"[Math.ceil(7 * (value / peak))] ?? " ").join("");
}

/** Aligned columns: the first to the left, the others to the right. */
export function table(rows: readonly (readonly string[])[]): string {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[0] ?? 0) : cell.padStart(widths[column] ?? 0);
  return rows.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}
