// The parts of the dashboard that are text.

import { describeBuying, describeDeparture, describePurchase, typeRows } from "../../operate/buying-wording.ts";
import { failedShare, levelOf } from "../../operate/health.ts";
import type { PoolStatus, ResponseStatus, ServerStatus } from "../../operate/status.ts";
import {
  adviceLabel,
  alertsOf,
  describeBaseline,
  describeCondition,
  describeLimit,
  describeMoving,
  describeResponses,
  describeVersion,
  describeWaits,
  isAdvice,
  lostShare,
  worstFirst,
} from "../../operate/wording.ts";
import { count, dollars, percent, quantity } from "../../text/format.ts";
import type { Clock } from "./clock.ts";
import { el } from "./dom.ts";
import { rate, seconds } from "./units.ts";

export interface Moment {
  readonly pool: PoolStatus;
  readonly now: string;
  readonly clock: Clock;
}

const mostServersListed = 200;

export function banners({ pool, now, clock }: Moment): HTMLElement[] {
  const alerts = alertsOf(pool).map(({ level, message }) => el(`p.banner.${level}`, message));
  const limit = describeLimit(pool, (time) => clock.moment(time, now));
  return limit ? [...alerts, el(`p.banner.${pool.limit?.state === "closed" ? "warning" : "notice"}`, limit)] : alerts;
}

/** One word for the header. It is "Live" only while no banner is red or amber. */
export function pulseOf(pool: PoolStatus): { word: string; level: "problem" | "warning" | "well" } {
  const levels = alertsOf(pool).map(({ level }) => level);
  if (pool.stale) return { word: "Stale", level: "problem" };
  if (levelOf(failedShare(pool)) === "problem") return { word: "Failing", level: "problem" };
  if (levels.includes("problem")) return { word: "Problem", level: "problem" };
  const isWarned = levels.includes("warning") || pool.limit?.state === "closed";
  return isWarned ? { word: "Warning", level: "warning" } : { word: "Live", level: "well" };
}

export function tiles({ pool, now, clock }: Moment): HTMLElement[] {
  const { traffic, counters, size, earnings, capacityRate, mode } = pool;
  const tile = (label: string, value: string | undefined, note: string, tone = "plain"): HTMLElement =>
    el(`div.tile.${tone}`, el("dt", label), el("dd.value", value ?? "–"), el("dd.note", note));
  const maybe = (value: number | undefined, show: (value: number) => string): string | undefined =>
    value === undefined ? undefined : show(value);

  const observes = mode === "observe";
  const lostRate = (observes ? traffic?.overCapRate : traffic?.rejectedRate) ?? 0;
  const lost = observes ? counters.overCap : counters.rejected;
  const capacity =
    capacityRate === undefined ? `${quantity(counters.offered)} in all` : `capacity ${rate.show(capacityRate)}`;
  const bounds = size.max === undefined ? "ready" : `min ${size.min}, max ${size.max}`;
  const shown = [
    tile("Offered", maybe(traffic?.offeredRate, rate.show), capacity),
    tile(
      observes ? "Over the cap" : "Rejected",
      traffic && percent(lostRate / (traffic.offeredRate || 1)),
      `${quantity(lost)} in all, ${percent(lost / (counters.offered || 1))}`,
      lostRate > 0 ? "bad" : "plain",
    ),
    tile(
      "Failed",
      traffic && percent(failedShare(pool)),
      `${quantity(counters.failed)} in all, ${percent(counters.failed / (counters.admitted || 1))}`,
      levelOf(failedShare(pool)) ? "bad" : "plain",
    ),
    tile(
      "Response, p99",
      maybe(traffic?.p99Seconds, seconds.show),
      `median ${maybe(traffic?.p50Seconds, seconds.show) ?? "–"}`,
    ),
    tile(
      "In flight",
      pool.edges.length > 0 ? quantity(pool.inFlight) : undefined,
      pool.hasCap || pool.cap === undefined ? `cap ${maybe(pool.cap, quantity) ?? "–"}` : "no cap",
    ),
    tile("Servers", quantity(size.ready), describeMoving(pool) || bounds),
  ];
  if (!earnings) {
    return pool.prices
      ? [...shown, ...["Cost", "Saving"].map((label) => tile(label, undefined, "no price yet"))]
      : shown;
  }
  const { profit, cost, fixedSaving, fixedServers, advisedSaving, since } = earnings;
  const baseline = maybe(fixedServers, (servers) => describeBaseline(servers, pool));
  const tone = (advisedSaving ?? fixedSaving ?? 0) >= 0.005 ? "good" : "plain";
  return [
    ...shown,
    tile(profit === undefined ? "Cost" : "Profit", dollars(profit ?? cost), `since ${clock.moment(since, now)}`),
    advisedSaving === undefined
      ? tile("Saving", maybe(fixedSaving, dollars), baseline ?? "not measured yet", tone)
      : tile(adviceLabel(pool), dollars(advisedSaving), "in full mode", tone),
  ];
}

export function currentDecision({ pool, now, clock }: Moment): HTMLElement[] {
  const { decision, policy } = pool;
  if (!policy) return [el("p.empty", "No policy runs. Give this pool its prices, and Squeeze will advise a size.")];
  if (!decision) return [el("p.empty", "The first decision follows half a minute of traffic.")];
  const { from, to, reason, time, curve } = decision;
  const advises = isAdvice(decision, pool);
  const source = [advises && `${pool.size.ready} ready now`, decision.policy, clock.moment(time, now)].filter(Boolean);
  const change = from === to ? `Stay at ${count(to, "server")}` : `${from} → ${count(to, "server")}`;
  const headline = advises ? `${count(to, "server")} advised` : change;
  return [
    el("p.headline", el("b", headline), el("span", source.join(" · "))),
    el("p.reason", reason),
    ...(curve ? [] : [el("p.empty", "This decision has no profit curve.")]),
  ];
}

export function versionList({ pool }: Moment): HTMLElement | undefined {
  const rows = pool.versions?.map((each) =>
    el("li", el("b", `${each.servers} on ${describeVersion(each)}`), " ", responseFigures(each.responses)),
  );
  return rows && el("ul.versions", ...rows);
}

function responseFigures(responses: ResponseStatus | undefined): HTMLElement | undefined {
  return (
    responses &&
    el(levelOf(responses.failedShare) ? "span.responses.red" : "span.responses", describeResponses(responses))
  );
}

/** Those that are not simply serving come first, and then those that answer worst. */
export function serverList({ pool, now, clock }: Moment): HTMLElement {
  if (pool.servers.length === 0) return el("p.empty", "The pool has no servers.");
  const isPlain = ({ condition, notice, outgoing }: ServerStatus): boolean =>
    condition === "ready" && !notice && !outgoing;
  const servers = pool.servers.toSorted((a, b) => Number(isPlain(a)) - Number(isPlain(b)) || worstFirst(a, b));
  const rows = servers.slice(0, mostServersListed).map((server) => {
    const { id, address, zone, condition, since } = server;
    const details = [
      address !== id && address,
      zone,
      describePurchase(server, pool),
      describeVersion(server),
      describeCondition(server),
    ];
    const departure = describeDeparture(server, (time) => clock.moment(time, now));
    const name = el(
      "span",
      el("b", id),
      " ",
      el("small", details.filter(Boolean).join(" · ")),
      departure && el("span.departure", departure),
      responseFigures(server.responses),
    );
    return el("li", el(`span.state.${condition}`, condition), name, el("time", clock.age(since, now)));
  });
  const unlisted = servers.length - rows.length;
  return el("ul.servers", ...rows, unlisted > 0 && el("li.empty", `and ${quantity(unlisted)} more`));
}

/** What the pool buys, and what that costs. */
export function buying({ pool, now, clock }: Moment): HTMLElement[] {
  const [heading = [], ...rows] = typeRows(pool.types ?? []);
  const notes = describeBuying(pool, (time) => clock.moment(time, now));
  return [
    ...notes.map(([label, text]) => el("p.note", `${label}: ${text}`)),
    ...(rows.length > 0 ? [el("table.types", row("th", ...heading), ...rows.map((cells) => row("td", ...cells)))] : []),
  ];
}

function row(cell: string, ...texts: string[]): HTMLElement {
  return el("tr", ...texts.map((text) => el(cell, text)));
}

/** Who waits, and who is turned away. */
export function shedding({ pool }: Moment): HTMLElement[] {
  const { waits, classes, mode } = pool;
  const heading = row("th", "Class", "Offered", mode === "observe" ? "Would lose" : "Rejected");
  const rows = classes?.map((each) => row("td", each.name, quantity(each.offered), lostShare(each, pool)));
  return [
    ...(rows ? [el("table.classes", heading, ...rows)] : []),
    ...(waits ? [el("p.waits", `Waiting for a slot: ${describeWaits(waits)}.`)] : []),
  ];
}
