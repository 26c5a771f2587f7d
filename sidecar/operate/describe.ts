// A status as text for a terminal.

import { describeKnowledge } from "../control/capacity/known.ts";
import { describeDecision } from "../control/decide/decide.ts";
import { formatDuration } from "../text/duration.ts";
import { count, dollars, isoSecond, percent, quantity, table } from "../text/format.ts";
import { printable } from "../text/printable.ts";
import { describeBuying, describeDeparture, describePurchase, typeRows } from "./buying-wording.ts";
import { describeGiven } from "./order-wording.ts";
import type { DecisionStatus, PoolStatus, Status } from "./status.ts";
import {
  alertsOf,
  describeBaseline,
  describeCondition,
  describeEdges,
  describeLimit,
  describeMoving,
  describeProbe,
  describeResponses,
  describeRoll,
  describeVersion,
  describeWaits,
  isAdvice,
  lostShare,
  worstFirst,
} from "./wording.ts";

/** A row without a text is left out, and one without a label continues the last. */
export type Row = readonly [label: string, text: string | false | undefined];

const changesShown = 5;
const serversShown = 10;
const alertLabels = { problem: "PROBLEM", warning: "Warning", notice: "Note" };

export function describeStatus({ pools }: Status): string {
  return pools.map((pool) => describePool(pool).join("\n")).join("\n\n");
}

/** `charts` are rows for after the figures. */
export function describePool(pool: PoolStatus, charts: readonly Row[] = []): string[] {
  const { name, mode, policy, provider, traffic, counters, decision, servers, waits, classes = [], roll } = pool;
  const changes = pool.changes.filter(({ time }) => time !== decision?.time).slice(0, changesShown);
  const moving = servers.filter(({ condition }) => condition !== "ready");
  const totals = (["offered", "rejected", "failed"] as const).map((kind) => `${quantity(counters[kind])} ${kind}`);
  const rows: Row[] = [
    ...alertsOf(pool).map(({ level, message }): Row => [alertLabels[level], message]),
    ["Traffic", describeTraffic(pool)],
    ["Response", traffic && describeResponse(traffic)],
    ["Totals", list(...totals, counters.overCap > 0 && `${quantity(counters.overCap)} let in over the cap`)],
    ["Waiting", waits && describeWaits(waits)],
    ...classes.map((each, index): Row => {
      const fate = mode === "observe" ? "would have been rejected" : "rejected";
      return [
        index === 0 ? "Classes" : "",
        `${each.name}: ${quantity(each.offered)} offered, ${lostShare(each, pool)} ${fate}`,
      ];
    }),
    ["Servers", describeSize(pool)],
    ...moving
      .slice(0, serversShown)
      .map((server): Row => ["", `${server.id} is ${server.condition}: ${describeCondition(server)}`]),
    ["", moving.length > serversShown && `and ${moving.length - serversShown} more`],
    ...labelled("Leaving", describeDepartures(pool)),
    ...labelled("By server", describeEachServer(pool)),
    ...labelled("Versions", describeVersions(pool)),
    ["", roll?.status === "failed" && describeRoll(roll)],
    ...labelled("Types", pool.types?.length ? table(typeRows(pool.types)).split("\n") : []),
    ...describeBuying(pool, toSecond),
    ["Learned", pool.learned && describeKnowledge(pool.learned)],
    ["Probe", describeProbe(pool)],
    ["Slots", describeSlots(pool)],
    ["Cap", describeLimit(pool, toSecond)],
    ["Edges", describeEdges(pool)],
    ["Earnings", describeEarnings(pool)],
    ...charts,
    ...labelled(
      "Orders",
      (pool.orders ?? []).map((order) => describeGiven(order, pool.timezone)),
    ),
    [decision && isAdvice(decision, pool) ? "Advice" : "Decision", decision && decisionLine(decision, pool)],
    ...labelled(
      "Earlier",
      changes.map((change) => decisionLine(change, pool)),
    ),
  ];
  const heading = `${name}  ${list(mode && `${mode} mode`, policy && `policy ${policy}`, provider && `provider ${provider}`)}`;
  const lines = rows.flatMap(([label, text]) => (text ? [`  ${label.padEnd(10)}${text}`] : []));
  return [heading.trimEnd(), ...lines].map((line) => printable(line));
}

/** The essentials on one line, for a pipe or a small window. */
export function summarisePool(pool: PoolStatus): string {
  const alerts = alertsOf(pool).flatMap(({ level, message }) => (level === "problem" ? [`PROBLEM ${message}`] : []));
  const override = pool.override && (pool.override.type === "pause" ? "paused" : "pinned");
  const parts = [...alerts, pool.bypass && "bypassed", override, describeTraffic(pool), describeSize(pool)];
  return printable(`${pool.name}  ${parts.filter(Boolean).join(" · ")}`);
}

function describeTraffic({ traffic, capacityRate, mode }: PoolStatus): string {
  if (!traffic) return "no fresh observation";
  const [lost, fate] = mode === "observe" ? [traffic.overCapRate, "over the cap"] : [traffic.rejectedRate, "rejected"];
  return list(
    `${quantity(traffic.offeredRate)}/s offered`,
    `${percent(lost / (traffic.offeredRate || 1))} ${fate}`,
    traffic.failedRate > 0 && `${quantity(traffic.failedRate)}/s failed`,
    capacityRate !== undefined && `capacity ${quantity(capacityRate)}/s`,
  );
}

function describeResponse({ p50Seconds, p99Seconds, peakedness }: NonNullable<PoolStatus["traffic"]>): string | false {
  if (p50Seconds === undefined || p99Seconds === undefined) return false;
  const times = `median ${formatDuration(p50Seconds)}, p99 ${formatDuration(p99Seconds)}`;
  return list(times, peakedness !== undefined && `burstiness ${quantity(peakedness)} (random traffic is 1)`);
}

function describeSize(pool: PoolStatus): string {
  const { size, mode } = pool;
  const { ready, target, min, max } = size;
  const aim =
    target === undefined ? "" : ` (${mode === "full" ? "target" : "advised"} ${target}, min ${min}, max ${max})`;
  return `${list(`${ready} ready`, describeMoving(pool))}${aim}`;
}

function describeEachServer(pool: PoolStatus): string[] {
  const lines = pool.servers.toSorted(worstFirst).flatMap((server) => {
    const facts = [server.responses && describeResponses(server.responses), describePurchase(server, pool)];
    return facts.some(Boolean) ? [`${server.id}: ${facts.filter(Boolean).join("; ")}`] : [];
  });
  return firstFew(lines);
}

function describeDepartures({ servers }: PoolStatus): string[] {
  const lines = servers.flatMap((server) => {
    const departure = describeDeparture(server, toSecond);
    return departure ? [`${server.id}: ${departure}`] : [];
  });
  return firstFew(lines);
}

function firstFew(lines: string[]): string[] {
  const unlisted = lines.length - serversShown;
  return unlisted > 0 ? [...lines.slice(0, serversShown), `and ${unlisted} more, which --json lists`] : lines;
}

function describeVersions({ versions = [] }: PoolStatus): string[] {
  return versions.map(
    (each) =>
      `${each.servers} on ${describeVersion(each)}${each.responses ? `: ${describeResponses(each.responses)}` : ""}`,
  );
}

function labelled(label: string, texts: readonly string[]): Row[] {
  return texts.map((text, index) => [index === 0 ? label : "", text]);
}

function describeSlots({ inFlight, cap, hasCap, open, edges }: PoolStatus): string {
  return list(
    edges.length > 0 && `${quantity(inFlight)} in flight`,
    hasCap && cap !== undefined && `cap ${quantity(cap)}`,
    open > 0 && count(open, "open stream"),
  );
}

function describeEarnings(pool: PoolStatus): string | undefined {
  const { earnings, prices } = pool;
  if (!earnings) return prices && "unknown until a price has been read";
  const { profit, cost, advisedSaving, fixedSaving, fixedServers = 0, since } = earnings;
  const gain =
    advisedSaving === undefined
      ? fixedSaving !== undefined && `saving ${dollars(fixedSaving)} ${describeBaseline(fixedServers, pool)}`
      : `the advice would have ${profit === undefined ? "saved" : "added"} ${dollars(advisedSaving)}`;
  return list(
    profit !== undefined && `profit ${dollars(profit)}`,
    `cost ${dollars(cost)}`,
    gain,
    `since ${toSecond(since)}`,
  );
}

function decisionLine(decision: DecisionStatus, pool: PoolStatus): string {
  const advice = `advised ${count(decision.to, "server")}  ${decision.reason}`;
  return `${toSecond(decision.time)} ${isAdvice(decision, pool) ? advice : describeDecision({ ...decision, at: 0 })}`;
}

function toSecond(time: string): string {
  return isoSecond(Date.parse(time) / 1000);
}

function list(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(", ");
}
