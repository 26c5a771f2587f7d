// From an nginx config to the pools in it and the edits that put them behind Squeeze. Pure.

import { mostPools } from "../config/config.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { toBytes } from "../nginx/parse/source.ts";
import { hostOf } from "../nginx/site/addresses.ts";
import { foreignBalancer } from "../nginx/site/balancers.ts";
import { reasonToLeave } from "../nginx/site/exempt.ts";
import { isIndirect } from "../nginx/site/includes.ts";
import { findRoutes, type Route, upstreamsIn } from "../nginx/site/routes.ts";
import { variablesIn } from "../nginx/site/variables.ts";
import { scriptsFor } from "../nginx/site/writers.ts";
import { InputError } from "../text/errors.ts";
import { type Edit, withoutRepeats } from "./edit/edit.ts";
import { includeFrom } from "./edit/hooks.ts";
import { locationEdits } from "./edit/locations.ts";
import { newRowEdits } from "./edit/new-rows.ts";
import { pickedEdits } from "./edit/picked.ts";
import { poolEdits, usesOurList } from "./edit/pool.ts";
import { sharedEdits } from "./edit/shared.ts";
import { type Choice, choose, namesFor } from "./plan/choose.ts";
import { earlierChoice } from "./plan/earlier.ts";
import type { Obstacle } from "./plan/list.ts";
import { longPollsIn, notesOn, rejectNotes } from "./plan/notes.ts";
import { findPools, type Pool, type Scope } from "./plan/pools.ts";
import { obstacleToRenaming } from "./plan/retarget.ts";

export interface Wishes extends Scope {
  /** The paths of the modules that nginx has yet to load. */
  readonly modules: readonly string[];
  /** Loopback ports are taken from here up, but for those that an earlier run took. */
  readonly firstPort: number;
  readonly takenPorts?: readonly number[];
}

export interface PlannedPool extends Pool {
  readonly choices: readonly Choice[];
  /** Why nginx keeps a server list of its own, if it does. */
  readonly ownList?: Obstacle;
  readonly longPolls: readonly string[];
  readonly notes: readonly string[];
  readonly hopPort?: number;
}

export interface Plan {
  readonly pools: readonly PlannedPool[];
  /** The routes that belong to no pool. */
  readonly others: readonly Choice[];
  readonly bridgePort: number;
  readonly timerPort: number;
  readonly dashboardPort: number;
  readonly edits: readonly Edit[];
}

export function planFor(root: Directive, wishes: Wishes): Plan {
  const { directory, exempt } = wishes;
  const [http] = root.all("http");
  if (!http) {
    throw new InputError(`${root.file.path} has no http block. Give the main nginx.conf, or the output of "nginx -T"`);
  }
  const routes = findRoutes(http).filter((route) => !isIndirect(route, directory));
  const found = findPools(http, routes, wishes);
  if (found.length > mostPools) {
    throw new InputError(`nginx has ${found.length} upstreams in use. Pick up to ${mostPools} with --upstream`);
  }

  const nextPort = portsFrom(wishes.firstPort, root, wishes.takenPorts ?? []);
  const [bridgePort, timerPort, dashboardPort] = [nextPort(), nextPort(), nextPort()];
  const targets = [...http.all("upstream").map(({ args }) => args[0] ?? ""), ...routes.map(({ target }) => target)];
  // nginx refuses a pass to web:8000 once an upstream is called web.
  const taken = new Set(targets.map((target) => hostOf(target).toLowerCase()));
  const unknown = routes.filter(({ target }) => !target);
  const named = found.map((pool) => ({
    pool,
    names: namesFor(pool, unknown, (name) => taken.has(name.toLowerCase())),
  }));
  const homes = new Map(
    named.flatMap(({ pool, names }) =>
      pool.routes.map((route) => [route, { pool: pool.name, direct: names.direct }] as const),
    ),
  );

  const settled = new Map(routes.map((route) => [route, earlierChoice(route, homes.get(route)?.pool, directory)]));
  const picking = new Set(
    routes.flatMap((route) =>
      route.isPicked && homes.has(route) && !settled.get(route) ? [route.location.origin] : [],
    ),
  );
  const picked = pickedEdits(
    routes.filter(({ location }) => picking.has(location.origin)),
    http,
    { homes, directory, exempt },
  );
  const added = newRowEdits(routes, http, { homes, directory, exempt });
  for (const choice of [...picked.choices, ...added.choices]) settled.set(choice.route, choice);

  const edits = [...picked.edits, ...added.edits];
  const pools = named.map(({ pool, names }): PlannedPool => {
    const include = includeFrom(`${directory}/${pool.name}`);
    const wanted = pool.routes.filter((route) => !settled.get(route)).map((route) => choose(route, names, exempt));
    const plain = locationEdits(wanted, { pool, names, include });
    for (const choice of plain.choices) settled.set(choice.route, choice);
    const choices = pool.routes.flatMap((route) => settled.get(route) ?? []);
    const hopPort = names.hop ? nextPort() : undefined;
    for (const edit of [
      ...poolEdits({ pool, names, choices, include, hopPort: hopPort ?? 0 }, http, exempt),
      ...plain.edits,
    ])
      edits.push(edit);
    const ownList = usesOurList(pool, names)
      ? undefined
      : (pool.list.obstacle ?? pool.routes.map(obstacleToRenaming).find(Boolean));
    return {
      ...pool,
      choices,
      ownList,
      hopPort,
      longPolls: longPollsIn(pool),
      notes: [...notesOn(pool, found, !ownList), ...rejectNotes(choices)],
    };
  });
  const others = routes.filter((route) => !homes.has(route)).map((route) => leftAlone(route, http, exempt));
  refuseEmpty([...pools.flatMap(({ choices }) => choices), ...others]);
  edits.push(...sharedEdits(http, pools.length, wishes.modules.map(toBytes), directory));
  return { pools, others, bridgePort, timerPort, dashboardPort, edits: withoutRepeats(edits) };
}

function leftAlone(route: Route, http: Directive, exempt: readonly string[]): Choice {
  const { target, pass } = route;
  const reason = reasonToLeave(route, exempt);
  if (reason) return { route, way: "none", reason };
  const upstream = upstreamsIn(http).get(target.toLowerCase());
  if (upstream?.all("server").every(({ args }) => args.includes("down") || args.includes("backup")))
    return { route, way: "none", reason: `${target} has no server in use` };
  const balancer = foreignBalancer(upstream);
  if (balancer) {
    const edit = `To cap it by its server lines all the same, add --upstream ${target}. It cannot be resized`;
    return { route, way: "none", reason: `${balancer.name} may pick servers that ${target} does not list`, edit };
  }
  if (target) {
    const edit = `If those servers are yours, add --upstream ${target}`;
    return { route, way: "none", reason: `${target} is not among the pools`, edit };
  }
  const edit = `If that is a server of yours, put it in an upstream, and have ${pass.args[0]} give the upstream's name`;
  const [script] = variablesIn(route.head).flatMap((name) => scriptsFor(name, pass));
  const sender = script ? `${script.name} at ${script.place}` : "the request";
  return { route, way: "none", reason: `${sender} can send it to any address`, edit };
}

function refuseEmpty(choices: readonly Choice[]): void {
  if (choices.some(({ way }) => way !== "none")) return;
  const first = choices.find(({ edit }) => edit) ?? choices[0];
  if (!first)
    throw new InputError(
      "No location has a proxy_pass, fastcgi_pass, uwsgi_pass, scgi_pass or grpc_pass, so there is no pool",
    );
  const { route, reason, edit } = first;
  throw new InputError(
    `Nothing can be capped. ${route.pass.place} is left out, because ${reason}${edit ? `.\n${edit}` : ""}`,
  );
}

/** Hands out ports that the config does not mention, whether to listen on or to pass to. */
function portsFrom(first: number, root: Directive, taken: readonly number[]): () => number {
  const addresses = [...root.descendants()].filter(({ name }) => /^(listen|server|\w+_pass)$/.test(name));
  const used = new Set([
    ...taken,
    ...addresses.map(({ args }) => Number(/(?:^|:)(\d+)(?:\/|$)/.exec(args[0] ?? "")?.[1])),
  ]);
  let port = first - 1;
  return () => {
    do port++;
    while (used.has(port));
    return port;
  };
}
