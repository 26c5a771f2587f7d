// `squeeze check`. It only reads: no file, key or server changes, and nginx is not reloaded.
import { loadConfig } from "../config/load.ts";
import { InputError } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { checkFiles } from "./files.ts";
import { checkNames, type Finding, verdicts } from "./finding.ts";
import { checkNginx } from "./nginx.ts";
import { checkProvider } from "./provider.ts";
import { checkRedis } from "./redis.ts";

export interface CheckFlags {
  readonly config: string;
  readonly nginx?: string;
  readonly pool?: string;
  readonly offline?: boolean;
}

/** In the order in which things depend on each other, so the first failure is the one to fix first. */
export async function check({ config: path, nginx, pool: only, offline }: CheckFlags): Promise<Finding[]> {
  const config = await loadConfig(path);
  const modes = config.pools.map(({ name, mode }) => `${name} (${mode})`).join(", ");
  const pools = config.pools.filter(({ name }) => name === (only ?? name));
  if (pools.length === 0) throw new InputError(`--pool: ${path} has no pool ${JSON.stringify(only)}. It has ${modes}`);
  const groups = await Promise.all(
    offline
      ? [nginx === undefined ? [] : checkNginx(config, nginx)]
      : [
          checkFiles(config),
          checkNginx(config, nginx),
          checkRedis(config),
          ...pools.map((pool) => checkProvider(pool, config.nginx.directory)),
        ],
  );
  const valid = verdicts("config").ok(`${path} has ${count(config.pools.length, "pool")}: ${modes}`);
  return [valid, ...groups.flat()]
    .filter(({ pool }) => only === undefined || (pool ?? only) === only)
    .toSorted((a, b) => checkNames.indexOf(a.check) - checkNames.indexOf(b.check));
}
