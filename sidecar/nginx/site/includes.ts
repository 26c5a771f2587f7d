// Where Squeeze's includes stand in a config.
import { relative } from "node:path";
import type { Directive } from "../parse/directive.ts";
import { includedPath } from "../parse/tree.ts";
import { enclosing } from "./locations.ts";
import { type Route, upstreamsIn } from "./routes.ts";
import { valuesOf } from "./variables.ts";

export interface OwnInclude {
  /** Empty for a file at the top of Squeeze's folder. */
  readonly pool: string;
  /** Without ".conf". */
  readonly file: string;
}

/** Those of one block, including any that come through the user's own includes. */
export function ownIncludes({ written }: Directive, directory: string): OwnInclude[] {
  return written.flatMap((include) => {
    if (include.name !== "include") return [];
    const [, pool = "", file] =
      /^(?:([\w-]+)\/)?([\w-]+)\.conf$/.exec(relative(directory, includedPath(include))) ?? [];
    return file ? [{ pool, file }] : ownIncludes(include, directory);
  });
}

export function poolsIncluding(block: Directive, directory: string, files: RegExp): string[] {
  return ownIncludes(block, directory).flatMap(({ pool, file }) => (pool && files.test(file) ? [pool] : []));
}

export function hasPickedWay(location: Directive, directory: string): boolean {
  return ownIncludes(location, directory).some(({ file }) => /^picked(-enter)?$/.test(file));
}

/** The pools whose way in a route's requests have passed. */
export function admittingPools({ location, server, pass }: Route, directory: string): string[] {
  if (hasPickedWay(location, directory)) return valuesOf("$squeeze_pool", pass).filter((pool) => /^[\w-]+$/.test(pool));
  const own = poolsIncluding(location, directory, /^(early|enter)$/);
  const [label = ""] = location.args;
  if (own.length > 0 || !label.startsWith("@")) return own;

  const steps = [...server.descendants()].filter(({ name, args }) => name !== "location" && args.at(-1) === label);
  if (steps.some(({ name }) => name === "try_files")) return [];
  const fronts = steps.flatMap((step) => (step.name === "set" && enclosing(step, "location")) || []);
  return [
    ...fronts.flatMap((front) => poolsIncluding(front, directory, /^admit$/)),
    ...poolsIncluding(location, directory, /^(proxy|reply)$/),
  ];
}

/** A pass that takes no request to a pool's servers: one that a way in overrides, or that leads to a hop or nowhere. */
export function isIndirect(route: Route, directory: string): boolean {
  const { location, pass } = route;
  if (pass.text.includes("$squeeze_nowhere")) return true;
  if (pass.parent === location && poolsIncluding(location, directory, /^(admit|lookup)$/).length > 0) return true;
  return poolBehindCache(route, directory) !== undefined;
}

/** The pool whose hop a route passes to, if it passes to one. */
export function poolBehindCache({ location, target }: Route, directory: string): string | undefined {
  const http = enclosing(location, "http") as Directive;
  const [only, ...others] = upstreamsIn(http).get(target.toLowerCase())?.all("server") ?? [];
  if (only === undefined || others.length > 0) return undefined;
  const listeners = http.all("server").filter((server) => server.setting("listen") === only.args[0]);
  return listeners.flatMap((server) => poolsIncluding(server, directory, /^hop$/))[0];
}
