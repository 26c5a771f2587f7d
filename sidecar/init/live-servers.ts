// A deploy can put back `server` lines that are months old. The list that the sidecar last wrote is the true one.
import type { Manifest } from "../nginx/directory.ts";
import { addressKey } from "../nginx/site/addresses.ts";
import type { Plan, PlannedPool } from "./plan.ts";

type Lists = Manifest["routing"];

/** `init` writes revision 1, so a later one has been in use. */
export function isLive({ name, ownList }: PlannedPool, lists: Lists): boolean {
  return !ownList && (lists[name]?.revision ?? 0) > 1 && serversIn(lists, name).length > 0;
}

/** For settings that are written afresh, as with `--force`. */
export function withLiveServers(plan: Plan, lists: Lists): Plan {
  const pools = plan.pools.map((pool) => {
    if (pool.isInstalled || !isLive(pool, lists)) return pool;
    const servers = serversIn(lists, pool.name).map((address) => {
      const same = pool.list.servers.find((server) => addressKey(server.address) === addressKey(address));
      return { address, parameters: same?.parameters ?? [] };
    });
    return { ...pool, list: { ...pool.list, servers } };
  });
  return { ...plan, pools };
}

/** A warning for each pool whose lines in nginx's config name servers that it will not have. */
export function droppedServers({ pools }: Plan, lists: Lists): string[] {
  return pools.flatMap((pool) => {
    const isKept = pool.isInstalled ? pool.keepsList && !pool.ownList : isLive(pool, lists);
    const live = serversIn(lists, pool.name).map((address) => addressKey(address));
    const dropped = pool.list.servers.map(({ address }) => address).filter((one) => !live.includes(addressKey(one)));
    if (!isKept || dropped.length === 0) return [];
    return `Pool ${pool.name} keeps its live server list, which does not name ${dropped.join(", ")} as nginx's config does.`;
  });
}

function serversIn(lists: Lists, pool: string): string[] {
  const { addresses = [], ejected = [], refusing = [] } = lists[pool] ?? {};
  return [...new Set([...addresses, ...ejected, ...refusing])];
}
