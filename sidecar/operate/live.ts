// `squeeze watch`: the status, redrawn each second on a terminal, or a line a pool every few seconds into a pipe.
import { setTimeout as sleep } from "node:timers/promises";
import type { Timeline } from "../store/journal.ts";
import type { Point } from "../store/points.ts";
import { formatDuration } from "../text/duration.ts";
import { messageOf } from "../text/errors.ts";
import { quantity, sparkline } from "../text/format.ts";
import { printable } from "../text/printable.ts";
import { describePool, type Row, summarisePool } from "./describe.ts";
import type { Link } from "./link.ts";
import { readStatus, type Stores } from "./read.ts";
import type { Status } from "./status.ts";

const ownScreen = { enter: "\x1b[?1049h\x1b[?25l\x1b[?7l", leave: "\x1b[?7h\x1b[?25h\x1b[?1049l" };
const pointsShown = 240;

/** The first reading must succeed. After that it rides out an outage of Redis, and says so. */
export async function watchLive(link: Link, output: NodeJS.WriteStream, signal: AbortSignal): Promise<void> {
  const timelines = new Map<string, Timeline>();
  async function read(stores: Stores): Promise<Status> {
    for (const [name, { journal }] of output.isTTY ? stores : []) {
      const known = timelines.get(name);
      const { points, cursor } = await journal.timeline(known?.cursor, pointsShown);
      timelines.set(name, { points: [...(known?.points ?? []), ...points].slice(-pointsShown), cursor });
    }
    return readStatus(stores);
  }

  let status = await link.use(read);
  let failure: string | undefined;
  // A reader such as `head` may leave early, and only a failed write tells of that.
  let isHeard = true;
  output.once("error", () => {
    isHeard = false;
  });
  if (output.isTTY) output.write(ownScreen.enter);
  try {
    while (!signal.aborted && isHeard) {
      const alarm = failure && printable(`PROBLEM ${failure}. The last reading is from ${status.time}`);
      const lines = status.pools.map((pool) => `${status.time} ${summarisePool(pool)}`);
      output.write(output.isTTY ? frame(status, timelines, alarm, output) : `${alarm ?? lines.join("\n")}\n`);
      await sleep(output.isTTY ? 1000 : 2000, undefined, { signal }).catch(() => {});
      try {
        if (!signal.aborted) [status, failure] = [await link.use(read), undefined];
      } catch (error) {
        failure = messageOf(error);
      }
    }
  } finally {
    if (output.isTTY) output.write(ownScreen.leave);
  }
}

/** Pools that would not all fit get a line each. */
export function frame(
  { time, pools }: Status,
  timelines: ReadonlyMap<string, Timeline>,
  alarm: string | undefined,
  window: { readonly columns?: number; readonly rows?: number },
): string {
  const [columns, rows] = [window.columns || 80, window.rows || 24];
  const full = pools.flatMap((pool) => {
    const points = timelines.get(pool.name)?.points.slice(-Math.max(10, columns - 40)) ?? [];
    return ["", ...describePool(pool, charts(points))].flatMap((line) => fold(line, columns));
  });
  const body = pools.length > 1 && full.length >= rows ? ["", ...pools.map(summarisePool)] : full;
  const lines = [alarm ?? `${time}  Ctrl-C leaves`, ...body].flatMap((line) => fold(line, columns)).slice(0, rows);
  return `\x1b[H${lines.map((line) => `\x1b[K${line}`).join("\n")}\x1b[J`;
}

function fold(line: string, columns: number): string[] {
  const indent = " ".repeat(12);
  if (line.length < columns || columns < 30) return [line.slice(0, columns - 1)];
  const space = line.lastIndexOf(" ", columns - 1);
  const end = space > indent.length ? space : columns - 1;
  return [line.slice(0, end), ...fold(indent + line.slice(end).trimStart(), columns)];
}

function charts(points: readonly Point[]): Row[] {
  if (points.length < 2) return [];
  const span = formatDuration(Math.round((points.at(-1)?.at ?? 0) - (points[0]?.at ?? 0)));
  const row = (label: string, field: keyof Point, unit: string): Row => {
    const values = points.map((point) => point[field] ?? Number.NaN);
    const peak = Math.max(0, ...values.filter((value) => value > 0));
    return [label, `${sparkline(values)} peak ${quantity(peak)}${unit} in ${span}`];
  };
  return [row("Offered", "offeredRate", "/s"), row("Rejected", "rejectedRate", "/s"), row("Ready", "ready", "")];
}
