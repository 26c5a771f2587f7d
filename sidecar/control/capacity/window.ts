// Gathers each server's answers over a few seconds. nginx does not say where a request is until it is answered, but by
// Little's law the time that a server's answers took, for each second, is how many it held.
import type { Report } from "../../measure/report.ts";
import { sumOf } from "../../measure/sums.ts";
import { canonicalAddress } from "../../text/address.ts";
import type { RequestSample } from "../health/requests.ts";

export interface Tally {
  readonly answers: number;
  readonly answerSeconds: number;
  readonly failed: number;
}

export interface Window {
  readonly seconds: number;
  /** By canonical address. */
  readonly servers: ReadonlyMap<string, Tally>;
  /** The seconds in which an edge held requests back. */
  readonly cappedSeconds: number;
  /** The requests at the servers or waiting for them as it ended, and as the two before did. */
  readonly backlogs: readonly number[];
  /** For how many windows in a row, up to this one, the pool has been full at this size. */
  readonly fullFor: number;
  readonly size?: number;
}

export const noWindow: Window = { seconds: 0, servers: new Map(), cappedSeconds: 0, backlogs: [], fullFor: 0 };

type Counts = Readonly<Record<"completed" | "completedMs" | "failed", number>>;

/** Reports have room for only some of a large pool's servers. Each then counts as the mean. */
function countsByServer(sample: RequestSample, addresses: readonly string[]): Iterable<readonly [string, Counts]> {
  if (!sample.isPartial) return sample.byServer ?? [];
  const named = [...(sample.byServer?.values() ?? [])];
  const meanMs = sumOf(named, ({ completedMs }) => completedMs) / (sumOf(named, ({ completed }) => completed) || 1);
  const completed = sample.completed / addresses.length;
  const mean = { completed, completedMs: completed * meanMs, failed: sample.failed / addresses.length };
  return addresses.map((address) => [canonicalAddress(address), mean]);
}

export function extend(
  window: Window,
  sample: RequestSample,
  reports: readonly Report[],
  addresses: readonly string[],
): Window {
  const servers = new Map(window.servers);
  for (const [address, { completed, completedMs, failed }] of countsByServer(sample, addresses)) {
    const before = servers.get(address);
    if (completed + failed === 0) continue;
    servers.set(address, {
      answers: completed + (before?.answers ?? 0),
      answerSeconds: completedMs / 1000 + (before?.answerSeconds ?? 0),
      failed: failed + (before?.failed ?? 0),
    });
  }
  const isCapped =
    sample.rejected > 0 ||
    reports.some(({ waiting = 0, limit }) => waiting > 0 || (limit && limit.state !== "open" && sample.stalled > 0));
  return {
    ...window,
    servers,
    // Servers that have just joined are not yet full, however long the queues at the others.
    fullFor: addresses.length === window.size ? window.fullFor : 0,
    size: addresses.length,
    seconds: window.seconds + sample.seconds,
    cappedSeconds: window.cappedSeconds + (isCapped ? sample.seconds : 0),
  };
}

/** Much longer than an answer, so that those which cross its ends hardly count. */
export function isWhole({ seconds }: Window, answerSeconds = 0): boolean {
  return seconds >= Math.min(60, Math.max(4.5, 4 * answerSeconds));
}

export function close(window: Window, reports: readonly Report[]): Window {
  const backlog = sumOf(reports, ({ inFlight, waiting = 0, parked = 0 }) => Math.max(0, inFlight + waiting - parked));
  return { ...window, backlogs: [backlog, ...window.backlogs].slice(0, 3) };
}

/** Servers that have merely become slower hold more requests too, but that number levels off. */
export function isFallingBehind({ backlogs: [now = 0, , before = now] }: Window): boolean {
  return now > before + Math.sqrt(before);
}
