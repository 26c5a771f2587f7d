// The files that one nginx includes once, whatever its pools.
import {
  type Config,
  type Credentials,
  type RedisConfig,
  seedsOf,
  storeNameOf,
  type TlsConfig,
} from "../../config/config.ts";
import { key, reportCommand } from "../../store/keys.ts";
import { formatAddress } from "../../text/address.ts";
import type { NginxFacts } from "../facts.ts";
import { resolversFor } from "../names.ts";
import { renderHttp } from "./http.ts";
import { bundle, type Files, template } from "./render.ts";

/** `hasRemoved`: the folder has the includes of a pool that the config lacks. */
export function renderShared(config: Config, token: string, facts?: NginxFacts, hasRemoved = false): Files {
  const { nginx, redis } = config;
  const values = {
    directory: nginx.directory,
    bridgePort: nginx.bridgePort,
    relayAddress: relayAddress(nginx.bridgePort),
    resolvers: resolversFor(redis).join(" "),
    tls: tlsDirectives(redis.tls, nginx.directory).join("\n    "),
  };

  // nginx gets copies, so it trusts exactly what the sidecar does, and starts even if the originals are gone.
  const files: Files = new Map();
  if (redis.tls) files.set("redis-ca.pem", redis.tls.ca);
  if (redis.tls?.cert) files.set("redis-client.pem", redis.tls.cert + redis.tls.key);
  files.set("bridge.js", bundle("bridge", bridgeConstants(config, token)));
  files.set("stream.conf", template("stream.conf", values));
  return new Map([...files, ...renderHttp(config, facts, hasRemoved)]);
}

/** A second loopback address spares the operator a third port. Linux may lack ::1, and other systems lack 127.0.0.2. */
function relayAddress(port: number): string {
  return formatAddress({ host: process.platform === "linux" ? "127.0.0.2" : "::1", port });
}

function tlsDirectives(tls: TlsConfig | undefined, directory: string): string[] {
  if (!tls) return ["proxy_ssl off;"];
  const client = `"${directory}/redis-client.pem"`;
  return [
    "proxy_ssl on;",
    "proxy_ssl_protocols TLSv1.2 TLSv1.3;",
    "proxy_ssl_verify on;",
    "proxy_ssl_verify_depth 8;",
    `proxy_ssl_trusted_certificate "${directory}/redis-ca.pem";`,
    "proxy_ssl_name $squeeze_redis_name;",
    "proxy_ssl_server_name on;",
    ...(tls.cert ? [`proxy_ssl_certificate ${client};`, `proxy_ssl_certificate_key ${client};`] : []),
  ];
}

/** njs/bridge-constants.d.ts describes them. */
function bridgeConstants({ nginx, redis, pools }: Config, token: string): Record<string, unknown> {
  const commands = pools.map((pool) => {
    const stored = storeNameOf(pool);
    return [pool.name, { report: inDatabase(redis.db, reportCommand(stored)), lookup: lookupCommands(redis, stored) }];
  });
  return {
    TOKEN: token,
    COMMANDS: Object.fromEntries(commands),
    GREETING: greeting(redis),
    TOPOLOGY: redis.sentinel ? "sentinel" : redis.cluster ? "cluster" : "single",
    SEEDS: seedsOf(redis).map(formatAddress),
    ALIASES: Object.entries({ localhost: "127.0.0.1", ...redis.aliases }),
    SERVER_NAME: { always: redis.tls?.serverName ?? "", forAddress: redis.host },
    OWN_URL: `http://${relayAddress(nginx.bridgePort)}`,
  };
}

/** With the user named, a Redis that has no password yet accepts any, so one can be brought in without a gap. */
function greeting({ username = "default", password }: Credentials): string[][] {
  return password ? [["AUTH", username, password]] : [];
}

function lookupCommands(redis: RedisConfig, pool: string): string[][] {
  const { sentinel, cluster } = redis;
  if (sentinel) return [...greeting(sentinel), ["SENTINEL", "GET-MASTER-ADDR-BY-NAME", sentinel.name]];
  // Any node but the slot's primary answers with MOVED and that primary's address.
  return cluster ? [...greeting(redis), ["GET", key(pool, "format")]] : [];
}

/** The bridge sends its commands all at once. After a SELECT of its own that failed, it would write to database 0. */
function inDatabase(db: number, command: string[]): string[] {
  // Redis Cluster has no SELECT.
  return db === 0 ? command : command.with(1, `redis.call("SELECT", ${db}) ${command[1]}`);
}
