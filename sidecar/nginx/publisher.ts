import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Config, PoolConfig } from "../config/config.ts";
import type { Routing } from "../control/routing.ts";
import { initialState } from "../control/state.ts";
import type { Report } from "../measure/report.ts";
import { tickSeconds } from "../model/settings.ts";
import { withResolvedNames } from "../provider/static.ts";
import { socketPath } from "../text/address.ts";
import {
  digestOf,
  installationOf,
  type Manifest,
  manifestName,
  poolsOnDisk,
  readManifest,
  writeFiles,
} from "./directory.ts";
import { factsOf, type NginxFacts, poolFacts } from "./facts.ts";
import { LiveConfig } from "./live-config.ts";
import { askReport } from "./local-report.ts";
import { withAliases } from "./names.ts";
import { runShell } from "./program.ts";
import { ReloadQueue } from "./reload-queue.ts";
import { renderPool } from "./render/pool.ts";
import { renderRemoved } from "./render/removed.ts";
import type { Files } from "./render/render.ts";
import { serverLines } from "./render/servers.ts";
import { renderShared } from "./render/shared.ts";
import { type Inclusion, inclusionOf } from "./site/lost.ts";
import { uncountedIn } from "./site/uncounted.ts";

const refreshPatienceMs = 2000;

/** Gives one nginx its server lists: writes the files, has nginx test them, and reloads it. */
export class Publisher {
  /** What nginx's own config said when it could last be read. */
  facts: NginxFacts | undefined;
  /** By pool, how requests reach its servers without being counted. */
  uncounted: ReadonlyMap<string, string | undefined> = new Map();
  /** By pool, whether nginx's config still has its includes. */
  inclusions: ReadonlyMap<string, Inclusion> = new Map();

  readonly #namespaces = new Map<string, string | undefined>();
  readonly #reloads: ReloadQueue;
  /** The pools that have a folder, and are not in the config. */
  #removed: readonly string[];
  #live: LiveConfig;
  /** How many configs have changed the files, and how many of those nginx has been told to load. */
  #configs = { written: 0, loaded: 0 };
  #config: Config;
  #refreshing: Promise<void> | undefined;
  #manifest: Manifest;
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(config: Config, manifest: Manifest, onDisk: readonly string[]) {
    const pace = Math.min(1, ...config.pools.map(({ settings }) => tickSeconds(settings) / 60));
    this.#reloads = new ReloadQueue(({ lists, force }) => this.#publish(Object.fromEntries(lists), force), pace);
    this.#removed = onDisk.filter((folder) => !config.pools.some(({ name }) => name === folder));
    this.#live = new LiveConfig(config.nginx.test, config.nginx.directory);
    this.#config = config;
    this.#manifest = manifest;
  }

  static async open(config: Config): Promise<Publisher> {
    const redis = await withAliases(config.redis);
    const { directory } = config.nginx;
    return new Publisher({ ...config, redis }, await readManifest(directory), await poolsOnDisk(directory));
  }

  get installation(): string {
    return installationOf(this.#manifest.token);
  }

  digest(config: Config): string {
    return digestOf(config, this.#manifest.token);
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
    const provider = this.#config.pools.find((pool) => pool.name === name)?.provider;
    return [this.facts, provider, this.#namespaces.get(name), this.#configs.written];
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

  /** Only writes the files, for an nginx that has yet to start. Says whether any changed. */
  async write(routing: Manifest["routing"] = {}): Promise<boolean> {
    this.#manifest = this.#with(routing);
    return writeFiles(this.#config.nginx.directory, this.#render(this.#manifest));
  }

  /** For each static pool that has no list yet, its servers. nginx would refuse a name that does not resolve. */
  firstLists(): Manifest["routing"] {
    const lists = this.#config.pools.flatMap(({ name, provider }) => {
      if (provider.type !== "static" || this.routing(name).revision > 0) return [];
      const addresses = provider.servers.filter((server) => !provider.unresolved?.includes(server));
      return [[name, { revision: 1, addresses }] as const];
    });
    return Object.fromEntries(lists);
  }

  /**
   * Writes the files for another config with the same folder, and the next list that is published reloads nginx. If
   * nginx refuses them, this throws and all is as it was.
   */
  async reconfigure(config: Config): Promise<void> {
    const next = await Publisher.open(config);
    [next.#manifest, next.facts, next.inclusions] = [this.#manifest, this.facts, this.inclusions];
    await next.refresh();
    await this.#inTurn(async () => {
      for (const [pool, namespace] of this.#namespaces) next.setNamespace(pool, namespace);
      next.#manifest = this.#manifest;
      const manifest = next.#with(next.firstLists());
      const files = next.#render(manifest);
      const isWritten = await writeFiles(config.nginx.directory, files, () => run(config.nginx.test));
      // "squeeze render" or "squeeze init" may have written them first, and neither reloads nginx.
      if (isWritten || !isDeepStrictEqual(files, this.#render(this.#manifest))) this.#configs.written++;
      while (this.#refreshing) await this.#refreshing;
      [this.#config, this.#manifest, this.#removed, this.#live] = [next.#config, manifest, next.#removed, next.#live];
      [this.facts, this.uncounted, this.inclusions] = [next.facts, next.uncounted, next.inclusions];
    });
  }

  /** At once. Reloads only if a file changed, or if `force` says that the last reload did not take. */
  async publish(pool: string, routing: Routing, force: boolean): Promise<void> {
    await this.#publish({ [pool]: routing }, force);
  }

  /** As `publish`, but with the other pools' changes, and no sooner than nginx may be reloaded again. */
  async schedule(pool: string, routing: Routing, force: boolean): Promise<void> {
    // A list that cannot be written is refused here, or it would fail the other pools' too.
    for (const own of this.#config.pools.filter(({ name }) => name === pool))
      serverLines(withSocketsOf(this.routing(pool), own), routing, this.facts);
    await this.#reloads.add(pool, routing, force);
  }

  /** From now on, what is scheduled does not wait. */
  hurry(): void {
    this.#reloads.hurry();
  }

  /** The number matters only to an nginx that is starting, so this needs no reload. Call it once a list is published. */
  setEdges(pool: string, count: number): Promise<void> {
    return this.#inTurn(async () => {
      const manifest = { ...this.#manifest, edges: { ...this.#manifest.edges, [pool]: count } };
      // The other files may have a change that waits for its reload, and writing it here would hide that.
      const own = [...this.#render(manifest)].filter(([name]) => name.startsWith(`${pool}/`) || name === manifestName);
      await writeFiles(this.#config.nginx.directory, new Map(own));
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
      const isWhole = (name: string) => Boolean(poolFacts(this.facts, name)?.usesList) && !this.uncounted.get(name);
      this.inclusions = new Map(
        names.map((name) => [name, inclusionOf(root, name, isWhole(name), this.inclusions.get(name))]),
      );
    }
    this.#config = { ...this.#config, pools: await Promise.all(pools.map((pool) => withResolvedNames(pool))) };
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const turn = this.#queue.then(work);
    this.#queue = turn.catch(() => {});
    return turn;
  }

  /** Says whether it reloaded. */
  #publish(lists: Manifest["routing"], force: boolean): Promise<boolean> {
    return this.#inTurn(async () => {
      // A DNS server that is down must not hold up an ejection.
      await Promise.race([this.refresh(), sleep(refreshPatienceMs, undefined, { ref: false })]);
      const { directory, test, reload } = this.#config.nginx;
      const manifest = this.#with(lists);
      if (!(await writeFiles(directory, this.#render(manifest), () => run(test)))) {
        if (!force && this.#configs.loaded === this.#configs.written) return false;
        await run(test);
      }
      // Files that passed the test stay even if the reload fails. nginx may be down, and should start with the new list.
      this.#manifest = manifest;
      await run(reload);
      this.#configs.loaded = this.#configs.written;
      return true;
    });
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
    return new Map([
      ...pools,
      ...renderRemoved(config, this.#removed, facts),
      ...renderShared(config, token, facts, this.#removed.length > 0),
      [manifestName, `${JSON.stringify(manifest)}\n`],
    ]);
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
