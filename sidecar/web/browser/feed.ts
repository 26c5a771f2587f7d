import type { Events } from "../../operate/events.ts";
import type { Status } from "../../operate/status.ts";
import type { Timeline } from "../../store/journal.ts";
import type { Grain, Point } from "../../store/points.ts";
import { daySeconds } from "../../text/duration.ts";

/** Unix seconds. Without an end it runs until now. */
export interface Range {
  readonly fromAt: number;
  readonly toAt?: number;
}

const timeoutMs = 8000;
const keptSeconds: Record<Grain, number> = { fine: daySeconds, coarse: 35 * daySeconds };
/** An event may be stored a while after it happened, as when Redis was away. */
const lateSeconds = 600;

/** Asks the sidecar for its status, and for only those points and events that it has not sent before. */
export class Feed {
  readonly #timelines = new Map<string, Timeline>();
  #events: (Events & Range & { readonly pool: string; readonly heardAt: number }) | undefined;

  status(): Promise<Status> {
    return get("api/status");
  }

  /** Beyond a day they are coarse, but for the last few minutes, which have no coarse point yet. */
  async points(pool: string, seconds: number): Promise<readonly Point[]> {
    const fine = await this.#timeline(pool, "fine");
    const coarse = grainFor(seconds) === "coarse" ? await this.#timeline(pool, "coarse") : [];
    const doneAt = coarse.at(-1)?.at ?? 0;
    return lastOf([...coarse, ...fine.filter(({ at }) => at > doneAt)], seconds);
  }

  /** `now` is by the sidecar's clock. */
  async events(pool: string, range: Range, now: number): Promise<Events> {
    const { fromAt, toAt } = range;
    const last = this.#events;
    const known = last?.pool === pool && last.toAt === toAt && last.fromAt <= fromAt ? last : undefined;
    const askedAt = known ? Math.max(fromAt, Math.min(now, known.heardAt) - lateSeconds) : fromAt;
    const query = { pool, from: askedAt.toFixed(3), ...(toAt && { to: toAt.toFixed(3) }) };
    const fresh = await get<Events>(`api/events?${new URLSearchParams(query)}`);
    const older = known?.events.filter(({ at }) => at >= fromAt && at < Number(query.from)) ?? [];
    const truncated = fresh.truncated || (known?.truncated === true && (known.events[0]?.at ?? 0) > fromAt);
    this.#events = { pool, ...range, heardAt: now, events: [...older, ...fresh.events], truncated };
    return this.#events;
  }

  async #timeline(pool: string, grain: Grain): Promise<readonly Point[]> {
    const { points: known = [], cursor: after } = this.#timelines.get(`${grain} ${pool}`) ?? {};
    const { points, cursor } = await get<Timeline>(
      `api/timeline?${new URLSearchParams({ pool, grain, ...(after && { after }) })}`,
    );
    const kept = lastOf([...known, ...points], keptSeconds[grain]);
    this.#timelines.set(`${grain} ${pool}`, { points: kept, cursor });
    return kept;
  }
}

export function grainFor(spanSeconds: number): Grain {
  return spanSeconds > keptSeconds.fine ? "coarse" : "fine";
}

function lastOf(points: readonly Point[], seconds: number): readonly Point[] {
  const fromAt = (points.at(-1)?.at ?? 0) - seconds;
  return points.filter(({ at }) => at >= fromAt);
}

/** Paths are relative, so the dashboard also works under a proxy's prefix. */
async function get<Document>(path: string): Promise<Document> {
  // fetch refuses an address with a user and password in it, and the page's own may have them.
  const url = new URL(path, location.origin + location.pathname);
  const reply = await fetch(url, { signal: AbortSignal.timeout(timeoutMs) }).catch(() => undefined);
  const document = await reply?.json().catch(() => undefined);
  if (reply?.ok && document) return document;
  throw new Error(document?.error ?? "The sidecar does not answer");
}
