// What the sidecar serves. Every route only reads.

import { readEvents } from "../operate/events.ts";
import type { Link } from "../operate/link.ts";
import { readStatus, type Stores } from "../operate/read.ts";
import type { PoolStatus, Status } from "../operate/status.ts";
import type { Problem } from "../store/journal.ts";
import { grains } from "../store/points.ts";
import { messageOf } from "../text/errors.ts";
import { renderMetrics } from "./metrics.ts";
import { renderPage } from "./page.ts";

export interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string;
}

/** The demo's clock: from `startAt` it runs `speed` times as fast as the real one, and begins at `fromAt`. */
export interface ReplayClock {
  readonly startAt: number;
  readonly fromAt: number;
  readonly speed: number;
}

export type Route = (query: URLSearchParams) => Promise<Reply>;

const eventsSent = 5000;

export function text(status: number, message: string): Reply {
  return { status, type: "text/plain; charset=utf-8", body: `${message}\n` };
}

function json(status: number, document: unknown): Reply {
  return { status, type: "application/json", body: JSON.stringify(document) };
}

export interface Extras {
  readonly replay?: ReplayClock;
  /** Redis holds only the leader's problems. A follower can have its own, such as a reload that failed. */
  ownProblems?(pool: string): readonly Problem[];
}

export function routesFor(link: Link, { replay, ownProblems }: Extras): ReadonlyMap<string, Route> {
  const failure = (error: unknown): Reply => json(503, { error: messageOf(error) });
  let page: string | undefined;

  async function status(): Promise<Status> {
    const { time, pools } = await link.use(readStatus);
    const withOwn = (pool: PoolStatus): PoolStatus => {
      const all = [...pool.problems, ...(ownProblems?.(pool.name) ?? [])];
      return { ...pool, problems: [...new Map(all.map((problem) => [problem.topic, problem])).values()] };
    };
    return { time, pools: pools.map(withOwn) };
  }

  async function metrics(): Promise<Reply> {
    return { status: 200, ...(await renderMetrics(await status().catch(() => undefined))) };
  }

  async function dashboard(): Promise<Reply> {
    const body = "<noscript>The dashboard needs JavaScript. Its figures are at api/status.</noscript>";
    page ??= renderPage({ title: "Squeeze", script: "dashboard", data: { replay }, body });
    return { status: 200, type: "text/html; charset=utf-8", body: page };
  }

  async function timeline(query: URLSearchParams): Promise<Reply> {
    const [pool, after] = [query.get("pool") ?? link.pools[0] ?? "", query.get("after") ?? undefined];
    if (!link.pools.includes(pool)) return json(404, { error: `pool must be one of ${link.pools.join(", ")}` });
    if (after !== undefined && !/^\d{1,15}-\d{1,15}$/.test(after))
      return json(400, { error: "after must be the cursor of an earlier reply" });
    const grain = grains.find((name) => name === (query.get("grain") ?? "fine"));
    if (!grain) return json(400, { error: `grain must be ${grains.join(" or ")}` });
    return link
      .use(async (stores) => json(200, await stores.get(pool)?.journal.timeline(after, undefined, grain)))
      .catch(failure);
  }

  async function events(query: URLSearchParams): Promise<Reply> {
    const pool = query.get("pool") ?? link.pools[0] ?? "";
    if (!link.pools.includes(pool)) return json(404, { error: `pool must be one of ${link.pools.join(", ")}` });
    const [from, to] = [query.get("from") || "0", query.get("to") || String(Date.now() / 1000 + 1)];
    if (![from, to].every((time) => /^\d{1,11}(\.\d+)?$/.test(time)))
      return json(400, { error: "from and to must be Unix seconds" });
    const span = { fromAt: Number(from), toAt: Number(to) };
    const read = (stores: Stores) =>
      readEvents(
        [...stores].filter(([name]) => name === pool),
        span,
        eventsSent,
      );
    return link.use(read).then((document) => json(200, document), failure);
  }

  async function health(): Promise<Reply> {
    try {
      const stale = (await status()).pools.filter((pool) => pool.stale).map(({ name }) => name);
      return stale.length === 0 ? text(200, "ok") : text(503, `No sidecar is looking after ${stale.join(", ")}`);
    } catch (error) {
      return text(503, messageOf(error));
    }
  }

  return new Map<string, Route>([
    ["/", dashboard],
    ["/metrics", metrics],
    ["/healthz", health],
    ["/api/status", () => status().then((document) => json(200, document), failure)],
    ["/api/timeline", timeline],
    ["/api/events", events],
  ]);
}
