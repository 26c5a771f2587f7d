// What the user's own nginx config says, so that Squeeze needs no setting for it and writes nothing that clashes.
import { basename, dirname, join } from "node:path";
import type { Protocol } from "../config/health-schema.ts";
import type { Directive } from "./parse/directive.ts";
import { fromBytes } from "./parse/source.ts";
import { secondsIn } from "./parse/time.ts";
import { includedPath, includesIn } from "./parse/tree.ts";
import { type Site, siteOf } from "./render/site.ts";
import { type Place, placesThatCannotDefer } from "./site/uploads.ts";

export interface NginxFacts {
  /** Such as [1, 27, 4]. Empty if nginx did not say. */
  readonly version: readonly number[];
  /** The user's own `keepalive_min_timeout` in the http block, and the longest that they set anywhere. */
  readonly keepaliveMinSeconds?: number;
  readonly longestKeepaliveMinSeconds?: number;
  readonly workerConnections?: number;
  /** The pools whose includes the config names, though squeeze.yaml lacks them. */
  readonly removedPools?: readonly string[];
  readonly site?: Site;
  readonly pools: Readonly<Record<string, PoolFacts>>;
}

export interface PoolFacts {
  /** Whether an upstream includes the pool's servers.conf. If none does, nginx keeps a list of its own. */
  readonly usesList: boolean;
  /** The balancing directive that the user chose, such as "ip_hash". */
  readonly method?: string;
  /** False where a method that refuses `backup` stands above the include. Below it, the method lets it be. */
  readonly takesBackup: boolean;
  /** The upstream has no zone of its own, and nginx knows the directive. */
  readonly takesZone?: boolean;
  /** The upstream has `server` lines beside the include. */
  readonly hasOwnServers?: boolean;
  /** What a health check can speak to the servers: "tcp" for FastCGI, gRPC, uwsgi and SCGI. */
  readonly protocol?: Protocol;
  readonly tls?: UpstreamTls;
  /** Where the early way in must give a request its slot before its body has come. */
  readonly undeferrable?: readonly Place[];
}

/** Only what is written out in the config. A value with a variable differs by request. */
export interface UpstreamTls {
  readonly serverName?: string;
  readonly certPath?: string;
  readonly keyPath?: string;
}

/** The most that Squeeze's own `keepalive_min_timeout` may be. */
const ownKeepaliveMinSeconds = 5;
/** New connections a second that one worker must be able to take, however few it may hold. */
const arrivalsPerSecond = 4096;
/** With this many `worker_connections`, Squeeze's `keepalive_min_timeout` is a second. */
export const ampleConnections = arrivalsPerSecond;
const nginxDefaultConnections = 512;

const methods = new Set(["least_conn", "least_time", "ip_hash", "hash", "random", "fair", "sticky"]);

/** `build` is what `nginx -V` prints. */
export function factsOf(root: Directive, build: string, directory: string, pools: readonly string[]): NginxFacts {
  const own = [...root.descendants()].filter(({ file }) => !file.path.startsWith(`${directory}/`));
  const keepaliveMins = own.filter(({ name }) => name === "keepalive_min_timeout");
  const inHttp = keepaliveMins.find(({ parent }) => parent?.name === "http");
  const secondsOf = ({ args: [time = ""] }: Directive): number => secondsIn(time);
  const includes = includesIn(root).map((include) => ({ include, path: includedPath(include) }));
  // By the end of the path, since a link or a mount may give the folder another name.
  const includesOf = (pool: string, file: string): Directive[] =>
    includes.flatMap(({ include, path }) => (path.endsWith(join("/", pool, file)) ? [include] : []));
  const picking = includes.flatMap(({ include, path }) => (/\/picked(-enter)?\.conf$/.test(path) ? include : []));

  const ofPool = (pool: string): PoolFacts => {
    const lists = includesOf(pool, "servers.conf");
    const upstreams = lists.flatMap(({ parent }) => parent ?? []);
    const theirs = own.filter(({ parent }) => parent !== undefined && upstreams.includes(parent));
    const method = theirs.find(({ name }) => methods.has(name))?.name;
    const isFree = (list: Directive): boolean => {
      const siblings = theirs.filter(({ parent }) => parent === list.parent);
      const at = siblings.indexOf(list);
      return siblings.every(
        ({ name }, index) => !methods.has(name) || name.startsWith("least_") || (at >= 0 && index > at),
      );
    };
    const locations = ["reply.conf", "proxy.conf", "early.conf"].flatMap((file) => includesOf(pool, file));
    const entries = [...includesOf(pool, "early.conf"), ...includesOf(pool, "enter.conf"), ...picking];
    return {
      undeferrable: placesThatCannotDefer([...new Set(entries.flatMap(({ parent }) => parent ?? []))]),
      usesList: lists.length > 0,
      method,
      takesBackup: lists.every(isFree),
      hasOwnServers: theirs.some(({ name }) => name === "server"),
      takesZone: !theirs.some(({ name }) => name === "zone") && !build.includes("--without-http_upstream_zone_module"),
      ...speechOf(passesTo(own, upstreams, locations)),
    };
  };
  const [events] = root.all("events");
  const named = includes.flatMap(({ path }) => (dirname(dirname(path)) === directory ? basename(dirname(path)) : []));
  return {
    version: /nginx version: \D*(\d+)\.(\d+)\.(\d+)/.exec(build)?.slice(1).map(Number) ?? [],
    keepaliveMinSeconds: inHttp && secondsOf(inHttp),
    longestKeepaliveMinSeconds: keepaliveMins.length > 0 ? Math.max(...keepaliveMins.map(secondsOf)) : undefined,
    workerConnections: events && Number(events.setting("worker_connections") ?? nginxDefaultConnections),
    removedPools: [...new Set(named)].filter((name) => !pools.includes(name)),
    site: siteOf(root, directory, pools),
    pools: Object.fromEntries(pools.map((pool) => [pool, ofPool(pool)])),
  };
}

/** Whether this nginx has `keepalive_min_timeout` (1.27.4), and the user's http block leaves room for one. */
export function canSetKeepaliveMin(facts: NginxFacts | undefined): boolean {
  const [major = 0, minor = 0, patch = 0] = facts?.version ?? [];
  return facts?.keepaliveMinSeconds === undefined && major * 1e6 + minor * 1e3 + patch >= 1_027_004;
}

/**
 * For this long, nginx cannot take an idle connection back for a new client. So the time goes by how many a worker has:
 * 187 ms for 768, in which quick clients cannot use them all up.
 */
export function keepaliveMinMs(facts: NginxFacts | undefined): number {
  const connections = facts?.workerConnections ?? nginxDefaultConnections;
  return Math.floor(1000 * Math.min(ownKeepaliveMinSeconds, connections / arrivalsPerSecond));
}

/** How long after a reload an old worker may still take a request on a kept connection. */
export function lingerSeconds(facts: NginxFacts | undefined): number {
  return Math.max(canSetKeepaliveMin(facts) ? ownKeepaliveMinSeconds : 0, facts?.longestKeepaliveMinSeconds ?? 0);
}

export function poolFacts(facts: NginxFacts | undefined, pool: string): PoolFacts | undefined {
  return facts && Object.hasOwn(facts.pools, pool) ? facts.pools[pool] : undefined;
}

/** Those that name the upstream or, where a variable hides it, those in the pool's own locations. */
function passesTo(all: Directive[], upstreams: Directive[], includes: Directive[]): Directive[] {
  const passes = all.filter(({ name }) => /^(proxy|fastcgi|grpc|uwsgi|scgi)_pass$/.test(name));
  const names = new Set(upstreams.map(({ args }) => args[0]));
  const named = passes.filter(({ args: [target = ""] }) => names.has(/^(?:\w+:\/\/)?([^/$]*)/.exec(target)?.[1]));
  const locations = new Set(includes.map(({ parent }) => parent));
  return named.length > 0 ? named : passes.filter(({ lineage }) => lineage.some((block) => locations.has(block)));
}

function speechOf(passes: readonly Directive[]): Pick<PoolFacts, "protocol" | "tls"> {
  const proxied = passes.filter(({ name }) => name === "proxy_pass");
  if (proxied.length === 0) return passes.length > 0 ? { protocol: "tcp" } : {};
  const block = proxied.find(({ args }) => /^https:/i.test(args[0] ?? ""))?.parent;
  if (!block) return proxied.some(({ args }) => /^http:/i.test(args[0] ?? "")) ? { protocol: "http" } : {};

  const literal = (name: string): string | undefined => {
    const value = block.setting(name);
    return value === undefined || value.includes("$") ? undefined : fromBytes(value);
  };
  // nginx finds a certificate as it finds an include.
  const path = (name: string): string | undefined => {
    const directive = block.effective(name).at(-1);
    return directive && literal(name) && includedPath(directive);
  };
  const serverName = block.isOn("proxy_ssl_server_name") ? literal("proxy_ssl_name") : undefined;
  const tls = { serverName, certPath: path("proxy_ssl_certificate"), keyPath: path("proxy_ssl_certificate_key") };
  return { protocol: "https", tls };
}
