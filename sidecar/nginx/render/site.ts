// What the user's nginx config leaves room for in the generated includes, and where it has long polls.
import type { Directive } from "../parse/directive.ts";
import { fromBytes, isGenerated } from "../parse/source.ts";
import { secondsIn } from "../parse/time.ts";
import { includedPath } from "../parse/tree.ts";

export interface Site {
  /** Of the directives that the includes would like to write: those that the user has in the http block itself. */
  readonly inHttp: readonly string[];
  readonly hasErrorPages: boolean;
  readonly hasSubFilters: boolean;
  /** By pool: the path prefixes of locations that are set up for long polls or idle streams. */
  readonly longPolls: Readonly<Record<string, readonly string[]>>;
}

const onceOnly = ["limit_rate", "limit_rate_after"];
/** Hardly anyone waits so long for a server that is working. */
const parkingSeconds = 600;

/** `directory` is that of the generated files. */
export function siteOf(root: Directive, directory: string, pools: readonly string[]): Site {
  const isOurs = ({ file }: Directive): boolean => file.path.startsWith(`${directory}/`) || isGenerated(file);
  const own = [...root.descendants()].filter((directive) => !isOurs(directive));
  const includes = own.filter(({ name }) => name === "include");
  const longPollsOf = (pool: string): string[] => {
    const ways = ["admit", "early", "enter"].map((way) => `/${pool}/${way}.conf`);
    const entries = includes.filter((include) => ways.some((way) => includedPath(include).endsWith(way)));
    return [...new Set(entries.flatMap(({ parent }) => (parent && longPollPath(parent)) ?? []))];
  };
  return {
    inHttp: onceOnly.filter((wanted) => own.some(({ name, parent }) => name === wanted && parent?.name === "http")),
    hasErrorPages: own.some(({ name }) => name === "error_page"),
    hasSubFilters: own.some(({ name }) => name.startsWith("sub_filter")),
    longPolls: Object.fromEntries(pools.map((pool) => [pool, longPollsOf(pool)])),
  };
}

/** The location's prefix, if it does not buffer and has been given a very long time to wait. Never the whole site. */
function longPollPath(location: Directive): string | undefined {
  const [first = "", second] = location.args;
  const path = first === "=" || first === "^~" ? second : first;
  if (location.name !== "location" || !path || !/^\/[!-~]+$/.test(path)) return undefined;

  const next = location.all("set").find(({ args }) => args[0] === "$squeeze_next")?.args[1];
  const server = location.lineage.find(({ name }) => name === "server");
  const proxying = server?.all("location").find(({ args }) => args[0] === next) ?? location;
  const protocol = proxying.names.find((name) => name.endsWith("_pass"))?.slice(0, -"_pass".length);
  const isUnbuffered = protocol === "grpc" || proxying.setting(`${protocol}_buffering`) === "off";
  // A time-out that the whole server has says nothing about this path.
  const timeout = proxying.all(`${protocol}_read_timeout`)[0]?.args[0] ?? "";
  return isUnbuffered && secondsIn(timeout) >= parkingSeconds ? fromBytes(path) : undefined;
}
