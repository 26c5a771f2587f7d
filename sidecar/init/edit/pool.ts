// The edits that put one pool behind Squeeze, other than those inside its locations.

import type { Directive } from "../../nginx/parse/directive.ts";
import { quote } from "../../nginx/parse/syntax.ts";
import { locationFor } from "../../nginx/site/locations.ts";
import type { Choice, Names } from "../plan/choose.ts";
import type { Pool } from "../plan/pools.ts";
import { append, block, type Edit, insertAfter, insertBefore, type Lines, remove, replace } from "./edit.ts";
import type { Include } from "./hooks.ts";
import { hopLines } from "./hop.ts";

export interface PoolParts {
  readonly pool: Pool;
  readonly names: Names;
  readonly choices: readonly Choice[];
  readonly include: Include;
  readonly hopPort: number;
}

/** Whether nginx will route by the list that Squeeze writes. Only then can the pool be resized. */
export function usesOurList({ upstream, list, target }: Pool, { direct }: Names): boolean {
  return list.obstacle === undefined && (upstream !== undefined || direct !== target);
}

export function poolEdits(parts: PoolParts, http: Directive, exempt: readonly string[]): Edit[] {
  const { pool, names, choices, include, hopPort } = parts;
  const { upstream } = pool;
  const routes = choices.filter(({ way }) => way === "hop").map(({ route }) => route);
  const exemptions = exempt.map((path) => exemption(path, include));
  const hop = names.hop
    ? hopLines({ name: names.hop, port: hopPort, direct: names.direct, routes }, http, include, exemptions)
    : [];
  const edits = exemptEdits(choices, exempt, include);

  if (!upstream) {
    const created = usesOurList(pool, names) ? ["", ...block(`upstream ${names.direct}`, [include("servers")])] : [];
    return [...edits, append(http, [...created, ...hop])];
  }
  if (names.hop) {
    const head = /^upstream\s+[^\s{]+/.exec(upstream.text)?.[0] ?? "";
    edits.push(replace(upstream, `upstream ${quote(names.direct)}`, head.length), insertAfter(upstream, hop));
  }
  const servers = usesOurList(pool, names) ? pool.list.lines : [];
  // Below these methods nginx would refuse the "backup" that keeps an ejected server as a last resort.
  const isStart = (line: Directive): boolean => line === servers[0] || /^(hash|ip_hash|random)$/.test(line.name);
  const first = pool.list.isIncluded || servers.length === 0 ? undefined : upstream.written.find(isStart);
  return [...edits, ...(first ? [insertBefore(first, [include("servers")])] : []), ...servers.map(remove)];
}

/** The test goes in the server block. In a location, "if" would break try_files and the URI of proxy_pass. */
function exemptEdits(choices: readonly Choice[], exempt: readonly string[], include: Include): Edit[] {
  const capped = choices.filter(({ way }) => way !== "none" && way !== "hop").map(({ route }) => route);
  const left = new Set(choices.filter(({ way }) => way === "none").map(({ route }) => route.location));
  return [...new Set(capped.map(({ server }) => server))].flatMap((server) => {
    // try_files or a rewrite can lead anywhere, so only a path that has an uncapped location to itself needs no test.
    const needed = exempt.filter((path) => path.endsWith("/") || !left.has(locationFor(server, path) as Directive));
    const present = server.all("if").map(({ text }) => text);
    const lines: Lines = needed.map((path) => exemption(path, include)).filter((line) => !present.includes(line));
    const first = server.children.find(({ name, args }) => name === "location" || args.at(-1) === "last");
    return first && lines.length > 0 ? [insertBefore(first.outermost, lines)] : [];
  });
}

function exemption(path: string, include: Include): string {
  const test = path.endsWith("/") ? `~ "^${path.replaceAll(".", "[.]")}"` : `= ${path}`;
  return `if ($uri ${test}) { ${include("exempt")} }`;
}
