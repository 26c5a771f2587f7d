// A reject has "Cache-Control: no-store" and "Vary: *" (njs/settle.ts). This finds the settings that defeat those.
import type { Directive } from "../parse/directive.ts";
import { errorPageOf } from "./locations.ts";
import type { Route } from "./routes.ts";

export interface CachedReject {
  readonly problem: string;
  readonly fix: string;
}

/** A CDN obeys its own header before Cache-Control, and may ignore Vary. */
const cdnHeader = /^(.+-cache-control|surrogate-control|edge-control|x-accel-expires)$/i;
const forbids = /no-store|no-cache|private|max-age=0\b|^0?$/i;

/** `isBehindCache`: the reject reaches this location as a server's reply would. */
export function cachedRejects(route: Route, status: number, isBehindCache: boolean): CachedReject[] {
  const { location, server } = route;
  const hasPage = !isBehindCache || location.isOn("proxy_intercept_errors");
  const page = hasPage ? location.effective("error_page").find(({ args }) => args.includes(`${status}`)) : undefined;
  const sender = (page && errorPageOf(page, server)) ?? location;
  // Without "always", nginx adds headers only to a success or a redirect.
  const looksFine = page?.args.some((word) => /^(=([23]\d\d)?$|https?:|\$scheme)/.test(word)) ?? false;
  const hides = location.effective("proxy_hide_header").some(({ args }) => /^cache-control$/i.test(args[0] ?? ""));
  const losesOurs = isBehindCache && (page !== undefined || hides);

  const added = sender.effective("add_header").filter(({ args: [name = "", value = "", flag] }) => {
    const isObeyed = cdnHeader.test(name) || (losesOurs && /^(cache-control|expires)$/i.test(name));
    return isObeyed && (flag === "always" || looksFine) && !forbids.test(value);
  });
  const replaced = sender.lineage
    .flatMap((block) => block.all("more_set_headers"))
    .filter(({ args }) => !args.includes("-s") || looksFine || args.some((word) => word.includes(`${status}`)))
    .filter(({ args }) => args.some((word) => /^[\w-]*-control:.*age=/i.test(word) && !forbids.test(word)));
  const expiry = sender
    .effective("expires")
    .filter(({ args }) => looksFine && !/^(off|epoch|-|0$)/.test(args[0] ?? ""));

  const kept = ({ place, name }: Directive, fix: string): CachedReject => ({
    problem: `${name} at ${place} could make a CDN or a browser keep a reject`,
    fix: looksFine ? `Have the error_page at ${page?.place} keep the status ${status}` : fix,
  });
  const stored = isBehindCache ? storesRejects(location, status) : undefined;
  return [
    ...added.map((header) => kept(header, 'Take "always" off that line')),
    ...[...replaced, ...expiry].map((header) => kept(header, `Start its arguments with -s '200 206 301 304'`)),
    ...(stored
      ? [{ problem: `nginx's cache would keep a reject, because of ${stored.place}`, fix: `Add "${noCache}" there` }]
      : []),
  ];
}

const noCache = "proxy_no_cache $upstream_http_retry_after;";

/** The proxy_cache_valid by which a location's cache would keep a reject that reached it. */
export function storesRejects(location: Directive, status: number): Directive | undefined {
  const wordsOf = (name: string): string[] =>
    location.effective(name).flatMap(({ args }) => args.map((word) => word.toLowerCase()));
  const ignored = wordsOf("proxy_ignore_headers");
  if (!["x-accel-expires", "cache-control", "vary"].every((header) => ignored.includes(header))) return undefined;
  if (wordsOf("proxy_no_cache").includes("$upstream_http_retry_after")) return undefined;
  return location.effective("proxy_cache_valid").find(({ args }) => args.includes("any") || args.includes(`${status}`));
}
