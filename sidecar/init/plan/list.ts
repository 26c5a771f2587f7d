// What Squeeze's server list makes of an upstream's `server` lines, or of an address that is passed to.
import { knownParameter, type ServerParameters } from "../../config/static-schema.ts";
import { groupBy } from "../../group-by.ts";
import type { Directive } from "../../nginx/parse/directive.ts";
import { hostOf, withPort } from "../../nginx/site/addresses.ts";
import { foreignBalancer } from "../../nginx/site/balancers.ts";
import { parseAddress } from "../../text/address.ts";

/** Something that `init` cannot do, and the change by hand after which it could. */
export interface Obstacle {
  /** Follows "because". */
  readonly reason: string;
  readonly edit: string;
}

export interface ServerList {
  /** Those that take requests, in nginx's order. Backups and servers marked down stay in the upstream. */
  readonly servers: readonly { readonly address: string; readonly parameters: ServerParameters }[];
  /** The lines that the list replaces. */
  readonly lines: readonly Directive[];
  /** Whether the upstream includes Squeeze's list already. */
  readonly isIncluded: boolean;
  readonly obstacle?: Obstacle;
}

export function listIn(upstream: Directive, isIncluded: boolean, unresolved: ReadonlySet<string>): ServerList {
  const all = upstream.all("server");
  const lines = all.filter(({ args }) => !args.includes("backup") && !args.includes("down"));

  const servers = [...groupBy(lines, ({ args }) => withPort(args[0] ?? ""))].map(([address, repeats]) => {
    const weight = repeats.reduce((sum, { args }) => sum + Number(/ weight=(\d+)/.exec(args.join(" "))?.[1] ?? 1), 0);
    const others = repeats[0]?.args.filter((word) => knownParameter.test(word) && !word.startsWith("weight=")) ?? [];
    return { address, parameters: [...(weight > 1 ? [`weight=${weight}`] : []), ...others] };
  });
  const obstacle =
    obstacleIn(upstream, lines) ?? servers.map(({ address }) => obstacleAt(address, unresolved)).find(Boolean);
  return { servers, lines, isIncluded, obstacle };
}

export function listAt(address: string, unresolved: ReadonlySet<string>): ServerList {
  return {
    servers: [{ address, parameters: [] }],
    lines: [],
    isIncluded: false,
    obstacle: obstacleAt(address, unresolved),
  };
}

/** Whether squeeze.yaml could name it. */
export function isAddress(address: string): boolean {
  try {
    return address.startsWith("unix:") ? /^unix:\/[\w.@+/-]{1,106}$/.test(address) : Boolean(parseAddress(address));
  } catch {
    return false;
  }
}

function obstacleIn(upstream: Directive, lines: readonly Directive[]): Obstacle | undefined {
  const balancer = foreignBalancer(upstream);
  if (balancer) {
    return {
      reason: `${balancer.name} may pick other servers`,
      edit: `Take ${balancer.name} out of ${balancer.place}`,
    };
  }
  const via = lines.find((line) => line.via)?.via;
  if (via) {
    const edit = `Unless another program writes that file, put its server lines in place of the include at ${via.place}`;
    return { reason: "its servers come from a file of their own", edit };
  }
  for (const { args, place } of lines) {
    // The sidecar follows a name, as "resolve" does.
    const word = args.slice(1).find((found) => !knownParameter.test(found) && found !== "resolve");
    if (word) return { reason: `${args[0]} has "${word}"`, edit: `Take "${word}" out of ${place}` };
  }
  return undefined;
}

function obstacleAt(address: string, unresolved: ReadonlySet<string>): Obstacle | undefined {
  if (unresolved.has(address)) {
    const edit = `Make ${hostOf(address)} resolve for this host's other programs too, or write its IP address`;
    return { reason: `${hostOf(address)} does not resolve here`, edit };
  }
  if (!address.startsWith("unix:")) return undefined;
  const edit = `Have the application listen on a TCP port, such as 8080, that nginx's host can reach.
Replace ${address} with 127.0.0.1:8080 in nginx's config and in squeeze.yaml.
To resize the pool, it must then run on instances of its own: see docs/aws.md`;
  return { reason: `${address} is a socket, which no other host can serve`, edit };
}
