// A sidecar that runs on a config file, and takes that file again when told to.
import { isDeepStrictEqual } from "node:util";
import { poolIn } from "../config/changes.ts";
import { type Config, type PoolConfig, readsCatalog } from "../config/config.ts";
import { loadConfig } from "../config/load.ts";
import { openProvider } from "../provider/open.ts";
import type { Provider } from "../provider/provider.ts";
import { messageOf } from "../text/errors.ts";
import type { Listener } from "./events.ts";
import { type Sidecar, startSidecar } from "./sidecar.ts";

export interface Service {
  readonly sidecar: Sidecar;
  /** The config if it has changed and now runs. A file that cannot be used changes nothing, and becomes a problem. */
  reload(): Promise<Config | undefined>;
  stop(): Promise<void>;
}

/** `first` is what the file at `path` holds now. Make one call at a time. */
export async function startService(path: string, first: Config, listener: Listener): Promise<Service> {
  let config = first;
  let providers = await Promise.all(config.pools.map((pool) => openProvider(pool)));
  const sidecar = await startSidecar(config, providers, listener).catch(async (error: unknown) => {
    await close(providers);
    throw error;
  });

  async function apply(next: Config): Promise<void> {
    const former = providers;
    const wanted: Provider[] = [];
    try {
      for (const pool of next.pools) {
        const before = poolIn(config, pool.name);
        const kept = before && hasSameProvider(before, pool) ? former[config.pools.indexOf(before)] : undefined;
        wanted.push(kept ?? (await openProvider(pool)));
      }
      await sidecar.reconfigure(next, wanted);
      [config, providers] = [next, wanted];
    } finally {
      await close([...former, ...wanted].filter((provider) => !providers.includes(provider)));
    }
  }

  return {
    sidecar,
    async reload(): Promise<Config | undefined> {
      try {
        const next = await loadConfig(path);
        const isChanged = !isDeepStrictEqual(next, config);
        if (isChanged) await apply(next);
        sidecar.setRefusal(undefined);
        return isChanged ? next : undefined;
      } catch (error) {
        sidecar.setRefusal(`The config was not reloaded, and the former settings hold: ${messageOf(error)}`);
        return undefined;
      }
    },
    stop: () => sidecar.stop().finally(() => close(providers)),
  };
}

/** A cloud provider is opened for reading or for resizing, and with prices or without. A local one must last, since its servers end with it. */
export function hasSameProvider(before: PoolConfig, after: PoolConfig): boolean {
  const hasSameRights = after.provider.type === "local" || (before.mode === "full") === (after.mode === "full");
  return (
    hasSameRights && readsCatalog(before) === readsCatalog(after) && isDeepStrictEqual(before.provider, after.provider)
  );
}

async function close(providers: readonly Provider[]): Promise<void> {
  await Promise.allSettled(providers.map((provider) => provider.close()));
}
