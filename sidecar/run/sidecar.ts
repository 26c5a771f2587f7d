import { type Config, storeNameOf } from "../config/config.ts";
import { Publisher } from "../nginx/publisher.ts";
import type { Provider } from "../provider/provider.ts";
import { connectRedis } from "../store/connect.ts";
import { PoolStore } from "../store/pool-store.ts";
import type { Listener } from "./events.ts";
import { PoolLoop } from "./pool-loop.ts";

export interface Sidecar {
  readonly loops: readonly PoolLoop[];
  /** Leaves the pools and nginx as they are. The providers remain the caller's to close. */
  stop(): Promise<void>;
}

/** How often to look for a change in nginx's config, or in what the servers' names stand for. */
const refreshSeconds = 5;

/** `providers` has one for each pool, in order. */
export async function startSidecar(
  config: Config,
  providers: readonly Provider[],
  listener: Listener,
): Promise<Sidecar> {
  const redis = await connectRedis(config.redis);
  const loops: PoolLoop[] = [];
  let publisher: Publisher | undefined;
  let refreshing: NodeJS.Timeout | undefined;
  const stop = async (): Promise<void> => {
    clearInterval(refreshing);
    publisher?.hurry();
    await Promise.all(loops.map((loop) => loop.stop()));
    redis.disconnect();
  };

  try {
    publisher = await Publisher.open(config);
    await publisher.refresh();
    refreshing = setInterval(() => publisher?.refresh(), refreshSeconds * 1000);
    for (const [index, pool] of config.pools.entries()) {
      const provider = providers[index];
      if (!provider) throw new Error(`Pool ${pool.name} has no provider`);
      const store = new PoolStore(redis, storeNameOf(pool));
      const { edge } = config.nginx;
      const loop = new PoolLoop({
        config: pool,
        store,
        provider,
        publisher,
        edge,
        emit: (event) => listener(pool.name, event),
      });
      loops.push(loop);
      await loop.start();
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return { loops, stop };
}
