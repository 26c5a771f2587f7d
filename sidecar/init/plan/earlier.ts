// What an earlier run of `init`, or the operator, has already done about a route.
import { byRequest, isMarkedExempt } from "../../nginx/site/exempt.ts";
import { admittingPools, ownIncludes } from "../../nginx/site/includes.ts";
import type { Route } from "../../nginx/site/routes.ts";
import type { Choice, Way } from "./choose.ts";

/** Undefined for a location that has none of Squeeze's lines. `pool` is the one that the route leads to. */
export function earlierChoice(route: Route, pool: string | undefined, directory: string): Choice | undefined {
  const { location, server } = route;
  const files = ownIncludes(location, directory).map(({ file }) => file);
  const pools = admittingPools(route, directory);
  if (pools.includes(pool ?? "")) {
    const isHop = ownIncludes(server, directory).some(({ file }) => file === "hop");
    const enters = files.some((file) => /^(early|enter|picked.*)$/.test(file));
    const isLookup = enters && location.args[0]?.startsWith("@squeeze_");
    const way: Way = isHop ? "hop" : isLookup ? "lookup" : enters ? "early" : "default";
    return { route, way, reason: "it has Squeeze's lines already" };
  }
  if (isMarkedExempt(route, directory)) return { route, way: "none", reason: byRequest };
  if (files.length === 0 && pools.length === 0) return undefined;
  const edit = "Take Squeeze's lines out of this location";
  return { route, way: "none", reason: "it has another pool's includes", edit };
}
