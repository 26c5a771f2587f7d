// A fixed list of HOST:PORT or unix:PATH. Names are resolved here and not by nginx, which would refuse to start on one
// that does not resolve. Each address of a name is a server, with slots and a health check of its own.
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { PoolConfig } from "../config/config.ts";
import { isListening } from "../health/check.ts";
import { formatAddress, parseAddress, socketPath } from "../text/address.ts";
import { messageOf } from "../text/errors.ts";
import { type Provider, readOnly } from "./provider.ts";

export type Lookup = (host: string) => Promise<readonly { readonly address: string }[]>;

/** A name that takes longer counts as not resolving, so that it holds up no other. */
const patienceMs = 3000;
const underWay = new Map<string, ReturnType<Lookup>>();

/** Node runs only two lookups at a time, so a name whose DNS hangs is never asked for twice at once. */
const systemLookup: Lookup = (host) => {
  const asked = underWay.get(host) ?? lookup(host, { all: true }).finally(() => underWay.delete(host));
  underWay.set(host, asked);
  return asked;
};

/** A name that stops resolving keeps its last addresses, as it would in nginx. The health checks still judge them. */
export function staticProvider(servers: readonly string[], find: Lookup = systemLookup): Provider {
  const known = new Map<string, readonly string[]>();
  return readOnly({
    list: async () => {
      // An answer that comes late serves the next listing.
      const asking = servers.map((server) =>
        resolveAddresses(server, find).then((found) => void known.set(server, found), messageOf),
      );
      const late = (index: number): string => `${servers[index]} takes over ${patienceMs / 1000} s to resolve`;
      const prompt = await Promise.all(asking.map((answer, index) => orElse(answer, late(index))));
      const failures = known.size > 0 ? prompt : await Promise.all(asking);
      const problems = failures.filter((failure) => failure !== undefined);
      if (known.size === 0 && problems.length > 0) throw new Error(problems[0]);
      // A name's first address goes by the name, so that it stays the same server when the name moves.
      const all = servers.flatMap((name) =>
        (known.get(name) ?? [undefined]).map((address, rank) => ({
          id: rank === 0 ? name : (address ?? name),
          address,
          launchedAt: 0,
        })),
      );
      const instances = [...new Map(all.map((instance) => [instance.address ?? instance.id, instance])).values()];
      const warnings = problems.map((problem) => `A server keeps its last address, if it had one, because ${problem}`);
      return warnings.length > 0 ? { instances, warnings } : { instances };
    },
    close: async () => {},
  });
}

function orElse<Result>(work: Promise<Result>, late: Result): Promise<Result> {
  return Promise.race([work, sleep(patienceMs, late, { ref: false })]);
}

/**
 * The IPv4 and IPv6 addresses of a name are the same servers, so one family is taken. That is IPv4 unless only IPv6
 * answers, as when a Node server listens on "localhost".
 */
export async function resolveAddresses(server: string, find: Lookup = systemLookup): Promise<string[]> {
  if (!isName(server)) return [server];
  const [v4, v6] = await familiesOf(server, find);
  if (v4.length + v6.length === 0) throw new Error(`the name ${parseAddress(server).host} does not resolve`);
  if (v4.length === 0 || v6.length === 0) return [...v4, ...v6];
  const answers = async (family: string[]): Promise<boolean> =>
    (await Promise.all(family.map((address) => isListening(address)))).includes(true);
  return !(await answers(v4)) && (await answers(v6)) ? v6 : v4;
}

/** One address, IPv4 if there is one. Nothing is contacted. */
export async function resolveAddress(server: string): Promise<string> {
  const [first] = isName(server) ? (await familiesOf(server, systemLookup)).flat() : [server];
  if (!first) throw new Error(`the name ${parseAddress(server).host} does not resolve`);
  return first;
}

/** Lets `serverEntries` tell whose address each one is. A name that does not resolve keeps what `pool` had for it. */
export async function withResolvedNames(pool: PoolConfig, find: Lookup = systemLookup): Promise<PoolConfig> {
  const { provider } = pool;
  if (provider.type !== "static" || !provider.servers.some(isName)) return pool;
  const answers = await Promise.all(
    provider.servers.filter(isName).map(async (name) => ({ name, found: (await familiesOf(name, find)).flat() })),
  );
  const entries = answers.map(({ name, found }) => [
    name,
    found.length > 0 ? found : (provider.resolved?.[name] ?? []),
  ]);
  const unresolved = answers.flatMap(({ name, found }) => (found.length > 0 ? [] : name));
  return { ...pool, provider: { ...provider, resolved: Object.fromEntries(entries), unresolved } };
}

function isName(server: string): boolean {
  return !socketPath(server) && isIP(parseAddress(server).host) === 0;
}

async function familiesOf(server: string, find: Lookup): Promise<[string[], string[]]> {
  const { host, port } = parseAddress(server);
  // nginx cannot be given a link-local address with its zone.
  const found = (await find(host).catch(() => [])).map(({ address }) => address).filter((ip) => !ip.includes("%"));
  const inFamily = (family: number): string[] =>
    [...new Set(found.filter((ip) => isIP(ip) === family))].sort().map((ip) => formatAddress({ host: ip, port }));
  return [inFamily(4), inFamily(6)];
}
