import { setTimeout as sleep } from "node:timers/promises";
import type { Config, PoolConfig } from "../config/config.ts";
import type { Routing } from "../control/routing.ts";
import { initialState } from "../control/state.ts";
import type { Report } from "../measure/report.ts";
import { withResolvedNames } from "../provider/static.ts";
import { socketPath } from "../text/address.ts";
import { installationOf, type Manifest, manifestName, readManifest, writeFiles } from "./directory.ts";
import { factsOf, type NginxFacts } from "./facts.ts";
import { LiveConfig } from "./live-config.ts";
import { askReport } from "./local-report.ts";
import { withAliases } from "./names.ts";
import { runShell } from "./program.ts";
import { renderPool } from "./render/pool.ts";
import type { Files } from "./render/render.ts";
import { renderShared } from "./render/shared.ts";
import { uncountedIn } from "./site/uncounted.ts";

const refreshPatienceMs = 2000;

/** Gives one nginx its server lists: writes the files, has nginx test them, and reloads it. */
export class Publisher {
  /** What nginx's own config said when it could last be read. */
  facts: NginxFacts | undefined;
  /** By pool, how requests reach its servers without being counted. */
  uncounted: ReadonlyMap<string, string | undefined> = new Map();

  readonly #live: LiveConfig;
  readonly #namespaces = new Map<string, string | undefined>();
  #config: Config;
  #refreshing: Promise<void> | undefined;
  #manifest: Manifest;
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(config: Config, manifest: Manifest) {
    this.#live = new LiveConfig(config.nginx.test, config.nginx.directory);
    this.#config = config;
    this.#manifest = manifest;
  }

  static async open(config: Config): Promise<Publisher> {
    const redis = await withAliases(config.redis);
    return new Publisher({ ...config, redis }, await readManifest(config.nginx.directory));
  }

  get installation(): string {
    return installationOf(this.#manifest.token);
  }

  /** The list that the files on disk hold for a pool. */
  routing(pool: string): Routing {
    return routingIn(this.#manifest, pool);
  }

  edges(pool: string): number {
    return edgesIn(this.#manifest, pool);
  }

  report(pool: string): Promise<Report | undefined> {
    return askReport(this.#config.nginx.timerPort, pool, this.#manifest.token);
  }

  /** From its next list on, nginx reports on the pool under other keys. */
  setNamespace(pool: string, namespace: string | undefined): void {
    this.#namespaces.set(pool, namespace);
  }

  /** All that a pool's files depend on and that may change, besides its list. */
  inputs(name: string): unknown {
    return [this.facts, this.#config.pools.find((pool) => pool.name === name)?.provider, this.#namespaces.get(name)];
  }

  /** Reads nginx's config if it has changed, and resolves the servers' names. What cannot be learned stays as it was. */
  refresh(): Promise<void> {
    this.#refreshing ??= this.#refresh()
      .catch(() => {})
      .finally(() => {
        this.#refreshing = undefined;
      });
    return this.#refreshing;
  }

  /** Only writes the files, for an nginx that has yet to start. */
  async write(routing: Manifest["routing"] = {}): Promise<void> {
    this.#manifest = this.#with(routing);
    await writeFiles(this.#config.nginx.directory, this.#render(this.#manifest));
  }

  /** Reloads only if a file changed, or if `force` says that the last reload did not take. Pools wait their turn. */
  publish(pool: string, routing: Routing, force: boolean): Promise<void> {
    return this.#inTurn(async () => {
      // A DNS server that is down must not hold up an ejection.
      await Promise.race([this.refresh(), sleep(refreshPatienceMs, undefined, { ref: false })]);
      await this.#publish(this.#with({ [pool]: routing }), force);
    });
  }

  /** The number matters only to an nginx that is starting, so this needs no reload. Call it once a list is published. */
  setEdges(pool: string, count: number): Promise<void> {
    return this.#inTurn(async () => {
      const manifest = { ...this.#manifest, edges: { ...this.#manifest.edges, [pool]: count } };
      await writeFiles(this.#config.nginx.directory, this.#render(manifest));
      this.#manifest = manifest;
    });
  }

  async #refresh(): Promise<void> {
    const { nginx, pools } = this.#config;
    const reading = await this.#live.readIfChanged();
    const names = pools.map(({ name }) => name);
    if (reading) {
      const { root, build } = reading;
      this.facts = factsOf(root, build, nginx.directory, names);
      const gapOf = (name: string) => uncountedIn(root, nginx.directory, name, this.routing(name).addresses);
      this.uncounted = new Map(names.map((name) => [name, gapOf(name)]));
    }
    this.#config = { ...this.#config, pools: await Promise.all(pools.map((pool) => withResolvedNames(pool))) };
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const turn = this.#queue.then(work);
    this.#queue = turn.catch(() => {});
    return turn;
  }

  async #publish(manifest: Manifest, force: boolean): Promise<void> {
    const { directory, test, reload } = this.#config.nginx;
    const { changed, former } = await writeFiles(directory, this.#render(manifest));
    if (changed === 0 && !force) return;
    try {
      await run(test);
    } catch (error) {
      // New files stay: nothing included them before, and the operator's config may now.
      await writeFiles(directory, former);
      throw error;
    }
    // Files that passed the test stay even if the reload fails. nginx may be down, and should start with the new list.
    this.#manifest = manifest;
    await run(reload);
  }

  #with(routing: Manifest["routing"]): Manifest {
    return { ...this.#manifest, routing: { ...this.#manifest.routing, ...routing } };
  }

  #render(manifest: Manifest): Files {
    const { token } = manifest;
    const { facts } = this;
    const inForce = (pool: PoolConfig): PoolConfig => ({
      ...withSocketsOf(this.routing(pool.name), pool),
      namespace: this.#namespaces.get(pool.name) ?? pool.namespace,
      mode: routingIn(manifest, pool.name).unavoidable ? "observe" : pool.mode,
    });
    const config = { ...this.#config, pools: this.#config.pools.map(inForce) };
    const pools = config.pools.flatMap((pool) => [
      ...renderPool(config, pool, routingIn(manifest, pool.name), token, edgesIn(manifest, pool.name), facts),
    ]);
    return new Map([...pools, ...renderShared(config, token, facts), [manifestName, `${JSON.stringify(manifest)}\n`]]);
  }
}

/** A socket that nginx already has may stay in its list, though the config no longer names it. */
function withSocketsOf({ addresses }: Routing, pool: PoolConfig): PoolConfig {
  const { provider } = pool;
  if (provider.type !== "static") return pool;
  return { ...pool, provider: { ...provider, servers: [...provider.servers, ...addresses.filter(socketPath)] } };
}

function routingIn({ routing }: Manifest, pool: string): Routing {
  return new Map(Object.entries(routing)).get(pool) ?? initialState().routing;
}

function edgesIn({ edges = {} }: Manifest, pool: string): number {
  return new Map(Object.entries(edges)).get(pool) ?? 1;
}

async function run(command: string): Promise<void> {
  const { ok, stderr } = await runShell(command, 30);
  if (!ok) throw new Error(`"${command}" failed: ${stderr}`);
}
