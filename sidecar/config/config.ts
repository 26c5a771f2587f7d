// What a validated squeeze.yaml amounts to, with every default filled in.
import type { Settings } from "../model/settings.ts";
import type { Address } from "../text/address.ts";
import { type AdmissionConfig, admissionDefaults } from "./admission-schema.ts";
import type { ClassRule } from "./classes-schema.ts";
import type { DashboardConfig } from "./dashboard-schema.ts";
import { type HealthConfig, healthDefaults } from "./health-schema.ts";
import type { ProviderConfig } from "./provider-schema.ts";

export const logLevels = ["debug", "info", "warn", "error"] as const;

export interface Config {
  /** Without one, "info". */
  readonly logLevel?: (typeof logLevels)[number];
  /** Where important events are posted. A secret. */
  readonly webhook?: string;
  readonly redis: RedisConfig;
  readonly nginx: NginxConfig;
  readonly dashboard?: DashboardConfig;
  readonly pools: readonly PoolConfig[];
}

export interface Credentials {
  readonly username?: string;
  readonly password?: string;
}

/** With `sentinel` or `cluster`, the host and port repeat the first address there. */
export interface RedisConfig extends Address, Credentials {
  readonly db: number;
  readonly tls?: TlsConfig;
  readonly sentinel?: SentinelConfig;
  /** Some of a cluster's nodes. */
  readonly cluster?: readonly Address[];
  /** The DNS servers that nginx asks for Redis's address. Without any, this machine's. */
  readonly resolvers?: readonly Address[];
  /** What nginx should connect to in place of a host name. See nginx/names.ts. */
  readonly aliases?: Readonly<Record<string, string>>;
}

/** The credentials are the sentinels' own. */
export interface SentinelConfig extends Credentials {
  readonly name: string;
  readonly addresses: readonly Address[];
}

/** The certificates and the key are PEM text, not paths. */
export interface TlsConfig {
  readonly ca: string;
  readonly cert?: string;
  readonly key?: string;
  /** The name that every node's certificate must bear. Without it, the node's own. */
  readonly serverName?: string;
}

/** The addresses at which a client starts to look for Redis. */
export function seedsOf({ host, port, sentinel, cluster }: RedisConfig): readonly Address[] {
  return sentinel?.addresses ?? cluster ?? [{ host, port }];
}

export interface NginxConfig {
  /** Where the generated files go. Absolute. */
  readonly directory: string;
  /** Shell commands. */
  readonly test: string;
  readonly reload: string;
  /** nginx listens on both, on loopback only. */
  readonly bridgePort: number;
  readonly timerPort: number;
  /** This nginx's name in reports. */
  readonly edge: string;
}

/** observe: only count and advise · protect: also cap · full: also resize. */
export type Mode = "observe" | "protect" | "full";

export interface PoolConfig extends AdmissionConfig {
  readonly name: string;
  readonly mode: Mode;
  readonly settings: Settings;
  /** False for a pool that is only capped and whose prices were not given. No policy runs for it. */
  readonly priced: boolean;
  readonly provider: ProviderConfig;
  readonly health: HealthConfig;
  /** Apart from `settings`, which are stored and shown: a rule's values may be secrets. */
  readonly classRules?: readonly ClassRule[];
  /** Keeps its keys apart from those of another deployment's pool of the same name. */
  readonly namespace?: string;
}

/** The name under which Redis holds a pool: "web", or "staging/web". */
export function storeNameOf({ name, namespace }: Pick<PoolConfig, "name" | "namespace">): string {
  return namespace === undefined ? name : `${namespace}/${name}`;
}

/** Whether the pool needs the sizes and prices of its instance types. */
export function readsCatalog({ settings }: Pick<PoolConfig, "settings">): boolean {
  return Boolean(settings.readsPrices || settings.choosesTypes) || settings.onDemandServers !== undefined;
}

export const mostPools = 100;

export const defaultRedisUrl = "redis://127.0.0.1:6379";

export const poolDefaults = {
  health: healthDefaults,
  ...admissionDefaults,
} as const satisfies Partial<PoolConfig>;

/** A pool's name as part of an nginx variable, which has no hyphens and no case. */
export function nginxId(pool: string): string {
  return pool.toLowerCase().replaceAll("-", "_");
}
