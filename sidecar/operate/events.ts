// A pool's events as `squeeze events` and the dashboard show them.
import { utcOffsetSeconds } from "../model/zone.ts";
import type { StoredEvent } from "../store/events.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { isoSecond, isoTime } from "../text/format.ts";
import { printable } from "../text/printable.ts";

export interface ShownEvent extends StoredEvent {
  /** `at`, in ISO 8601. */
  readonly time: string;
  readonly pool: string;
}

export interface Events {
  /** Oldest first. */
  readonly events: readonly ShownEvent[];
  /** The span has older events than these. */
  readonly truncated: boolean;
}

/** Unix seconds. The end is not part of it. */
export interface Span {
  readonly fromAt: number;
  readonly toAt: number;
}

/** The latest `count` events of these pools. */
export async function readEvents(
  stores: Iterable<readonly [string, PoolStore]>,
  { fromAt, toAt }: Span,
  count: number,
): Promise<Events> {
  const ranges = await Promise.all(
    [...stores].map(async ([pool, store]) => ({ pool, ...(await store.events.range(fromAt, toAt, count)) })),
  );
  const all = ranges
    .flatMap(({ pool, events }) => events.map((event) => ({ time: isoTime(event.at), pool, ...event })))
    .sort((a, b) => a.at - b.at);
  return { events: all.slice(-count), truncated: all.length > count || ranges.some(({ truncated }) => truncated) };
}

/** A line each. One that only a single sidecar saw names that sidecar's edge. */
export function describeEvents({ events, truncated }: Events, timezone: string): string {
  if (events.length === 0) return "No events in this time";
  const poolWidth = Math.max(...new Set(events.map(({ pool }) => pool.length)));
  const lines = events.map(({ at, pool, kind, text, edge, topic }) => {
    const time = isoSecond(at + utcOffsetSeconds(timezone, at))
      .slice(0, -1)
      .replace("T", " ");
    return printable(`${time}  ${pool.padEnd(poolWidth)}  ${kind.padEnd(8)}  ${topic ? `${edge}: ` : ""}${text}`);
  });
  const older = truncated ? " Older events are left out: see them with --to." : "";
  return [`Times are in ${timezone}.${older}`, ...lines].join("\n");
}
