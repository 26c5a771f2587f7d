// A simulation as one self-contained page. The tables and the notes need no script; browser/report.ts adds the charts.
import { basename } from "node:path";
import type { Answer } from "../simulate/answer.ts";
import { describeSpan, isWithinLimit } from "../simulate/describe.ts";
import { describeSpot } from "../simulate/spot.ts";
import { hasRevenue, type PolicyRow, policyTable, verdictTable } from "../simulate/tables.ts";
import { rejectedShare, type Verdict } from "../simulate/verdict.ts";
import { formatDuration } from "../text/duration.ts";
import { count, dollars, percent, quantity } from "../text/format.ts";
import { escapeHtml, renderPage } from "./page.ts";
import { chartData } from "./report-data.ts";

const tones = { saves: "saves", "earns more": "saves", "nothing to save": "even", "over the limit": "over" };

export function renderReport(answer: Answer, title: string): string {
  const { verdict, simulation, policyNotes, notes } = answer;
  const { heading, rows } = policyTable(simulation.results, verdict);
  const best = bestOf(rows, verdict);
  const merit = hasRevenue(verdict) ? "most profitable" : "cheapest";
  const marked = best ? [`Green marks the ${merit} of these that can really run and keeps the limit on rejects.`] : [];
  const lines = rows.map((row, index) =>
    tableRow(`<a href="#policy-${index}">${namesOf(row)}</a>`, row.cells, row === best),
  );
  const guide =
    `Each point is a mean over ${formatDuration(simulation.slices.seconds)}, and times are in ${verdict.settings.timezone}. ` +
    "The policies share their scales, though always-on may need more. Drag across a chart to zoom, and double-click or double-tap to go back.";
  const body = `<main class="report">
<div><h1>${escapeHtml(title)}</h1><p>${escapeHtml(describeSpan(simulation))}</p></div>
${verdictSection(answer)}
<noscript>The charts need JavaScript.</noscript>
<div class="card tall" id="pools"></div>
<section class="card" id="policies"><h2>Policies compared</h2>
${table(heading, lines)}
${list([...marked, ...policyNotes])}
</section>
${notes.length > 0 ? `<section class="card"><h2>What was read and assumed</h2>${list(notes)}</section>` : ""}
<p>${escapeHtml(guide)}</p>
<div class="grid" id="comparison"></div>
${rows.map((row, index) => policySection(row, index, verdict)).join("\n")}
</main>`;
  return renderPage({ title, script: "report", data: chartData(simulation, verdict, rows), body });
}

/** Reports get passed around, so the folders are left out. */
export function titleFor([first = "-", ...others]: readonly string[]): string {
  const more = others.length > 0 ? ` and ${count(others.length, "more file")}` : "";
  return `Squeeze on ${first === "-" ? "this traffic" : basename(first)}${more}`;
}

function verdictSection({ verdict, conclusion, spot, guesses }: Answer): string {
  const { heading, rows } = verdictTable(verdict);
  const lines = rows.map(({ name, cells }) => tableRow(escapeHtml(name), cells, false));
  return `<section class="card verdict ${tones[conclusion.outcome]}" aria-label="Verdict">
<h2>${sentence(conclusion.headline)}</h2>
${table(heading, lines)}
${list(conclusion.details)}${spot ? `<h3>With Spot</h3>${list(describeSpot(spot, verdict))}` : ""}
${guesses.length > 0 ? `<h3>The guesses that matter most</h3>${list(guesses)}` : ""}
</section>`;
}

/** The best that could really run: clairvoyant is only a bound. */
function bestOf(rows: readonly PolicyRow[], verdict: Verdict): PolicyRow | undefined {
  const merit = ({ results: [{ profit, cost }] }: PolicyRow): number => (hasRevenue(verdict) ? profit : -cost);
  const eligible = rows.filter(({ results }) =>
    results.some((result) => result.policy !== "clairvoyant" && isWithinLimit(verdict.settings.maxReject, result)),
  );
  return rows.length > 1 ? eligible.toSorted((a, b) => merit(b) - merit(a))[0] : undefined;
}

function policySection(row: PolicyRow, index: number, verdict: Verdict): string {
  const [result] = row.results;
  const money = hasRevenue(verdict) ? `${dollars(result.profit)} profit` : dollars(result.cost);
  const facts = `${money} · ${quantity(result.serverHours)} server-hours · ${percent(rejectedShare(result))} rejected`;
  return `<section class="card policy" id="policy-${index}"><h2>${namesOf(row)}</h2><p>${facts}</p></section>`;
}

function namesOf({ results }: PolicyRow): string {
  return `<span>${results.map(({ policy }) => escapeHtml(policy)).join(",</span> <span>")}</span>`;
}

function table(heading: readonly string[], rows: readonly string[]): string {
  const head = heading.map((cell) => `<th scope="col">${escapeHtml(cell)}</th>`).join("");
  return `<div class="results" tabindex="0"><table>\n<thead><tr>${head}</tr></thead>\n<tbody>\n${rows.join("\n")}\n</tbody>\n</table></div>`;
}

function tableRow(nameMarkup: string, cells: readonly string[], isBest: boolean): string {
  const figures = cells.map((cell) => `<td>${escapeHtml(cell)}</td>`).join("");
  return `<tr${isBest ? ' class="best"' : ""}><th scope="row">${nameMarkup}</th>${figures}</tr>`;
}

function list(notes: readonly string[]): string {
  return `<ul class="notes">${notes.map((note) => `<li>${sentence(note)}</li>`).join("\n")}</ul>`;
}

/** A line must not break inside a flag. */
function sentence(text: string): string {
  return escapeHtml(text).replace(/--[a-z][a-z-]*/g, "<code>$&</code>");
}
