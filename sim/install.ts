// Installs Squeeze on a simulated nginx, by the code that does it on a real one.

import { parseDocument } from "yaml";
import type { Config, PoolConfig } from "../sidecar/config/config.ts";
import { parseConfig } from "../sidecar/config/load.ts";
import type { Routing } from "../sidecar/control/routing.ts";
import { type PoolOutline, poolSection } from "../sidecar/init/settings.ts";
import type { NginxFacts } from "../sidecar/nginx/facts.ts";
import { hangUps } from "../sidecar/nginx/render/admission.ts";
import { poolConstants } from "../sidecar/nginx/render/pool.ts";
import { serverLines } from "../sidecar/nginx/render/servers.ts";
import type { Files, NginxConfig } from "./nginx.ts";

/** A pool's settings as in squeeze.yaml. One that is undefined is taken out. */
export type Lines = Readonly<Record<string, unknown>>;

export interface Installation {
  readonly config: Config;
  readonly pool: PoolConfig;
  readonly facts: NginxFacts;
}

/** What `squeeze init` writes for these servers, with `lines` changed. */
export function install(nginx: NginxConfig, servers: PoolOutline["list"]["servers"], lines: Lines): Installation {
  const document = parseDocument(`pools:\n${poolSection({ name: "web", longPolls: [], list: { servers } }, {})}`);
  for (const [name, value] of Object.entries(lines)) {
    if (value === undefined) document.deleteIn(["pools", "web", name]);
    else document.setIn(["pools", "web", name], value);
  }
  const config = parseConfig(document.toString(), "/squeeze.yaml", {});
  const method = nginx.balancing.match(/^\w+/)?.[0];
  const web = {
    usesList: true,
    method,
    takesBackup: true,
    hasOwnServers: false,
    protocol: "http",
    undeferrable: [],
  } as const;
  return { config, pool: config.pools[0] as PoolConfig, facts: { version: [1, 26, 3], pools: { web } } };
}

export function filesFor({ config, pool, facts }: Installation, routing: Routing): Files {
  const constants = poolConstants(config, pool, routing, "token", 1, facts);
  return {
    servers: serverLines(pool, routing, facts),
    edge: { constants, ignoresAborts: hangUps([pool], facts.site) !== "" },
  };
}
