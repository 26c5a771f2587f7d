// How the operator's commands find their pools. They talk only to Redis, so they work from any host that reaches it.
import { type Command, Option } from "commander";
import type { PoolConfig } from "../config/config.ts";
import type { Link } from "../operate/link.ts";
import type { PoolStore } from "../store/pool-store.ts";
import { InputError, messageOf } from "../text/errors.ts";
import { configFlag } from "./config-flag.ts";

export interface PoolFlags {
  readonly config: string;
  readonly redis?: string;
  readonly pool?: string;
  readonly json?: boolean;
}

export interface Target {
  readonly link: Link;
  /** What the config says of the pools. Empty with `--redis`. */
  readonly configured: readonly PoolConfig[];
}

export function addPoolFlags(command: Command, { json = true } = {}): Command {
  command
    .addOption(configFlag())
    .addOption(
      new Option("--redis <url>", "use this Redis and no config; the pool is web unless told").conflicts("config"),
    )
    .option("--pool <name>", "only this pool");
  return json ? command.option("--json", "print one JSON document") : command;
}

export async function withPools(flags: PoolFlags, work: (target: Target) => Promise<void>): Promise<void> {
  const target = await (flags.redis === undefined ? fromConfig(flags) : fromRedis(flags.redis, flags.pool));
  try {
    if (flags.redis !== undefined) await target.link.use(checkKnown);
    await work(target);
  } finally {
    await target.link.close();
  }
}

/** For an order that makes sense for one pool only. */
export function onlyPool({ link: { pools } }: Target): void {
  if (pools.length > 1) throw new InputError(`--pool: is needed here. The pools are ${pools.join(", ")}`);
}

async function fromConfig({ config: path, pool }: PoolFlags): Promise<Target> {
  const [{ loadConfig }, { Link }] = await Promise.all([import("../config/load.ts"), import("../operate/link.ts")]);
  const { redis, pools } = await loadConfig(path).catch((error: unknown) => {
    const isMissing = error instanceof InputError && error.message.endsWith("no such file");
    throw isMissing ? new InputError(`${error.message}. Name it with --config, or give --redis`) : error;
  });
  const configured = pools.filter(({ name }) => name === (pool ?? name));
  const names = (some: readonly PoolConfig[]): string[] => some.map(({ name }) => name);
  if (configured.length === 0)
    throw new InputError(`--pool: ${path} has no pool ${JSON.stringify(pool)}. It has ${names(pools).join(", ")}`);
  return { link: new Link(redis, names(configured), () => configured[0]?.namespace), configured };
}

async function fromRedis(url: string, pool = "web"): Promise<Target> {
  const [{ parseRedisUrl }, { Link }] = await Promise.all([
    import("../config/redis-url.ts"),
    import("../operate/link.ts"),
  ]);
  try {
    return { link: new Link(parseRedisUrl(url), [pool]), configured: [] };
  } catch (error) {
    throw new InputError(`--redis: ${messageOf(error)}`);
  }
}

/** With no config to check the name against, a typo would pause a pool that does not exist, and seem to have worked. */
async function checkKnown(stores: ReadonlyMap<string, PoolStore>): Promise<void> {
  for (const [name, store] of stores) {
    if (!(await store.exists())) throw new InputError(`--pool: this Redis holds no pool ${JSON.stringify(name)}`);
  }
}
