// What goes inside a pool's upstream block.
import { nginxId, type PoolConfig } from "../../config/config.ts";
import { serverEntries } from "../../config/server-entries.ts";
import type { Routing } from "../../control/routing.ts";
import { canonicalAddress, formatAddress, parseAddress, socketPath } from "../../text/address.ts";
import { type NginxFacts, type PoolFacts, poolFacts } from "../facts.ts";

/** What a weight is multiplied by while a server warms up, and while it is ejected where nginx has no other means. */
const warmingShare = 0.1;
const ejectedShare = 0.01;

/** The balancing in force, or undefined if nginx's config could not be read. */
export function balancingOf(facts: PoolFacts | undefined): string | undefined {
  return facts?.usesList ? (facts.method ?? "round_robin") : undefined;
}

/**
 * The lines carry the user's own parameters, so nginx's passive checks work as they did without Squeeze. An ejected
 * server stays a last resort, since the sidecar may not live to bring it back.
 */
export function serverLines(pool: PoolConfig, routing: Routing, nginx?: NginxFacts): string {
  const facts = poolFacts(nginx, pool.name);
  const { addresses, ejected = [], refusing = [], warming = [], weights = {}, probe } = routing;
  const isHashed = facts?.method?.endsWith("hash") ?? false;
  const takesBackup = facts?.takesBackup ?? false;
  const listed = [...addresses, ...ejected, ...refusing].sort().map((text) => safeAddress(text, pool));
  const entries = serverEntries(pool.provider, listed);
  const hasPrimary = entries.some((each) => !ejected.includes(each.address) && !each.parameters.includes("backup"));
  const isProbed = (address: string): boolean => canonicalAddress(address) === probe?.address;
  const shareOf = (address: string): number => {
    if (ejected.includes(address)) return takesBackup || isHashed ? 1 : ejectedShare;
    return (
      (weights[address] ?? 1) *
      (isProbed(address) ? (probe?.weight ?? 1) : 1) *
      (warming.includes(address) ? warmingShare : 1)
    );
  };
  const scale = [1, 10].find((times) => listed.every((address) => Number.isInteger(times * shareOf(address)))) ?? 100;

  const lines = entries.flatMap(({ address, parameters }) => {
    const name = nameOf(address, pool, isHashed) ?? address;
    // A limit that the user wrote stands, in place of the probe's.
    const isLimited = isProbed(address) && !parameters.some((word) => word.startsWith("max_conns="));
    const words = [
      ...weighted(parameters, scale * shareOf(address)),
      ...(isLimited ? [`max_conns=${probe?.most}`] : []),
    ];
    // A hash picks by position, so there a line that is down keeps the place. And nginx refuses a list of only backups.
    const down = isHashed || (takesBackup && !hasPrimary) ? ["down"] : [];
    const yields = probe?.isFirst && !isProbed(address) && addresses.some(isProbed);
    const marks = ejected.includes(address) ? [...down, ...(takesBackup ? ["backup"] : [])] : yields ? ["backup"] : [];
    const variants = marks.length > 0 ? marks.map((mark) => [...new Set([...words, mark])]) : [words];
    return variants.map((all) => ({ text: `server ${[name, ...all].join(" ")};`, isName: name !== address }));
  });
  const once = lines.filter(({ text, isName }, at) => !isName || lines.findIndex((line) => line.text === text) === at);
  // nginx refuses an upstream with no server.
  const text = once.map((line) => line.text).join("\n") || "server 127.0.0.1:9 down;";
  // Without a zone, max_conns would be for each worker.
  return probe && facts?.takesZone ? `zone squeeze_upstream_${nginxId(pool.name)} 2m;\n${text}` : text;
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

function weighted(parameters: readonly string[], times: number): readonly string[] {
  if (times === 1) return parameters;
  const weight = Number(parameters.find((word) => word.startsWith("weight="))?.slice("weight=".length) ?? 1);
  const others = parameters.filter((word) => !word.startsWith("weight="));
  return [`weight=${Math.max(1, Math.round(weight * times))}`, ...others];
}
