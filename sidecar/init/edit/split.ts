// The default way in and the lookup: the location keeps its checks, and hands over to named locations that proxy.

import type { Directive } from "../../nginx/parse/directive.ts";
import { isLiteral, patternOf } from "../../nginx/site/locations.ts";
import { hasDefaultRedirect, hasNested, hasNestedPass, type Route } from "../../nginx/site/routes.ts";
import type { Retargeting } from "../plan/retarget.ts";
import { sideOf, turnedOff } from "../plan/sides.ts";
import { block, type Edit, insertAfter, insertBefore, type Lines, linesOf, remove } from "./edit.ts";
import { defaultsSpeltOut, hooksFor, type Include, restated } from "./hooks.ts";

export interface Split {
  readonly route: Route;
  readonly retargeting: Retargeting;
  readonly include: Include;
  /** The named location's name, with its "@". */
  readonly label: string;
}

export function defaultEdits(split: Split): Edit[] {
  return handOver(split, "admit", split.label, proxying(split, false));
}

/**
 * The first named location can only serve from the cache. What it cannot serve goes on to the second, and is admitted.
 * So a miss is looked up twice, and counts twice towards the cache's min_uses.
 */
export function lookupEdits(split: Split): Edit[] {
  const { route, label } = split;
  const { location, protocol, pass } = route;
  const cache = `${protocol}_cache`;
  const overridden = new RegExp(
    `^(${cache}_(lock|use_stale|background_update|valid)|proxy_redirect|error_log|recursive_error_pages)$`,
  );
  const updating = location.effective(`${cache}_use_stale`).some(({ args }) => args.includes("updating"));
  const lookup = block(`location ${label}_cache`, [
    "# Serves what the cache holds. Anything else fails here at once, unlogged, and goes to the next location.",
    `${pass.name} ${route.scheme && "http://"}$squeeze_nowhere;`,
    `${cache}_use_stale ${updating ? "updating" : "off"};`,
    `${cache}_background_update off;`,
    `${cache}_lock off;`,
    `${cache}_valid 200 1s;`,
    "error_log /dev/null crit;",
    "recursive_error_pages on;",
    `error_page 502 = ${label};`,
    ...restated(location, "error_page", true),
    ...checksOff(route),
    ...carried(location, (directive) => directive === pass || overridden.test(directive.name), { isBare: true }),
  ]);
  return handOver(split, "lookup", `${label}_cache`, [...lookup, "", ...proxying(split, true)]);
}

function proxying({ route, retargeting, include, label }: Split, enters: boolean): Lines {
  const { location, pass } = route;
  const passLines = linesOf(pass, retargeting.pass);
  const settings = carried(location, (directive) => directive === pass, { rewritten: retargeting.rewritten });
  const mustLead = hasDefaultRedirect(location);
  return block(`location ${label}`, [
    ...hooksFor(route, include, { isNew: true, enters }).lines,
    ...checksOff(route),
    ...(mustLead ? [...passLines, ...settings] : [...settings, ...passLines]),
    ...defaultsSpeltOut(route, retargeting, true),
  ]);
}

function handOver({ route, include }: Split, file: string, next: string, named: Lines): Edit[] {
  const { location, pass } = route;
  const purpose = purposeOfPass(route);
  // Nested locations inherit every setting but the pass, so for them the settings stay.
  const moves = (directive: Directive): boolean =>
    directive === pass ? !purpose : sideOf(directive) === "back" && !hasNested(location);
  const moved = location.written.filter((statement) => contents(statement).every(moves));
  const aside = purpose ? [`# The line above now only ${purpose}.`] : [];
  const outermost = location.lineage.findLast(({ name }) => name === "location") as Directive;
  return [
    // First, because a "break" skips every later "set".
    insertBefore(location.written[0] as Directive, [`set $squeeze_next ${next};`]),
    insertAfter(pass.outermost, [...aside, include(file)]),
    ...moved.map(remove),
    insertAfter(outermost, ["", ...named]),
  ];
}

/** Why the public location must keep its pass, if it must. js_content, coming later, takes over the requests. */
function purposeOfPass(route: Route): string | undefined {
  const pattern = patternOf(route.location);
  if (isLiteral(pattern) && /.\/$/.test(pattern.path)) return `makes nginx redirect ${pattern.path.slice(0, -1)} here`;
  const keepsSettings = hasNested(route.location) || route.location.all("proxy_redirect").some(({ via }) => via);
  if (hasDefaultRedirect(route.location) && keepsSettings) return 'gives "proxy_redirect default" its meaning';
  return route.protocol === "proxy" && hasNestedPass(route)
    ? "gives the nested locations their proxy_redirect"
    : undefined;
}

/** The location has passed its checks. A named location inherits the server's, and would run them on top. */
function checksOff({ location, server }: Route): Lines {
  // A limit is applied once, but only one that has counted the request hides the server's.
  const limits = ["limit_req", "limit_conn"].flatMap((name) =>
    server.isOn(name) ? location.effective(name).filter(({ parent }) => parent?.name === "location") : [],
  );
  return [...turnedOff(server), ...limits.map(({ text }) => text)];
}

/** The location's settings, and those that it inherits from locations around it, but for the `excluded`. */
function carried(
  location: Directive,
  excluded: (directive: Directive) => boolean,
  { isBare = false, rewritten }: { isBare?: boolean; rewritten?: Retargeting["rewritten"] },
): Lines {
  const isWanted = (directive: Directive): boolean =>
    sideOf(directive) !== "front" &&
    !excluded(directive) &&
    (directive.parent === location ||
      (!directive.name.endsWith("_pass") && location.effective(directive.name).includes(directive)));
  const copy = (statement: Directive): Lines => {
    const isWhole = contents(statement).every((directive) => isWanted(directive) && !rewritten?.has(directive));
    if (statement.name === "include" && !isWhole) return statement.written.flatMap(copy);
    if (!contents(statement).every(isWanted)) return [];
    const text = rewritten?.get(statement) ?? statement.text;
    return isBare || statement.parent !== location || statement.via ? [text] : linesOf(statement, text);
  };
  const locations = location.lineage.filter(({ name }) => name === "location").reverse();
  return locations.flatMap(({ written }) => written.flatMap(copy));
}

function contents(statement: Directive): readonly Directive[] {
  return statement.name === "include" ? statement.children : [statement];
}
