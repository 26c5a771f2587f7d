// A bill in words and rows, for the terminal, a spreadsheet and the page.
import type { Figures } from "../accounts/statement.ts";
import { formatDuration } from "../text/duration.ts";
import { count, dollars, hourly, quantity, table } from "../text/format.ts";
import type { PoolBill } from "./bill.ts";

export function describeBill(bill: PoolBill): string {
  const days = bill.days.length > 0 ? ["", table(billRows(bill)), ""] : [];
  return [`${bill.name}  ${billPeriod(bill)}`, billHeadline(bill), ...days, ...billNotes(bill)].join("\n").trimEnd();
}

export function billPeriod({ from, to, timezone }: PoolBill): string {
  return `${from} to ${to}, ${timezone}`;
}

export function billHeadline({
  days,
  cost,
  serverHours,
  saving,
  baselineServers = 0,
  unpricedHours,
}: PoolBill): string {
  if (days.length === 0) return "Nothing was recorded on these days";
  const used = `${quantity(serverHours)} server-hours`;
  if (cost === undefined)
    return `${used}. ${unpricedHours ? "The cost is unknown: no price had been read" : "The pool has no prices"}`;
  const spent = `${dollars(cost)} for ${used}`;
  if (saving === undefined) return spent;
  const fixed = count(baselineServers, "fixed server");
  return saving < 0
    ? `${spent}, ${dollars(-saving)} more than ${fixed}`
    : `${spent}, saving ${dollars(saving)} against ${fixed}`;
}

/** A heading, a row for each day, and the total. */
export function billRows(bill: PoolBill): string[][] {
  const moneyColumns = { Cost: "cost", Baseline: "baselineCost", Saving: "saving" } as const;
  const known = Object.entries(moneyColumns).filter(([, name]) => bill[name] !== undefined);
  const row = (label: string, figures: Figures): string[] => [
    label,
    ...[figures.requests, figures.rejected, figures.failed, figures.serverHours].map(quantity),
    ...known.map(([, name]) => (figures[name] === undefined ? "-" : dollars(figures[name]))),
  ];
  return [
    ["Day", "Requests", "Rejected", "Failed", "Server-hours", ...known.map(([heading]) => heading)],
    ...bill.days.map((day) => row(day.date, day)),
    row("Total", bill),
  ];
}

export function billNotes(bill: PoolBill): string[] {
  const { days, cost, saving, baseline, baselinePrice, outageHours, unpricedHours = 0 } = bill;
  if (days.length === 0 || cost === undefined) return [];
  const span = (hours: number): string => formatDuration(Math.ceil(hours * 3600));
  const unpriced =
    unpricedHours > 0 ? [`The money leaves out ${span(unpricedHours)} in which no price had been read.`] : [];
  if (saving === undefined)
    return [...unpriced, "To compare the cost with that of a fixed pool, give its size with --servers."];
  return [
    ...unpriced,
    baseline === "smallest" &&
      "The baseline is the smallest fixed pool that would have kept the limit on rejects. Give your own with --servers.",
    baselinePrice !== undefined && `The baseline's servers are On-Demand, at ${hourly(baselinePrice)} each.`,
    outageHours > 0 &&
      `No saving is counted for ${span(outageHours)} in which the site was down, or no sidecar watched it.`,
  ].filter((note) => note !== false);
}

const csvColumns = [
  "hours",
  "outageHours",
  "serverHours",
  "requests",
  "rejected",
  "failed",
  "cost",
  "baselineCost",
  "saving",
] as const satisfies (keyof Figures)[];

/** A row for each pool and day, and no totals, so that a column can be summed. */
export function billsCsv(bills: readonly PoolBill[]): string {
  const rows = bills.flatMap(({ name, days }) =>
    days.map((day) => [csvText(name), day.date, ...csvColumns.map((column) => csvNumber(day[column]))]),
  );
  return [["pool", "date", ...csvColumns], ...rows].map((row) => `${row.join(",")}\n`).join("");
}

function csvNumber(value: number | undefined): string {
  return value === undefined ? "" : String(Number(value.toFixed(6)));
}

/** A spreadsheet would run text that starts like a formula. */
function csvText(text: string): string {
  return /^\w[\w./-]*$/.test(text) ? text : `"'${text.replaceAll('"', '""')}"`;
}
