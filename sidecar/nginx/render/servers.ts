// What goes inside a pool's upstream block.
import type { PoolConfig } from "../../config/config.ts";
import { type ServerEntry, serverEntries } from "../../config/server-entries.ts";
import type { Routing } from "../../control/routing.ts";
import { formatAddress, parseAddress, socketPath } from "../../text/address.ts";
import { type NginxFacts, type PoolFacts, poolFacts } from "../facts.ts";

/** A server that is warming up gets a tenth of its share. */
const warmWeight = 10;

/** The balancing in force, or undefined if nginx's config could not be read. */
export function balancingOf({ mode }: PoolConfig, facts: PoolFacts | undefined): string | undefined {
  if (!facts?.usesList) return undefined;
  return facts.method ?? (facts.takesMethod && mode !== "observe" ? "least_conn" : "round_robin");
}

/** The lines carry only the user's own parameters, so nginx's passive checks work as they did without Squeeze. */
export function serverLines(pool: PoolConfig, routing: Routing, nginx?: NginxFacts): string {
  const facts = poolFacts(nginx, pool.name);
  const isHashed = facts?.method?.endsWith("hash") ?? false;
  // Dropping a line would move the clients of every other server too.
  const down = isHashed ? (routing.ejected ?? []) : [];
  const entries = serverEntries(
    pool.provider,
    [...routing.addresses, ...down].sort().map((text) => safeAddress(text, pool)),
  );
  const lines = entries.map((entry) => {
    const address = nameOf(entry.address, pool, isHashed) ?? entry.address;
    const parameters = down.includes(entry.address) ? [...entry.parameters, "down"] : weighted(entry, routing);
    return { text: `server ${[address, ...parameters].join(" ")};`, isName: address !== entry.address };
  });
  const once = lines.filter(({ text, isName }, at) => !isName || lines.findIndex((line) => line.text === text) === at);
  const method = facts?.method === undefined && balancingOf(pool, facts) === "least_conn" ? ["least_conn;"] : [];
  // nginx refuses an upstream with no server.
  return [...method, once.map(({ text }) => text).join("\n") || "server 127.0.0.1:9 down;"].join("\n");
}

/** Lists come back from Redis, and whoever can write there must not be able to put any local socket behind the site. */
function safeAddress(text: string, { provider }: PoolConfig): string {
  const isOwnSocket = socketPath(text) !== undefined && provider.type === "static" && provider.servers.includes(text);
  return isOwnSocket ? text : formatAddress(parseAddress(text));
}

/** The name that the user wrote for an address: always in observe mode, and where `hash … consistent` goes by it. */
function nameOf(address: string, { mode, provider }: PoolConfig, isHashed: boolean): string | undefined {
  const names = Object.entries(provider.type === "static" ? (provider.resolved ?? {}) : {});
  const [name, addresses = []] = names.find(([, found]) => found.includes(address)) ?? [];
  if (name && provider.type === "static" && provider.unresolved?.includes(name)) return undefined;
  return mode === "observe" || (isHashed && addresses.length === 1) ? name : undefined;
}

function weighted({ address, parameters }: ServerEntry, { warming = [] }: Routing): readonly string[] {
  if (warming.length === 0 || warming.includes(address)) return parameters;
  const weight = Number(parameters.find((word) => word.startsWith("weight="))?.slice("weight=".length) ?? 1);
  return [`weight=${weight * warmWeight}`, ...parameters.filter((word) => !word.startsWith("weight="))];
}
