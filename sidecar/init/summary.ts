// What `squeeze init` found and chose, as the JSON that it prints.

import { fromBytes } from "../nginx/parse/source.ts";
import type { Gap } from "../nginx/site/uncounted.ts";
import type { Choice, Way } from "./plan/choose.ts";
import { sitesOf } from "./plan/names.ts";
import type { Plan } from "./plan.ts";

export interface LocationSummary {
  readonly place: string;
  readonly location: string;
  readonly way: Way;
  readonly reason: string | null;
  readonly givesUp: readonly string[];
  /** The change by hand after which `init` could count it. */
  readonly edit: string | null;
}

export interface PoolSummary {
  readonly name: string;
  readonly upstream: string;
  /** The `server_name`s under which it is reached. */
  readonly sites: readonly string[];
  readonly servers: readonly string[];
  /** Why nginx keeps a server list of its own, which rules out `full` mode. */
  readonly ownList: string | null;
  /** What would make the pool hold its size in `full` mode, such as a location that is not counted. */
  readonly uncounted: string | null;
  /** Whether neither of those stands in the way. If one does, `edit` has the change that would do. */
  readonly resizable: boolean;
  readonly edit: string | null;
  /** False for a pool that squeeze.yaml had already. */
  readonly isNew: boolean;
  readonly notes: readonly string[];
  readonly locations: readonly LocationSummary[];
}

export interface Summary {
  readonly pools: readonly PoolSummary[];
  /** The locations that belong to no pool. */
  readonly skipped: readonly LocationSummary[];
  readonly files: { readonly config: string; readonly directory: string; readonly patch: string };
  readonly written: boolean;
  /** Whether nginx has accepted a patched copy of its config. */
  readonly tested: boolean;
  readonly warnings: readonly string[];
  /** Whether Squeeze was in nginx's config already, and whether this run has changed its settings. */
  readonly isRerun: boolean;
  readonly changesSettings: boolean;
  /** What this system needs before nginx is reloaded. */
  readonly commands: readonly string[];
  readonly patch: string;
}

/** What each way in gives up, wherever it is used. */
export const losses: Record<Way, readonly string[]> = {
  default: [],
  none: [],
  early: [
    "Some requests, such as streamed uploads, cannot wait for a slot there",
    "It admits before auth and limit_req, so refused requests count as demand. An upload holds a slot if it is streamed, or cannot be started again",
    'Your njs code there must not call njs.on("exit"), which frees the slot',
  ],
  hop: [
    "A miss passes through nginx twice, and $upstream_addr shows a loopback address",
    "A read time-out is not retried on another server",
    "A reject looks like a server's own 503, so its error_page needs proxy_intercept_errors",
  ],
  lookup: [
    'On a miss, $upstream_status and its like start with "-, "',
    "Requests that wait on the cache's lock hold slots, and so does the one that starts a background update",
  ],
};

/** `gapOf` tells what the patched config would leave uncounted. */
export function summarise(
  { pools, others }: Plan,
  gapOf: (pool: string) => Gap | undefined = () => undefined,
): Pick<Summary, "pools" | "skipped"> {
  return {
    pools: pools.map(({ name, target, list, ownList, choices, notes, routes, isInstalled }) => {
      const gap = gapOf(name);
      const edit = ownList?.edit ?? (gap && (choices.find((choice) => choice.edit)?.edit ?? gap.fix));
      return {
        name,
        upstream: fromBytes(target),
        sites: sitesOf(routes).map(fromBytes),
        servers: list.servers.map(({ address }) => fromBytes(address)),
        ownList: ownList ? fromBytes(ownList.reason) : null,
        uncounted: gap?.problem ?? null,
        resizable: !ownList && !gap,
        edit: edit ?? null,
        isNew: !isInstalled,
        notes,
        locations: choices.map(summariseChoice),
      };
    }),
    skipped: others.map(summariseChoice),
  };
}

function summariseChoice({ route: { location }, way, reason, edit, losses: own = [] }: Choice): LocationSummary {
  return {
    place: location.place,
    location: fromBytes(location.args.join(" ")),
    way,
    reason: reason ?? null,
    givesUp: [...losses[way], ...own],
    edit: edit ?? null,
  };
}
