// `squeeze report` as one self-contained page, with no script.
import type { PoolBill } from "../operate/bill.ts";
import { billHeadline, billNotes, billPeriod, billRows } from "../operate/bill-text.ts";
import { dollars } from "../text/format.ts";
import { escapeHtml, renderPage } from "./page.ts";

export function renderBills(bills: readonly PoolBill[]): string {
  const title = "Squeeze cost report";
  return renderPage({
    title,
    body: `<main class="report bill">\n<h1>${title}</h1>\n${bills.map(poolSection).join("\n")}\n</main>`,
  });
}

function poolSection(bill: PoolBill): string {
  const notes = billNotes(bill).map((note) => `<li>${escapeHtml(note)}</li>`);
  return `<section class="card verdict ${(bill.saving ?? 0) > 0 ? "saves" : "even"}">
<p><b>${escapeHtml(bill.name)}</b> · ${escapeHtml(billPeriod(bill))}</p>
<h2>${escapeHtml(billHeadline(bill))}</h2>
<ul class="notes">${notes.join("\n")}</ul>
</section>
${bill.days.length > 0 ? `<section class="card">${costChart(bill)}${dayTable(bill)}</section>` : ""}`;
}

/** A bar for each day's cost, in front of one for the baseline's. */
function costChart({ days, cost, baselineCost }: PoolBill): string {
  const highest = Math.max(...days.flatMap((day) => [day.cost ?? 0, day.baselineCost ?? 0]));
  if (cost === undefined || highest === 0) return "";
  const bar = (index: number, amount: number, kind: string, inset: number): string => {
    const height = (100 * amount) / highest;
    return `<rect class="${kind}" x="${index + inset}" y="${100 - height}" width="${1 - 2 * inset}" height="${height}"/>`;
  };
  const bars = days.map(({ date, cost = 0, baselineCost = 0 }, index) => {
    const label = `<title>${escapeHtml(date)}: ${dollars(cost)}</title>`;
    return `<g>${label}${bar(index, baselineCost, "baseline", 0.08)}${bar(index, cost, "cost", 0.2)}</g>`;
  });
  const legend = baselineCost === undefined ? "" : " Grey is the baseline.";
  return `<h2>Cost by day</h2><p>The tallest bar is ${dollars(highest)}.${legend}</p>
<svg role="img" aria-label="Cost by day" viewBox="0 0 ${Math.max(7, days.length)} 100" preserveAspectRatio="none">${bars.join("")}</svg>`;
}

function dayTable(bill: PoolBill): string {
  const [heading = [], ...rows] = billRows(bill).map((row) => row.map(escapeHtml));
  const head = heading.map((cell) => `<th scope="col">${cell}</th>`).join("");
  const lines = rows.map(
    ([label, ...cells]) => `<tr><th scope="row">${label}</th><td>${cells.join("</td><td>")}</td></tr>`,
  );
  return `<div class="results" tabindex="0"><table>\n<thead><tr>${head}</tr></thead>\n<tbody>\n${lines.join("\n")}\n</tbody>\n</table></div>`;
}
