// A pool's events, as the dashboard's list and as marks on its charts.
import type { Events } from "../../operate/events.ts";
import type { PoolStatus } from "../../operate/status.ts";
import { isAdvice } from "../../operate/wording.ts";
import type { StoredEvent } from "../../store/events.ts";
import { count, isoTime } from "../../text/format.ts";
import type { Mark } from "./chart.ts";
import type { Clock } from "./clock.ts";
import { el } from "./dom.ts";
import type { Range } from "./feed.ts";
import type { Moment } from "./panels.ts";

/** Oldest first. A sidecar that kept no events still kept its decisions, so those from before the first are added. */
export function eventsIn(
  { fromAt, toAt = Infinity }: Range,
  { events, truncated }: Events,
  pool: PoolStatus,
): StoredEvent[] {
  const firstAt = truncated ? 0 : (events[0]?.at ?? Infinity);
  const earlier = pool.changes.toReversed().flatMap((change): StoredEvent[] => {
    const { from, to, reason } = change;
    const at = Date.parse(change.time) / 1000;
    return at < firstAt - 1
      ? [{ at, kind: "decision", text: reason, from, to, reason, advice: isAdvice(change, pool) }]
      : [];
  });
  return [...earlier, ...events].filter(({ at }) => at >= fromAt && at <= toAt);
}

export function eventList(events: readonly StoredEvent[], truncated: boolean, { now, clock }: Moment): HTMLElement {
  if (events.length === 0) return el("p.empty", "Nothing was recorded in this span.");
  const rows = events.toReversed().map((event) => {
    const [label, text] = wordsOf(event);
    return el(
      "li",
      el("time", clock.moment(isoTime(event.at), now)),
      el(`b.${colourOf(event)}`, label),
      el("span", text),
    );
  });
  return el("ol.events", ...rows, truncated && el("li.empty", "This span has older events too. Zoom in to see them."));
}

export function marksOf(events: readonly StoredEvent[], clock: Clock): Mark[] {
  return events.map((event) => {
    const colour = colourOf(event);
    return { at: clock.shown(event.at), colour, isMajor: ["red", "amber", "violet"].includes(colour) };
  });
}

function wordsOf({ kind, text, from, to, advice, reason }: StoredEvent): [label: string, text: string] {
  if (kind !== "decision" || to === undefined || reason === undefined) return [advice ? "advice" : kind, text];
  if (advice) return ["advice", `${count(to, "server")}: ${reason}`];
  return [from === to ? `stays at ${to}` : `${from} → ${to}`, reason];
}

function colourOf({ kind, state, advice }: StoredEvent): string {
  if (kind === "problem" || kind === "ejection" || state === "failed") return "red";
  if (kind === "warning" || kind === "notice" || kind === "reclaim" || (kind === "cap" && state === "closed"))
    return "amber";
  if (kind === "roll" || kind === "order" || kind === "config") return "violet";
  if (kind === "recovery") return "green";
  return kind === "decision" && !advice ? "blue" : "muted";
}
