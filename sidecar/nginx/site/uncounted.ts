// What in nginx's config makes a pool unsafe to resize. Requests that pass no way in look like no demand at all, and a
// location that names a server itself would lose it.
import { join } from "node:path";
import type { Directive } from "../parse/directive.ts";
import { fromBytes } from "../parse/source.ts";
import { addressKey } from "./addresses.ts";
import { foreignBalancer } from "./balancers.ts";
import { isMarkedExempt, reasonToLeave } from "./exempt.ts";
import { admittingPools, isIndirect, poolsIncluding } from "./includes.ts";
import { admitsOtherMethods, patternOf } from "./locations.ts";
import { findRoutes, type Route, upstreamsIn } from "./routes.ts";
import { variablesIn } from "./variables.ts";

export interface Gap {
  readonly problem: string;
  readonly fix: string;
  /** False for an exempt location, and for one of a single exact path: a patched config may not mark those as exempt. */
  readonly holdsSize: boolean;
}

/** Why the pool must hold its size, if it must. `addresses` are its servers. */
export function uncountedIn(
  root: Directive,
  directory: string,
  pool: string,
  addresses: readonly string[],
): string | undefined {
  return gapsIn(root, directory, pool, addresses).find(({ holdsSize }) => holdsSize)?.problem;
}

export function gapsIn(root: Directive, directory: string, pool: string, addresses: readonly string[]): Gap[] {
  const [http] = root.all("http");
  if (!http) return [];
  const upstreams = upstreamsIn(http);
  const routes = directRoutes(http, directory);
  const listed = [...upstreams].filter(([, block]) => poolsIncluding(block, directory, /^servers$/).includes(pool));
  const admitted = routes.filter(({ pools }) => pools.includes(pool)).map(({ route }) => route);
  // Without Squeeze's list, the pool is whatever its own locations pass to.
  const targets = new Set(
    listed.length > 0
      ? listed.map(([name]) => name)
      : admitted.flatMap(({ isPicked, target }) => (isPicked ? [] : [target.toLowerCase()])),
  );
  const own = new Set(addresses.map((address) => addressKey(address)));
  const namesServer = ({ target, scheme }: Route): boolean => {
    const upstream = upstreams.get(target.toLowerCase());
    if (!upstream) return own.has(addressKey(target, scheme));
    // Another pool's upstream is that pool's matter, and init has warned of the overlap.
    const isPooled = routes.some(({ route, pools }) => pools.length > 0 && route.target === target);
    return !isPooled && upstream.all("server").some(({ args }) => own.has(addressKey(args[0] ?? "")));
  };

  const gaps = routes.flatMap(({ route, pools }): Gap[] => {
    const { location, pass, target, head } = route;
    const where = `${pass.place} (location ${fromBytes(location.args.join(" "))})`;
    const isCounted = pools.includes(pool);
    const isExempt = reasonToLeave(route, []) !== undefined || isMarkedExempt(route, directory);
    if (!targets.has(target.toLowerCase())) {
      const isAnothers = head.includes("squeeze_") ? isReplaced(route, http) : pools.length > 0 && !isCounted;
      if (listed.length === 0 || isAnothers) return [];
      if (!namesServer(route) && !(isCounted && !route.isPicked && !upstreams.has(target.toLowerCase()))) return [];
      const problem = `${where} passes to ${fromBytes(target)}, and would not follow the pool's servers`;
      return [{ problem, fix: `Pass to ${listed[0]?.[0]} there, and run "squeeze init" again`, holdsSize: !isExempt }];
    }
    if (isExempt) return [];
    if (isCounted && admitsOtherMethods(location)) {
      const problem = `${where} does not count the methods that its limit_except restricts`;
      return [{ problem, fix: limitExceptFix, holdsSize: true }];
    }
    if (isCounted) return [];
    const { modifier, path } = patternOf(location);
    const again = pools.length > 0 ? `Take Squeeze's lines out of that location, and run` : "Run";
    const exempt = `include ${join(directory, pool, "exempt.conf")};`;
    return [
      {
        problem: `${where} sends the pool requests that are not counted`,
        fix: `${again} "squeeze init" again. If they are meant to go uncounted, add "${exempt}" there`,
        holdsSize: modifier !== "=" || /^\/$|\.\w+$/.test(path),
      },
    ];
  });
  for (const { name, place } of listed.flatMap(([, upstream]) => foreignBalancer(upstream) ?? [])) {
    const problem = `${name} at ${place} may send requests to servers that are not in the pool's list`;
    gaps.push({ problem, fix: 'If it does, keep the pool out of "full" mode', holdsSize: name.includes("_by_lua") });
  }
  return [...new Map(gaps.map((gap) => [gap.problem, gap])).values()];
}

/** The default of init's own map seems to lead to the addresses that its other rows replace. */
function isReplaced({ head, target }: Route, http: Directive): boolean {
  const rows = http
    .all("map")
    .flatMap((map) => (variablesIn(head).includes(map.args[1]?.slice(1) ?? "") ? map.rows() : []));
  // A regular expression has each mark of the address in brackets.
  const keys = rows.map(([key = ""]) => (key.startsWith("~") ? key.replace(/\[(\W)\]/g, "$1") : key).toLowerCase());
  return keys.some((key) => /^(\W|$)/.test(key.split(target.toLowerCase())[1] ?? "no"));
}

export const limitExceptFix = `Replace the limit_except with a location for those methods, and run "squeeze init" again:
  if ($request_method !~ ^(GET|HEAD)$) { error_page 418 = @restricted; return 418; }   # the methods that it lists
  location @restricted { ...what limit_except holds, and the proxy settings... }`;

type Admitted = readonly { readonly route: Route; readonly pools: readonly string[] }[];
const surveyed = new WeakMap<Directive, Admitted>();

/** The same for every pool. */
function directRoutes(http: Directive, directory: string): Admitted {
  const routes =
    surveyed.get(http) ??
    findRoutes(http)
      .filter((route) => route.target && !isIndirect(route, directory))
      .map((route) => ({ route, pools: admittingPools(route, directory) }));
  surveyed.set(http, routes);
  return routes;
}
