// From the places that requests are passed to, the pools.
import { isIP } from "node:net";
import { groupBy } from "../../group-by.ts";
import type { Directive } from "../../nginx/parse/directive.ts";
import { addressKey, hostOf, withPort } from "../../nginx/site/addresses.ts";
import { foreignBalancer } from "../../nginx/site/balancers.ts";
import { reasonToLeave } from "../../nginx/site/exempt.ts";
import { admittingPools, poolsIncluding } from "../../nginx/site/includes.ts";
import { type Route, upstreamsIn } from "../../nginx/site/routes.ts";
import { InputError } from "../../text/errors.ts";
import { closest } from "../../text/spelling.ts";
import { isAddress, listAt, listIn, type ServerList } from "./list.ts";
import { freeName, nameAfterSite } from "./names.ts";

export interface Pool {
  readonly name: string;
  /** An upstream's name, or an address that is passed to directly. */
  readonly target: string;
  readonly upstream: Directive | undefined;
  readonly routes: readonly Route[];
  readonly list: ServerList;
  /** Whether squeeze.yaml has it already. */
  readonly isInstalled: boolean;
  /** A deploy has put back the servers from before Squeeze. They may be gone, so the pool keeps those that it has. */
  readonly keepsList: boolean;
}

export interface InstalledPool {
  readonly servers: readonly string[];
  readonly isStatic: boolean;
  /** Whether nginx has routed by its list, or has lost every include that could tell. */
  readonly hadList?: boolean;
  /** The addresses in the passes that earlier patches changed to its upstream. */
  readonly formerTargets?: readonly string[];
}

export interface Scope {
  /** Where Squeeze's files go. Absolute. */
  readonly directory: string;
  /** The targets to take. Without it, they are the upstreams and whatever else looks like our own. */
  readonly upstreams?: readonly string[];
  /** Paths, and prefixes that end in "/". */
  readonly exempt: readonly string[];
  /** The pools that squeeze.yaml has already. */
  readonly installed?: ReadonlyMap<string, InstalledPool>;
  /** The pools in Squeeze's folder, which outlasts squeeze.yaml. */
  readonly formerPools?: readonly string[];
  /** Servers whose names only nginx's own resolver knows. */
  readonly unresolved?: ReadonlySet<string>;
}

type Candidate = Omit<Pool, "name" | "isInstalled" | "keepsList">;

export function findPools(http: Directive, routes: readonly Route[], scope: Scope): Pool[] {
  const { upstreams: chosen, exempt, installed = new Map<string, InstalledPool>() } = scope;
  const candidates = candidatesIn(http, routes, scope);
  const spellings = ({ target, routes: own }: Candidate): string[] => [target, ...own.map((route) => route.target)];
  refuseUnknown(chosen ?? [], [...new Set(candidates.flatMap(spellings))]);

  const pools: Pool[] = [];
  const known = namesOfInstalled(candidates, scope);
  const reserved = candidates.flatMap(({ upstream, target }) => (upstream ? freeName(target, []) : []));
  for (const candidate of candidates) {
    const { target, upstream, list, routes: own } = candidate;
    const isWanted = chosen
      ? spellings(candidate).some((one) => chosen.includes(one))
      : upstream
        ? !foreignBalancer(upstream)
        : own.some(looksInternal);
    const isUsable = list.servers.length > 0 && list.servers.every(({ address }) => isAddress(address));
    const name = known.get(candidate);
    const isExempt = own.every((route) => reasonToLeave(route, exempt));
    if (!name && !(isWanted && isUsable && !isExempt)) continue;
    const taken = [...installed.keys(), ...pools.map((pool) => pool.name)];
    const keepsList = !list.isIncluded && Boolean(name && installed.get(name)?.hadList);
    pools.push({
      ...candidate,
      name:
        name ??
        (upstream ? freeName(target, taken) : nameAfterSite(own, [...taken, ...reserved], scope.formerPools ?? [])),
      isInstalled: Boolean(name),
      keepsList,
    });
  }
  return pools;
}

/** An address joins the upstream that has that server alone, and its other spellings. */
function candidatesIn(http: Directive, routes: readonly Route[], scope: Scope): Candidate[] {
  const { directory, installed, unresolved = new Set<string>() } = scope;
  const upstreams = upstreamsIn(http);
  const listedBy = (upstream: Directive): string[] => poolsIncluding(upstream, directory, /^servers$/);
  const used = [...new Set(routes.flatMap(({ target }) => upstreams.get(target.toLowerCase()) ?? []))];
  const byOnlyServer = new Map(
    used.toReversed().flatMap((upstream) => {
      const own = upstream.all("server").map(({ args }) => args[0] ?? "");
      const [only, ...others] = [...own, ...listedBy(upstream).flatMap((pool) => installed?.get(pool)?.servers ?? [])];
      return only && others.length === 0 ? [[addressKey(only), upstream] as const] : [];
    }),
  );
  const homeOf = ({ target, scheme }: Route): Directive | string =>
    upstreams.get(target.toLowerCase()) ?? byOnlyServer.get(addressKey(target, scheme)) ?? addressKey(target, scheme);

  return [
    ...groupBy(
      routes.filter(({ target }) => target),
      homeOf,
    ),
  ].map(([home, own]) => {
    if (typeof home !== "string") {
      const [pool] = listedBy(home);
      // A cloud's list has no room for a server that was added beside it.
      const isClosed = pool !== undefined && !installed?.get(pool)?.isStatic;
      const list = isClosed
        ? { servers: [], lines: [], isIncluded: true }
        : listIn(home, pool !== undefined, unresolved);
      return { target: home.args[0] ?? "", upstream: home, routes: own, list };
    }
    const { target, scheme } = own.find((route) => isIP(hostOf(route.target))) ?? (own[0] as Route);
    return { target, upstream: undefined, routes: own, list: listAt(withPort(target, scheme), unresolved) };
  });
}

/** By the includes that are in place or, where a deploy has overwritten them, by the servers or the name. */
function namesOfInstalled(candidates: readonly Candidate[], { directory, installed }: Scope): Map<Candidate, string> {
  const keys = (addresses: readonly string[]): string => String(addresses.map((one) => addressKey(one)).sort());
  const signs: ((candidate: Candidate, pool: string, servers: readonly string[]) => boolean)[] = [
    ({ upstream }, pool) => upstream !== undefined && poolsIncluding(upstream, directory, /^servers$/).includes(pool),
    ({ routes }, pool) => routes.some((route) => !route.isPicked && admittingPools(route, directory).includes(pool)),
    ({ upstream, target }, pool) => upstream !== undefined && freeName(target, []) === pool,
    ({ list }, _, servers) => servers.length > 0 && keys(list.servers.map(({ address }) => address)) === keys(servers),
    ({ target }, pool) => installed?.get(pool)?.formerTargets?.includes(target) ?? false,
  ];
  const names = new Map<Candidate, string>();
  for (const isSign of signs) {
    for (const [pool, { servers }] of installed ?? []) {
      if ([...names.values()].includes(pool)) continue;
      const found = candidates.find((candidate) => !names.has(candidate) && isSign(candidate, pool, servers));
      if (found) names.set(found, pool);
    }
  }
  return names;
}

function refuseUnknown(chosen: readonly string[], targets: readonly string[]): void {
  const unknown = chosen.find((target) => !targets.includes(target));
  if (unknown === undefined) return;
  const meant = closest(unknown, targets);
  const hint = meant ? `Did you mean ${meant}?` : `Those in use are ${targets.join(", ") || "none"}`;
  throw new InputError(`--upstream: no location passes to ${unknown}. ${hint}`);
}

/** A public-looking name that is asked for a web page on the usual port is more likely somebody else's service. */
function looksInternal({ target, scheme, protocol }: Route): boolean {
  const host = hostOf(target);
  const internal =
    /^[\w-]+$|\.(internal|local|lan|corp|home|private|test|localdomain|localhost|svc|consul|home\.arpa)\.?$/i;
  const isWeb = (protocol === "proxy" || protocol === "grpc") && /:(80|443)$/.test(withPort(target, scheme));
  return !isWeb || isIP(host) !== 0 || internal.test(host);
}
