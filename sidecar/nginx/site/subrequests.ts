// njs cannot redirect a subrequest, so the default way in must stay out of any location that one can reach.
import type { Directive } from "../parse/directive.ts";
import { isGenerated } from "../parse/source.ts";
import { breaks, enclosing, errorPageOf, locationFor } from "./locations.ts";

export interface Subrequests {
  /** The locations that auth_request and mirror call, each with the directive that does. */
  readonly targets: ReadonlyMap<Directive, string>;
  /** A directive that may call any location. */
  readonly anywhere: string | undefined;
  readonly hasAny: boolean;
}

const known = new WeakMap<Directive, Subrequests>();

export function subrequestsIn(server: Directive): Subrequests {
  const found = known.get(server) ?? survey(server);
  known.set(server, found);
  return found;
}

/** The default way in lets a subrequest by in its rewrite step or, after a "break", through an error page of its own. */
export function strandsSubrequests(location: Directive): boolean {
  const { hasAny } = subrequestsIn(enclosing(location, "server") as Directive);
  return hasAny && location.children.some(breaks) && location.isOn("error_page");
}

function survey(server: Directive): Subrequests {
  const inherited = ["auth_request", "mirror", "ssi"].flatMap((name) => server.effective(name));
  const active = [...inherited, ...server.descendants()].filter(({ args }) => args[0] !== "off");
  const targets = new Map<Directive, string>();
  for (const { name, args } of active.filter(({ name }) => /^(auth_request|mirror|add_\w+_body)$/.test(name))) {
    const location = locationFor(server, args[0]?.replace(/\?.*/, "") ?? "");
    if (location) targets.set(location, name);
  }
  const callers = active.filter(
    ({ name, file }) =>
      /^(ssi|js_content|js_access|(rewrite|access|content)_by_lua.*)$/.test(name) && !isGenerated(file),
  );
  const pages = errorPagesIn(server);
  // What an error page fetches is no part of a site's demand, and may pass uncounted.
  const anywhere = callers.find(({ parent }) => !pages.includes(parent as Directive));
  return { targets, anywhere: anywhere?.name, hasAny: targets.size + callers.length > 0 };
}

/** The locations in which nginx itself serves an error. With "=", error_page may lead to the site's ordinary pages. */
function errorPagesIn(server: Directive): Directive[] {
  return [...server.effective("error_page"), ...server.descendants()]
    .filter(({ name, args }) => name === "error_page" && !args.some((word) => /^=(200)?$/.test(word)))
    .flatMap((page) => errorPageOf(page, server) ?? [])
    .filter((page) => page !== locationFor(server, "/") && !page.names.some((name) => name.endsWith("_pass")))
    .filter(({ args }) => !args[0]?.startsWith("~") && args.at(-1) !== "/");
}
