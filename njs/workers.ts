// Keeps track of nginx's workers: which server list each routes by, and what a dead one left behind.
import fs from "fs";
import { takeBack } from "./slots.ts";
import { entriesOf, type Snapshot } from "./snapshot.ts";
import type { Zone } from "./zone.ts";

/** Every worker calls this as it starts. A worker that is shutting down runs no timers, so there is no heartbeat. */
export function registerWorker(zone: Zone): void {
  if (SQUEEZE_EJECTION) zone.set(`ejection:${process.pid}`, SQUEEZE_EJECTION);
  zone.set(`revision:${process.pid}`, SQUEEZE_REVISION);
}

/**
 * Returns the slots of workers that were killed, counts their requests as failed, and forgets all dead workers.
 * False if there were none.
 */
export function buryDeadWorkers(zone: Zone, snapshot: Snapshot): boolean {
  const isAlive: Record<string, boolean> = {};
  const isDead = (pid: string): boolean => {
    isAlive[pid] = isAlive[pid] ?? exists(`/proc/${pid}`);
    // Without /proc nobody can be shown to be dead. Drains then run to their deadline.
    return !isAlive[pid] && exists(`/proc/${process.pid}`);
  };
  const held = snapshot.held.filter((each) => isDead(each.pid));
  let hadRequests = held.some((each) => each.slots !== 0);
  let hasFound = held.length > 0;
  held.forEach((each) => {
    takeBack(zone, each.key, true);
  });
  ["revision", "ejection", "open", "waiting"].forEach((kind) => {
    entriesOf(snapshot, kind).forEach((entry) => {
      if (!isDead(entry[0])) return;
      const count = zone.pop(`${kind}:${entry[0]}`) ?? 0;
      hasFound = true;
      if (kind === "waiting") zone.incr("rejected", count);
      if (kind === "waiting" || kind === "open") hadRequests = hadRequests || count !== 0;
    });
  });
  if (!hadRequests) return hasFound;
  // These do not say whose requests they count. The living ones never take them below 0, so they are soon right again.
  zone.keys(100_000).forEach((key) => {
    if (/^(waiting$|queue:|client:|holding:)/.test(key)) zone.delete(key);
  });
  return true;
}

function exists(path: string): boolean {
  return fs.statSync(path, { throwIfNoEntry: false }) !== undefined;
}
