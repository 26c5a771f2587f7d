import type { PoolConfig } from "../config/config.ts";
import type { Routing } from "../control/routing.ts";
import type { Rules } from "../control/step.ts";
import type { Check } from "../health/check.ts";
import { silenceSeconds } from "../measure/meter.ts";
import type { Report } from "../measure/report.ts";
import { lingerSeconds, type NginxFacts, poolFacts } from "../nginx/facts.ts";
import type { Publisher } from "../nginx/publisher.ts";
import { balancingOf } from "../nginx/render/servers.ts";
import type { Problems } from "./events.ts";
import { ListKeeper } from "./list-keeper.ts";

const unheard =
  "This host's nginx does not report to Redis. Is it running, with Squeeze's http.conf and stream.conf included?";
const misplaced =
  "This host's nginx reports, but not with the files that this sidecar writes. Check nginx.directory in the config";
const unused = "No upstream in nginx includes this pool's servers.conf, so nothing is launched or terminated";

/** One pool's side of the nginx on this host: what its config implies, and the list that it should have. */
export class LocalNginx {
  /** The list that it was last given. */
  list: Routing;

  readonly #config: PoolConfig;
  readonly #publisher: Publisher;
  readonly #edge: string;
  readonly #problems: Problems;
  readonly #keeper: ListKeeper;
  #heardMs = performance.now();

  constructor(config: PoolConfig, publisher: Publisher, edge: string, problems: Problems) {
    this.list = publisher.routing(config.name);
    this.#config = config;
    this.#publisher = publisher;
    this.#edge = edge;
    this.#problems = problems;
    this.#keeper = new ListKeeper(publisher, config.name);
  }

  get rules(): Rules {
    return rulesOf(this.#config, this.#publisher.facts, this.#publisher.uncounted.get(this.#config.name));
  }

  get warnings(): string[] {
    return (this.#publisher.facts?.removedPools ?? []).map(
      (pool) =>
        `nginx's config includes the pool ${pool}, which squeeze.yaml lacks. Its requests pass uncounted, to its last servers. Run "squeeze check"`,
    );
  }

  /** A health check that speaks to the servers as nginx does. */
  get check(): Check {
    const { name, health } = this.#config;
    const facts = poolFacts(this.#publisher.facts, name);
    return { ...health, protocol: health.protocol ?? facts?.protocol, tls: facts?.tls };
  }

  /** `edges` is how many the pool has. `reports` are those in Redis, and missing while that cannot be used. */
  publish(list: Routing | undefined, edges: number, reports?: readonly Report[]): void {
    const named = reports?.filter(({ edge }) => edge === this.#edge);
    const own = named?.findLast(({ installation }) => installation === this.#publisher.installation);
    if (list) {
      this.list = list;
      this.#keeper.keep(list, edges, own);
    }
    this.#problems.set("nginx", this.#keeper.error);
    const loss = this.#publisher.inclusions.get(this.#config.name)?.loss;
    this.#problems.set(
      "includes",
      loss && `nginx's config ${loss}. If a deploy overwrote it, run "squeeze init" for a fresh patch`,
    );
    if (named === undefined) return;
    if (own) this.#heardMs = performance.now();
    const isSilent = performance.now() - this.#heardMs > silenceSeconds * 1000;
    this.#problems.set("edge", isSilent ? (named.length > 0 ? misplaced : unheard) : undefined);
  }

  /** Its report, without Redis. */
  async reports(): Promise<Report[]> {
    const report = await this.#publisher.report(this.#config.name);
    return report ? [report] : [];
  }

  settle(): Promise<void> {
    return this.#keeper.settle();
  }
}

/** `gap` is how requests reach the servers without being counted, if any do. */
export function rulesOf(config: PoolConfig, nginx: NginxFacts | undefined, gap?: string): Rules {
  const { name, mode, priced, settings, provider } = config;
  const facts = poolFacts(nginx, name);
  const hasOwnList = facts?.usesList === false;
  return {
    settings,
    priced,
    resizes: mode === "full",
    ejects: mode !== "observe",
    hasOwnList,
    hasOwnServers: facts?.hasOwnServers,
    isStatic: provider.type === "static",
    balancing: balancingOf(facts),
    lingerSeconds: lingerSeconds(nginx),
    obstacle: mode === "full" && hasOwnList ? unused : undefined,
    uncounted: mode === "full" && gap ? `${gap}, so the pool is not resized. Run "squeeze check"` : undefined,
  };
}
