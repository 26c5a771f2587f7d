// What a pool's own figures say is wrong with it, beside the problems and warnings that its sidecar has found.
import { count, percent, quantity } from "../text/format.ts";
import type { Condition, PoolStatus } from "./status.ts";

/** Most sites answer a 5xx now and then. The larger share is that of the example alert. */
const failedShares = { warning: 0.01, problem: 0.05 };
const serversNamed = 3;

/** Of the requests that were let in. A request fails after it came, so the rates alone could give more than all. */
export function failedShare({ traffic }: PoolStatus): number {
  if (!traffic?.failedRate) return 0;
  return traffic.failedRate / Math.max(traffic.failedRate, traffic.offeredRate - traffic.rejectedRate);
}

/** How grave it is when this share of requests fails. */
export function levelOf(share: number): keyof typeof failedShares | undefined {
  return (["problem", "warning"] as const).find((level) => share >= failedShares[level]);
}

export function describeFailures(pool: PoolStatus): string {
  const rate = quantity(pool.traffic?.failedRate ?? 0);
  return `${percent(failedShare(pool))} of requests are failing with a 5xx, ${rate} a second`;
}

/** A sidecar that misses its own nginx says so itself, and with the likely cause. */
export function describeSilence({ stale, edges, problems }: PoolStatus): string | false {
  const isUntold = !stale && edges.length === 0 && !problems.some(({ topic }) => topic === "edge");
  return isUntold && "No nginx is reporting, so the traffic is unknown. Is nginx running?";
}

export function describeSickServers({ servers }: PoolStatus): string[] {
  const sentence = (condition: Condition, words: string): string[] => {
    const ids = servers.filter((server) => server.condition === condition).map(({ id }) => id);
    if (ids.length === 0) return [];
    const more = ids.length > serversNamed ? ` and ${quantity(ids.length - serversNamed)} more` : "";
    const subject = `${count(ids.length, "server")} ${ids.length === 1 ? "is" : "are"}`;
    return [`${subject} ${words}: ${ids.slice(0, serversNamed).join(", ")}${more}`];
  };
  return [...sentence("ejected", "ejected"), ...sentence("failing", "failing health checks")];
}
