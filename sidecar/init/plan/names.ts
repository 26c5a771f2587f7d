// What a new pool is called.
import { isIP } from "node:net";
import { nginxId } from "../../config/config.ts";
import { isLiteral, patternOf } from "../../nginx/site/locations.ts";
import type { Route } from "../../nginx/site/routes.ts";

const longestName = 24;

/** The host names under which these routes are served. */
export function sitesOf(routes: readonly Route[]): string[] {
  const servers = [...new Set(routes.map(({ server }) => server))];
  const names = servers.flatMap((server) => server.all("server_name").flatMap(({ args }) => args));
  return [...new Set(names)].filter((name) => /[a-z\d]/i.test(name));
}

/**
 * For servers that have no upstream to be named after. shop.example.com gives "shop", or "shop-example" if that is taken,
 * and its /api/ alone gives "shop-api". `former` has the names in the folder of an earlier installation.
 */
export function nameAfterSite(routes: readonly Route[], taken: readonly string[], former: readonly string[]): string {
  const plain = freeName("web", taken);
  const host = sitesOf(routes.slice(0, 1))
    .map((name) => name.toLowerCase().replace(/^(\*?\.|www\.)|\.\*$/g, ""))
    .find((name) => /^\w[\w.-]*$/.test(name) && name !== "localhost" && !isIP(name));
  if (host === undefined || former.includes(plain)) return plain;

  const [site = "", ...domain] = host.split(".");
  const folders = routes.map(({ location }) => {
    const pattern = patternOf(location);
    return isLiteral(pattern) ? /^\/(\w[\w-]*)/.exec(pattern.path)?.[1] : undefined;
  });
  const folder = folders.every(Boolean) ? folders[0] : undefined;
  const longer = folder ?? (domain.length > 1 ? domain[0] : undefined);
  const wanted = [...(folder ? [] : [site]), ...(longer ? [`${site}-${longer}`] : [])];
  const free = wanted.find((name) => name.length <= longestName && isFree(freeName(name, []), taken));
  return freeName(free ?? site, taken);
}

/** A letter, then up to 23 letters, digits, "-" or "_". */
export function freeName(wanted: string, taken: readonly string[]): string {
  const stem = wanted.replace(/[^\w-]+/g, "-").replace(/^(?![a-z])/i, "pool-");
  for (let number = 1; ; number++) {
    const suffix = number === 1 ? "" : `-${number}`;
    const name = stem.slice(0, longestName - suffix.length) + suffix;
    if (isFree(name, taken)) return name;
  }
}

function isFree(name: string, taken: readonly string[]): boolean {
  return !taken.some((other) => nginxId(other) === nginxId(name));
}
