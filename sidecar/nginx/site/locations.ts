// Which location nginx picks for a path.
import type { Directive } from "../parse/directive.ts";

export interface Pattern {
  /** "=", "^~", "~", "~*", "@", or empty for a plain prefix. */
  readonly modifier: string;
  readonly path: string;
}

export function patternOf({ args: [first = "", second] }: Directive): Pattern {
  if (second !== undefined) return { modifier: first, path: second };
  const [, modifier = "", path = ""] = /^(=|\^~|~\*?|@)?(.*)$/s.exec(first) ?? [];
  return { modifier, path };
}

export function isLiteral({ modifier }: Pattern): boolean {
  return ["", "=", "^~"].includes(modifier);
}

/** An exact match wins, then the first regular expression that matches, then the longest prefix. */
export function locationFor(block: Directive, uri: string): Directive | undefined {
  const locations = block.all("location").map((location) => ({ location, ...patternOf(location) }));
  const exact = locations.find(({ modifier, path }) => modifier === "=" && path === uri);
  if (exact) return exact.location;

  const [prefix] = locations
    .filter(({ modifier, path }) => (modifier === "" || modifier === "^~") && uri.startsWith(path))
    .sort((a, b) => b.path.length - a.path.length);
  const inner = prefix && locationFor(prefix.location, uri);
  if (inner && /^[=~]/.test(patternOf(inner).modifier)) return inner;

  const regex = prefix?.modifier === "^~" ? undefined : locations.find((pattern) => matches(pattern, uri));
  return regex ? (locationFor(regex.location, uri) ?? regex.location) : (inner ?? prefix?.location);
}

/** The location that serves an error_page, unless that is a redirect. */
export function errorPageOf({ args }: Directive, server: Directive): Directive | undefined {
  const page = args.at(-1) ?? "";
  if (page.startsWith("@")) return server.all("location").find((location) => location.args[0] === page);
  return page.startsWith("/") ? locationFor(server, page.replace(/\?.*/, "")) : undefined;
}

function matches({ modifier, path }: Pattern, uri: string): boolean {
  if (!modifier.startsWith("~")) return false;
  try {
    return new RegExp(path.replaceAll("(?P<", "(?<"), modifier === "~*" ? "i" : "").test(uri);
  } catch {
    // PCRE has syntax that JavaScript lacks.
    return false;
  }
}

/** Whether a step of a location can end its rewriting, and keep the request there. */
export function breaks(step: Directive): boolean {
  return [step, ...step.children].some(
    ({ name, args }) => name === "break" || (name === "rewrite" && args[2] === "break"),
  );
}

/** No rewrite step runs for the methods that limit_except restricts, and so no way in. Usually it refuses them all. */
export function admitsOtherMethods(location: Directive): boolean {
  const refusesAll = (limit: Directive): boolean => limit.children.length === 1 && limit.setting("deny") === "all";
  return location.all("limit_except").some((limit) => !refusesAll(limit) || location.setting("satisfy") === "any");
}

export function enclosing(directive: Directive, name: "location" | "server" | "http"): Directive | undefined {
  return directive.lineage.find((block) => block.name === name);
}
