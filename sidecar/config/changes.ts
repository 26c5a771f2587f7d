// How two configs differ. Settings are named and their values never are, since a value may be a secret.
import { isDeepStrictEqual } from "node:util";
import type { Config, PoolConfig } from "./config.ts";
import { learnedFlags } from "./settings-schema.ts";

/** Fields of the settings that the operator writes under another name. */
const writtenAs: Readonly<Record<string, string>> = {
  ...Object.fromEntries(Object.entries(learnedFlags).map(([name, flag]) => [flag, name])),
  onDemandServers: "provider",
  choosesTypes: "provider",
};

/** What the operator is told of a pool when `after` takes the place of `before`. Undefined if nothing changes for it. */
export function describeChange(before: Config, after: Config, pool: string): string | undefined {
  const [former, next] = [poolIn(before, pool), poolIn(after, pool)];
  if (!next) return "The pool was taken out of the config. nginx keeps its last servers, and no longer counts or caps";
  if (!former) return `The pool was added to the config, in ${next.mode} mode`;
  const names = [
    ...(former.mode === next.mode ? [] : [`mode (${former.mode} to ${next.mode})`]),
    ...differing(former.settings, next.settings),
    ...differing(former, next).filter((name) => !["mode", "settings", "priced"].includes(name)),
    ...differing(before, after).filter((name) => name !== "pools"),
  ];
  return names.length > 0 ? `The config was reloaded, with a change to ${[...new Set(names)].join(", ")}` : undefined;
}

/** A setting that says which edge or deployment this is. With another value it is not the same sidecar. */
export function changedIdentity(before: Config, after: Config): string | undefined {
  if (before.nginx.directory !== after.nginx.directory) return "nginx.directory";
  if (before.nginx.edge !== after.nginx.edge) return "nginx.edge";
  return before.pools[0]?.namespace === after.pools[0]?.namespace ? undefined : "namespace";
}

export function poolIn({ pools }: Config, pool: string): PoolConfig | undefined {
  return pools.find(({ name }) => name === pool);
}

/** By their written names, which lack the unit that a duration's has in code. */
function differing(before: object, after: object): string[] {
  const [former, next] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...former.keys(), ...next.keys()])]
    .filter((name) => !isDeepStrictEqual(former.get(name), next.get(name)))
    .map((name) => writtenAs[name] ?? name.replace(/Seconds$/, ""));
}
