// Whether the servers that Redis holds for a pool are the ones that this sidecar's config means.
import type { Fleet } from "../fleet/state.ts";
import type { Listing } from "../observation.ts";

/** Most of the shorter list, so that an edit that has reached only some of the edges does not part them. */
export function overlaps(ours: readonly string[], theirs: readonly string[]): boolean {
  const known = new Set(theirs);
  return ours.filter((name) => known.has(name)).length > Math.min(ours.length, theirs.length) / 2;
}

export function isSamePool({ servers }: Fleet, { instances, ended = {} }: Listing): boolean {
  const addressesIn = (list: readonly { readonly address?: string }[]): string[] =>
    list.flatMap(({ address }) => address ?? []);
  const idsIn = (list: readonly { readonly id: string }[]): string[] => list.map(({ id }) => id);
  // A static server has no time of launch. Two networks may have the same private addresses, but never the same instance.
  const isStatic = [...servers, ...instances].some(({ launchedAt }) => launchedAt === 0);
  if (isStatic)
    return overlaps(addressesIn(instances), addressesIn(servers)) || overlaps(idsIn(instances), idsIn(servers));
  const ids = new Set([...idsIn(instances), ...Object.keys(ended)]);
  return servers.some(({ id }) => ids.has(id));
}
