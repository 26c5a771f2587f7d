// What reloads and waiting requests ask of nginx's own limits on connections.
import type { PoolConfig } from "../config/config.ts";
import { ampleConnections, canSetKeepaliveMin, keepaliveMinMs, type NginxFacts } from "../nginx/facts.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { isGenerated } from "../nginx/parse/source.ts";
import { secondsIn } from "../nginx/parse/time.ts";
import { formatDuration } from "../text/duration.ts";
import { type Finding, verdicts } from "./finding.ts";

const { warning } = verdicts("nginx");

/** In observe mode nothing waits, and Squeeze has no cause to reload. */
export function connectionAdvice(pools: readonly PoolConfig[], root: Directive, facts: NginxFacts): Finding[] {
  const enforced = pools.filter(({ mode }) => mode !== "observe");
  if (enforced.length === 0) return [];
  return [onShutdown(enforced, root), onWorkerConnections(enforced, facts)].filter((found) => found !== undefined);
}

function onShutdown(pools: readonly PoolConfig[], root: Directive): Finding | undefined {
  const [limit] = root.all("worker_shutdown_timeout");
  const limitSeconds = secondsIn(limit?.args[0] ?? "0");
  if (limit && limitSeconds > 0) {
    const drainSeconds = Math.max(...pools.map(({ settings }) => settings.drainSeconds));
    if (limitSeconds >= drainSeconds) return undefined;
    return warning(
      `Each change to a pool's servers reloads nginx, and ${limit.place} then cuts every request and WebSocket that lasts another ${formatDuration(limitSeconds)}`,
      `Raise worker_shutdown_timeout to the pools' "drain", ${formatDuration(drainSeconds)}, or more`,
    );
  }
  const lasting = [...root.descendants()].find(keepsConnections);
  if (!lasting) return undefined;
  return warning(
    `Each change to a pool's servers reloads nginx, and the old workers stay in memory until their last connection closes. ${lasting.place} allows connections that may last for days`,
    `Put this at the top of ${root.file.path}, with the time after which a client may be made to reconnect:\n  worker_shutdown_timeout 1h;`,
  );
}

/** WebSockets, gRPC streams and TCP sessions. */
function keepsConnections({ name, args, file, lineage }: Directive): boolean {
  if (isGenerated(file)) return false;
  if (name === "proxy_set_header") return args[0]?.toLowerCase() === "upgrade" && args[1] !== "";
  return name === "grpc_pass" || (name === "proxy_pass" && lineage.some((block) => block.name === "stream"));
}

function onWorkerConnections(pools: readonly PoolConfig[], facts: NginxFacts): Finding | undefined {
  const { workerConnections } = facts;
  if (workerConnections === undefined || workerConnections >= ampleConnections) return undefined;
  const waitSeconds = Math.max(...pools.map(({ settings }) => settings.maxWaitSeconds ?? 0));
  const costs = [
    waitSeconds >= 1 &&
      `A request may wait ${formatDuration(waitSeconds)} for a slot, and holds a connection meanwhile, so a stall can fill a worker that gets ${Math.floor(workerConnections / waitSeconds)} requests a second`,
    canSetKeepaliveMin(facts) &&
      `To leave room for new clients, a reload spares only the kept connections that were used in the last ${keepaliveMinMs(facts)} ms`,
  ].filter(Boolean);
  if (costs.length === 0) return undefined;
  return warning(
    [`worker_connections is ${workerConnections}`, ...costs].join(".\n"),
    `Put "worker_connections ${ampleConnections};" in the events block, and "worker_rlimit_nofile ${2 * ampleConnections};" above it`,
  );
}
