// Picks, for each location of a pool, the way in that changes least.
import { poolDefaults } from "../../config/config.ts";
import type { Directive } from "../../nginx/parse/directive.ts";
import { storesRejects } from "../../nginx/site/cached-rejects.ts";
import { reasonToLeave } from "../../nginx/site/exempt.ts";
import { admitsOtherMethods } from "../../nginx/site/locations.ts";
import { isCached, type Route } from "../../nginx/site/routes.ts";
import { inputsOf } from "../../nginx/site/variables.ts";
import { obstacleIn } from "./obstacles.ts";
import type { Pool } from "./pools.ts";
import { retarget } from "./retarget.ts";

/**
 * Where a location's requests are counted. `none` leaves them uncounted.
 * - default: after its checks, on the way to a named location that has its proxy settings
 * - early: in its rewrite step, which moves nothing
 * - hop: behind its cache, in a loopback server that takes over the upstream's name
 * - lookup: behind its cache, in a second named location, once a first has failed to serve from the cache
 */
export type Way = "default" | "early" | "hop" | "lookup" | "none";

export interface Choice {
  readonly route: Route;
  readonly way: Way;
  /** Why it is not the default way, in words that follow "because". */
  readonly reason?: string;
  /** What this location gives up, beyond what its way always does. */
  readonly losses?: readonly string[];
  /** The change by hand that would let it be counted. */
  readonly edit?: string;
}

/** The names under which a pool's servers are reached. */
export interface Names {
  readonly direct: string;
  readonly hop?: string;
}

export function choose(route: Route, names: Names, exempt: readonly string[]): Choice {
  const reason = reasonToLeave(route, exempt);
  const cached = isCached(route);
  if (names.hop && goesByHop(route, names) && !(reason && retarget(route, names.direct))) {
    return { route, way: "hop", reason: cached ? "it has a cache" : "it shares an upstream with a cache" };
  }
  if (reason) return { route, way: "none", reason };

  const obstacle = obstacleIn(route);
  if (obstacle) return early(route, obstacle);
  if (!cached) return { route, way: "default" };
  // The default key holds the name that is passed to, and the lookup passes to none.
  const key = route.location.setting(`${route.protocol}_cache_key`) ?? "$proxy_host";
  if (/\$\{?proxy_(host|port)/.test(key)) return early(route, "its cache key is not one of its own");
  const shown = shownToClients(route, /^upstream_(addr|status|\w+_time|response_length|bytes_\w+)$/);
  if (shown) return early(route, `${shown}, which counting only the cache's misses would change`);
  return { route, way: "lookup", reason: "it has a cache" };
}

/** A setting that puts such a variable in a reply, in words that follow "because". */
function shownToClients({ location, server }: Route, variables: RegExp): string | undefined {
  const outputs = [
    ...["add_header", "add_trailer", "sub_filter"].flatMap((name) => location.effective(name)),
    ...location.lineage.flatMap((block) => block.all("more_set_headers")),
  ];
  for (const { name, args } of outputs) {
    const found = [...inputsOf(args.join(" "), server.parent as Directive)].find((input) => variables.test(input));
    if (found) return `its ${name} shows $${found}`;
  }
  return undefined;
}

export function early(route: Route, reason: string): Choice {
  const losses = [
    isCached(route) && "Replies from its cache count as demand, and a full pool refuses them",
    admitsOtherMethods(route.location) && "The methods that limit_except restricts are not counted",
  ];
  return { route, way: "early", reason, losses: losses.filter((loss) => loss !== false) };
}

/** The hop takes over an upstream's name, so a location that cannot be given another goes through it too. */
function goesByHop(route: Route, { direct, hop = "" }: Names): boolean {
  if (!speaksHttp(route)) return false;
  return (isCached(route) || !retarget(route, direct)) && retarget(route, hop) !== undefined;
}

function speaksHttp({ protocol, scheme }: Route): boolean {
  return protocol === "proxy" && scheme === "http://";
}

/** `unknown` has the routes whose target is in a variable. Any of them may name this pool's upstream. */
export function namesFor(pool: Pool, unknown: readonly Route[], isTaken: (name: string) => boolean): Names {
  const { name, target, upstream, routes, list } = pool;
  const free = (wanted: string): string => (isTaken(wanted) ? free(`${wanted}_`) : wanted);
  const allTake = (direct: string): boolean => routes.every((route) => retarget(route, direct));
  // An address needs an upstream before it can have company.
  // A site's name may be a host's too, and an upstream of that name would take the requests that a variable sends there.
  const own = free(/^web(-\d+)?$/.test(name) ? name : `${name}_servers`);
  const plain = upstream || list.obstacle || !allTake(own) ? target : own;

  // Keeping the upstream's name for the hop keeps the cache's keys, and so its contents.
  const names = upstream
    ? { direct: free(`${target}_servers`), hop: target }
    : { direct: plain, hop: free(`${name}_cached`) };
  const byHop = routes.filter((route) => goesByHop(route, names));
  const isPossible =
    byHop.some(isCached) &&
    !pool.isInstalled &&
    !routes.some(({ isPicked }) => isPicked) &&
    routes.every((route) => byHop.includes(route) || retarget(route, names.direct)) &&
    (!upstream || unknown.every(speaksHttp)) &&
    !byHop.some((route) => shownToClients(route, /^upstream_(addr|status)$/)) &&
    !byHop.some(({ location }) => storesRejects(location, poolDefaults.rejectStatus)) &&
    // Behind the hop, every request comes from nginx itself.
    !byHop.some(({ location }) => location.isOn("proxy_bind")) &&
    !upstream?.names.includes("ip_hash") &&
    !/\$(?!\{?(request_uri|uri|args|arg_|cookie_))/.test(upstream?.all("hash")[0]?.args[0] ?? "");
  return isPossible ? names : { direct: plain };
}
