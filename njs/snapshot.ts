// A pool's zone at one instant, sorted by kind of key in a single pass.
import type { Zone } from "./zone.ts";

/** The slots under one "held:" key that names a worker. */
export interface Held {
  readonly key: string;
  readonly slots: number;
  readonly pid: string;
  readonly isGet: boolean;
  /** Infinite if the key names no second, as in the first format. */
  readonly ageMs: number;
}

export interface Snapshot {
  /** The keys that have no colon. */
  readonly values: Record<string, number | undefined>;
  /** The others by what comes before it, as pairs of the rest and the value. */
  readonly kinds: Record<string, [string, number][] | undefined>;
  readonly held: Held[];
}

export function readZone(zone: Zone, now: number): Snapshot {
  const snapshot: Snapshot = { values: {}, kinds: {}, held: [] };
  zone.items(100_000).forEach((item) => {
    const key = item[0];
    const colon = key.indexOf(":");
    if (colon < 0) snapshot.values[key] = item[1];
    else {
      const kind = key.slice(0, colon);
      const entries = snapshot.kinds[kind] ?? [];
      entries.push([key.slice(colon + 1), item[1]]);
      snapshot.kinds[kind] = entries;
    }
  });
  entriesOf(snapshot, "held").forEach((entry) => {
    const parts = entry[0].match(/^(\d+)(?::(\w+):(.{19})(.*))?$/);
    if (!parts) return;
    // njs reads an offset from UTC only after milliseconds. After the clock is set back, a second may be ahead.
    const ageMs = parts[3] ? Math.abs(now - Date.parse(`${parts[3]}.000${parts[4]}`)) : Number.POSITIVE_INFINITY;
    snapshot.held.push({
      key: `held:${entry[0]}`,
      slots: entry[1],
      pid: parts[1] as string,
      isGet: parts[2] === "get",
      ageMs,
    });
  });
  return snapshot;
}

export function entriesOf(snapshot: Snapshot, kind: string): [string, number][] {
  return snapshot.kinds[kind] ?? [];
}

export function sumOf(snapshot: Snapshot, kind: string): number {
  return entriesOf(snapshot, kind).reduce((sum, entry) => sum + entry[1], 0);
}

export function entryOf(snapshot: Snapshot, kind: string, rest: string | number): number | undefined {
  return entriesOf(snapshot, kind).find((entry) => entry[0] === `${rest}`)?.[1];
}
