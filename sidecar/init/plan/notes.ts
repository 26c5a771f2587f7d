// What an operator should know about a pool before applying the patch.

import { poolDefaults } from "../../config/config.ts";
import type { Directive } from "../../nginx/parse/directive.ts";
import { secondsIn } from "../../nginx/parse/time.ts";
import { tickMs } from "../../nginx/render/admission.ts";
import { addressKey } from "../../nginx/site/addresses.ts";
import { cachedRejects } from "../../nginx/site/cached-rejects.ts";
import { isLiteral, patternOf } from "../../nginx/site/locations.ts";
import type { Route } from "../../nginx/site/routes.ts";
import type { Choice } from "./choose.ts";
import type { Pool } from "./pools.ts";

/** Only a location that is named for it goes under `longPolls`. A slow API has the same settings, and must be capped. */
export function longPollsIn({ routes }: Pool): string[] {
  return prefixesOf(routes).filter((path) => /long[-_]?poll/i.test(path));
}

function waitsLong({ location, protocol }: Route): boolean {
  // A time-out that all of a site's locations share says nothing about any one.
  const timeout = location.all(`${protocol}_read_timeout`).find(({ via }) => !via)?.args[0] ?? "0";
  return protocol !== "grpc" && location.setting(`${protocol}_buffering`) === "off" && secondsIn(timeout) >= 300;
}

function prefixesOf(routes: readonly Route[]): string[] {
  const paths = routes
    .map(({ location }) => patternOf(location))
    .filter(isLiteral)
    .map(({ path }) => path);
  return [...new Set(paths)].filter((path) => /^\/[\w.~@:,=/-]{1,199}$/.test(path)).slice(0, 50);
}

export function notesOn(pool: Pool, all: readonly Pool[], usesOurList: boolean): string[] {
  const { upstream, list } = pool;
  const own = new Set(list.servers.map(({ address }) => addressKey(address)));
  const overlaps = all.flatMap((other) => {
    const shared = other === pool ? undefined : other.list.servers.find(({ address }) => own.has(addressKey(address)));
    return shared
      ? [
          `${shared.address} is in pool ${other.name} too, and gets the requests of both caps. To have one cap, pass to one upstream`,
        ]
      : [];
  });
  const named = longPollsIn(pool);
  const polls = [
    ...named.map(
      (path) => `${path} is under longPolls, so its requests take no slot. --exempt ${path} would leave them uncounted`,
    ),
    ...prefixesOf(pool.routes.filter(waitsLong))
      .filter((path) => !named.includes(path))
      .map(
        (path) =>
          `${path} may be a long poll. If the servers park its requests at no cost, give the pool "longPolls: [${path}]", or run again with --exempt ${path}`,
      ),
  ];
  const stays = (upstream?.all("server") ?? []).filter(({ args }) => args.includes("backup") || args.includes("down"));
  const isWeighted =
    new Set(list.servers.map(({ parameters }) => parameters.find((word) => word.startsWith("weight=")))).size > 1;
  const listed = [
    stays.length > 0 && "Its backup and down servers stay in the upstream, and add nothing to the cap",
    isWeighted && "Its servers keep their weights, but each adds the same number of slots to the cap",
    upstream && movesKeys(upstream, stays) && "Its hash will send some keys to other servers, once",
  ];
  return [...overlaps, ...polls, ...(usesOurList ? listed.filter((note) => typeof note === "string") : [])];
}

export function rejectNotes(choices: readonly Choice[]): string[] {
  const found = choices.flatMap(({ route, way }) =>
    way === "none" ? [] : cachedRejects(route, poolDefaults.rejectStatus, way === "hop"),
  );
  return [...new Set(found.map(({ problem, fix }) => `${problem}. ${fix}`))];
}

/** nginx makes a request of each run of a timer, and counts it like any other. */
export function statusPageNote(root: Directive): string | undefined {
  const page = [...root.descendants()].find(({ name }) => /^(stub_status|vhost_traffic_status_display)$/.test(name));
  const timers = `Squeeze's timers, which add about ${1 + 1000 / tickMs} requests a second for each pool`;
  return page && `${page.name} at ${page.place} will also count ${timers}.`;
}

/** A consistent hash goes by how the servers are written, and the others by their positions. */
function movesKeys(upstream: Directive, stays: readonly Directive[]): boolean {
  if (!upstream.names.some((name) => /^(ip_)?hash$/.test(name))) return false;
  const addresses = upstream.all("server").map(({ args }) => args[0] ?? "");
  const isRespelt = upstream.all("hash")[0]?.args[1] === "consistent" && addresses.some((one) => !/:\d+$/.test(one));
  return isRespelt || stays.length > 0 || new Set(addresses).size < addresses.length;
}
