import { isDeepStrictEqual } from "node:util";
import { changedIdentity, describeChange } from "../config/changes.ts";
import { type Config, type PoolConfig, storeNameOf } from "../config/config.ts";
import { Publisher } from "../nginx/publisher.ts";
import type { Provider } from "../provider/provider.ts";
import { connectRedis } from "../store/connect.ts";
import { PoolStore } from "../store/pool-store.ts";
import type { Listener, Topic } from "./events.ts";
import { PoolLoop } from "./pool-loop.ts";
import { openRecorders } from "./recorders.ts";

export interface Sidecar {
  /** In the order of the config in force. */
  readonly loops: readonly PoolLoop[];
  /** Runs another config. If this throws, nothing has changed. Make one call at a time, and none after `stop`. */
  reconfigure(config: Config, providers: readonly Provider[]): Promise<void>;
  /** Why the config file is not the one in force, if a reload was refused. */
  setRefusal(message: string | undefined): void;
  /** Leaves the pools and nginx as they are. The providers remain the caller's to close. */
  stop(): Promise<void>;
}

/** How often to look for a change in nginx's config, or in what the servers' names stand for. */
const refreshSeconds = 5;

/** The problems with this host's own files, which a leader elsewhere cannot see. */
const hostTopics: readonly Topic[] = ["reload", "includes"];

/** `providers` has one for each pool, in order. */
export async function startSidecar(
  first: Config,
  providers: readonly Provider[],
  listener: Listener,
): Promise<Sidecar> {
  let config = first;
  let redis = await connectRedis(config.redis);
  const publisher = await Publisher.open(config).catch((error: unknown) => {
    redis.disconnect();
    throw error;
  });
  const recorders = openRecorders(() => config, listener);
  const loops: PoolLoop[] = [];
  let refreshing: NodeJS.Timeout | undefined;

  function loopFor(pool: PoolConfig, provider: Provider | undefined, former?: PoolLoop): PoolLoop {
    if (!provider) throw new Error(`Pool ${pool.name} has no provider`);
    const store = new PoolStore(redis, storeNameOf(pool));
    const { edge } = config.nginx;
    return new PoolLoop(
      {
        config: pool,
        store,
        provider,
        publisher,
        edge,
        recorder: recorders.of(pool.name),
        emit: (event) => recorders.tell(pool.name, event),
      },
      former,
    );
  }

  /** Each loop tells of a Redis that fails. */
  async function saveNotes(): Promise<void> {
    const digest = publisher.digest(config);
    const saves = loops.map((loop) => {
      const problems = loop.troubles().problems.filter(({ topic }) => hostTopics.includes(topic));
      const store = new PoolStore(redis, storeNameOf({ name: loop.config.name, namespace: loop.namespace }));
      return store.sidecars.save(config.nginx.edge, { digest, problems });
    });
    await Promise.allSettled(saves);
  }

  async function reconfigure(next: Config, nextProviders: readonly Provider[]): Promise<void> {
    const fixed = changedIdentity(config, next);
    if (fixed) throw new Error(`${fixed} has changed, and that takes a restart`);
    const [before, formerRedis] = [config, redis];
    const nextRedis = isDeepStrictEqual(before.redis, next.redis) ? redis : await connectRedis(next.redis);
    await publisher.reconfigure(next).catch((error: unknown) => {
      if (nextRedis !== redis) nextRedis.disconnect();
      throw error;
    });

    [config, redis] = [next, nextRedis];
    const formers = new Map(loops.map((loop) => [loop.config.name, loop]));
    const tell = (pool: string): void => {
      const message = describeChange(before, next, pool);
      if (message) recorders.tell(pool, { type: "config", message });
    };
    const leaving = [...formers].filter(([pool]) => !next.pools.some(({ name }) => name === pool));
    for (const [pool] of leaving) tell(pool);
    const staying = next.pools.map(async (pool, index) => {
      const former = formers.get(pool.name);
      if (former && redis === formerRedis && isDeepStrictEqual(former.config, pool)) return former;
      await former?.halt();
      publisher.setNamespace(pool.name, undefined);
      const loop = loopFor(pool, nextProviders[index], former);
      loop.resume();
      return loop;
    });
    const [running] = await Promise.all([Promise.all(staying), ...leaving.map(([, loop]) => loop.stop())]);
    loops.splice(0, loops.length, ...running);
    for (const { name } of next.pools) tell(name);
    if (formerRedis !== redis) formerRedis.disconnect();
  }

  function setRefusal(message: string | undefined): void {
    for (const loop of loops) loop.setRefusal(message);
    void saveNotes();
  }

  async function stop(): Promise<void> {
    clearInterval(refreshing);
    publisher.hurry();
    await Promise.all(loops.map((loop) => loop.stop()));
    await recorders.stop();
    redis.disconnect();
  }

  try {
    await publisher.refresh();
    refreshing = setInterval(() => Promise.all([publisher.refresh(), saveNotes()]), refreshSeconds * 1000);
    for (const [index, pool] of config.pools.entries()) {
      const loop = loopFor(pool, providers[index]);
      loops.push(loop);
      await loop.start();
    }
    await saveNotes();
  } catch (error) {
    await stop();
    throw error;
  }
  return { loops, reconfigure, setRefusal, stop };
}
