// The counts by server, which reply.ts keeps in a zone of their own under keys such as "failed 10.0.0.7:80".
import { snapshotOf, type Zone } from "./zone.ts";

type Counts = Record<string, number>;

export function countsByServer(most: number): Record<string, Counts> {
  const snapshot = snapshotOf(ngx.shared[SQUEEZE_SERVERS_ZONE] as Zone);
  const servers: Record<string, Counts> = {};
  Object.keys(snapshot).forEach((key) => {
    const address = addressIn(key);
    const counts = servers[address] ?? { answered: 0, answerMs: 0, failed: 0, timedOut: 0 };
    counts[key.slice(0, key.indexOf(" "))] = Math.round(snapshot[key] ?? 0);
    servers[address] = counts;
  });
  const addresses = Object.keys(servers);
  if (addresses.length <= most) return servers;
  const failing: Record<string, Counts> = {};
  const errors = (address: string): number => (servers[address]?.failed ?? 0) + (servers[address]?.clientErrors ?? 0);
  addresses.sort((a, b) => errors(b) - errors(a));
  addresses.slice(0, most).forEach((address) => {
    failing[address] = servers[address] as Counts;
  });
  return failing;
}

/** Addresses that are not in the list are of servers that have left, or that a name or a redirect led to. */
export function forgetStrangers(): void {
  const zone = ngx.shared[SQUEEZE_SERVERS_ZONE] as Zone;
  const keys = zone.keys(100_000);
  // Each address has up to six keys.
  if (keys.length <= 6 * (SQUEEZE_LISTED + 64)) return;
  const listed: Record<string, boolean> = {};
  SQUEEZE_ADDRESSES.forEach((address) => {
    listed[address] = true;
  });
  keys.forEach((key) => {
    if (!listed[addressIn(key)]) zone.delete(key);
  });
}

function addressIn(key: string): string {
  return key.slice(key.indexOf(" ") + 1);
}
