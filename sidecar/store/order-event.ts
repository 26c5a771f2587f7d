import type { GivenOrder } from "../control/orders.ts";
import { formatDuration } from "../text/duration.ts";
import type { StoredEvent } from "./events.ts";

/** "pin 12 for 2h, ordered by deploy@edge-1: the sale" */
export function orderEvent({ type, at, until, servers, server, by, reason }: GivenOrder): StoredEvent {
  const term = until === undefined ? undefined : `for ${formatDuration(Math.round(until - at))}`;
  const order = [type, servers, server, term].filter((word) => word !== undefined).join(" ");
  const text = `${order}${by ? `, ordered by ${by}` : ""}${reason ? `: ${reason}` : ""}`;
  return { at, kind: "order", text, state: type, server, by, reason, important: true };
}
