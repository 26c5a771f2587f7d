// What is worth remembering of a running pool, as the events that are stored.
import type { Probe } from "../control/capacity/state.ts";
import { isNotable } from "../control/decide/decide.ts";
import { type DrainCause, ejectionOf, isLeaving } from "../control/fleet/server.ts";
import type { Fleet } from "../control/fleet/state.ts";
import { versionName } from "../control/fleet/version.ts";
import type { Roll } from "../control/roll/state.ts";
import { lifeOf, type Report } from "../measure/report.ts";
import type { StoredEvent } from "../store/events.ts";
import { count, isoSecond, quantity } from "../text/format.ts";
import { describeEvent } from "./describe.ts";
import type { PoolEvent, ShownServer } from "./events.ts";

/** An event that happens as it is told, and so gets its time then. */
export type News = Omit<StoredEvent, "at">;

export function newsOf(event: PoolEvent, edge: string): News[] {
  const text = describeEvent(event);
  switch (event.type) {
    case "decision": {
      const { from, to, reason } = event.decision;
      return isNotable(event.decision) ? [{ kind: "decision", text, from, to, reason, advice: event.advice }] : [];
    }
    case "server":
      return [serverNews(event.server, text)];
    case "role":
      return event.isLeader ? [{ kind: "leader", edge, text: `${edge} leads now, in place of ${event.other}` }] : [];
    case "problem":
      return [{ kind: "problem", text, edge, topic: event.topic, important: true }];
    case "recovered":
      return [{ kind: "recovery", text, edge, topic: event.topic, important: true }];
    case "config":
      return [{ kind: "config", text, edge, topic: "config", important: true }];
    case "warning":
      return [{ kind: "warning", text, edge }];
  }
}

const causes: Readonly<Record<DrainCause, string>> = {
  surplus: "it was surplus",
  outdated: "a roll replaced it",
  replaced: "a roll replaced it",
  sick: "it was unhealthy",
  badVersion: "its version failed a roll",
  noticed: "AWS is taking it away",
  old: "it was older than maxAge",
  swapped: "another type or market took its place",
};

function serverNews(server: ShownServer, text: string): News {
  const { id, address, state, reason } = server;
  const about = { server: id, address, reason };
  if (state === "booting" && ejectionOf(server))
    return { kind: "ejection", text, ...about, state: "ejected", important: true };
  if (state !== "gone") return { kind: "server", text, ...about, state };
  if (!isLeaving(server)) return { kind: "server", text, ...about, state, cause: "vanished", important: true };
  // Its last reason only says how the drain ended.
  const { cause } = server.phase;
  const told = `${text}. It left because ${causes[cause]}`;
  return { kind: "server", text: told, ...about, state, cause, important: cause === "sick" || undefined };
}

/** A notice is told of once, and again if a reclaim follows a scheduled event. */
export function noticeNews(before: Pick<Fleet, "servers">, after: Pick<Fleet, "servers">): News[] {
  const told = new Map(before.servers.flatMap(({ id, notice }) => (notice ? [[id, notice.kind] as const] : [])));
  return after.servers.flatMap(({ id, address, notice }): News[] => {
    if (!notice || told.get(id) === notice.kind) return [];
    const { kind: state, code: reason } = notice;
    const deadline = isoSecond(notice.deadline);
    const what = state === "reclaim" ? `will reclaim ${id}` : `has scheduled ${reason} for ${id}`;
    const text = `AWS ${what}, at ${deadline} or later`;
    return [{ kind: "notice", text, server: id, address, state, reason, deadline, important: true }];
  });
}

/** One event for each place, since its servers tend to go together. */
export function reclaimNews(before: Fleet["reclaims"] = [], after: Fleet["reclaims"] = []): News[] {
  const lastAt = before.reduce((latest, { at }) => Math.max(latest, at), Number.NEGATIVE_INFINITY);
  return after
    .filter(({ at }) => at > lastAt)
    .map(({ place, share }) => {
      const part = share === undefined ? "" : `: ${quantity(100 * share)}% of the pool`;
      return {
        kind: "reclaim",
        text: `AWS is reclaiming Spot servers${place && ` (${place})`}${part}`,
        important: true,
      };
    });
}

export function rollNews(before: Roll | undefined, after: Roll | undefined): News[] {
  if (!after || (before?.id === after.id && before.status === after.status)) return [];
  const { status, version, total, remaining, message } = after;
  const roll = `The roll${version ? ` to ${versionName(version)}` : ""}`;
  const endings = { done: "is done", failed: "failed", cancelled: "was cancelled" };
  const text =
    status === "running"
      ? `${roll} began`
      : `${roll} ${endings[status]}, with ${total - remaining} of ${count(total, "server")} replaced${message ? `: ${message}` : ""}`;
  return [{ kind: "roll", text, state: status, important: true }];
}

export function probeNews(before: Probe | undefined, after: Probe | undefined): News[] {
  if (before?.address === after?.address) return [];
  const news = ({ address }: Probe, state: string): News => {
    return { kind: "probe", text: `A probe of ${address}'s capacity ${state}`, address, state };
  };
  return [...(before ? [news(before, "ended")] : []), ...(after ? [news(after, "began")] : [])];
}

/** At the edges' own times, so that two leaders who tell of one closing store one event. */
export function capEvents(before: readonly Report[], after: readonly Report[], isObserved: boolean): StoredEvent[] {
  const earlier = new Map(before.map((report) => [lifeOf(report), report.limit]));
  return after.flatMap(({ edge, life, limit }) => {
    if (!limit?.proof) return [];
    const was = earlier.get(lifeOf({ edge, life }));
    const hasClosed = was ? limit.closings > was.closings : limit.state === "closed";
    const hasOpened = limit.state !== "closed" && (hasClosed || was?.state === "closed");
    const event = (atMs: number, state: string, why: string): StoredEvent => {
      const text = `The cap on ${edge} ${isObserved ? "would have " : ""}${state}${why}`;
      return { at: atMs / 1000, kind: "cap", text, edge, state, important: !isObserved };
    };
    const { atMs, offeredRate, completedRate } = limit.proof;
    const proof = `: ${quantity(offeredRate)}/s came, and the servers completed ${quantity(completedRate)}/s`;
    return [
      ...(hasClosed ? [event(atMs, "closed", proof)] : []),
      ...(hasOpened ? [event(limit.sinceMs ?? atMs, "opened", "")] : []),
    ];
  });
}
