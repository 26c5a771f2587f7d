// The files that nginx includes for one pool.

import { readdirSync } from "node:fs";
import { type Config, nginxId, type PoolConfig } from "../../config/config.ts";
import type { Routing } from "../../control/routing.ts";
import { packageFile } from "../../package-file.ts";
import { canonicalAddress } from "../../text/address.ts";
import { installationOf } from "../directory.ts";
import { type NginxFacts, poolFacts } from "../facts.ts";
import { admissionConstants, admissionMaps, deferral, hangUps, hookTypes, tickMs } from "./admission.ts";
import { bundle, type Files, template } from "./render.ts";
import { serverLines } from "./servers.ts";

export function renderPool(
  config: Config,
  pool: PoolConfig,
  routing: Routing,
  token: string,
  edges = 1,
  facts?: NginxFacts,
): Files {
  const { nginx } = config;
  const id = nginxId(pool.name);
  const cap = routing.addresses.length * pool.settings.slots;
  const values = {
    id,
    pool: pool.name,
    cap,
    directory: `${nginx.directory}/${pool.name}`,
    rejectStatus: pool.rejectStatus,
    root: nginx.directory,
    servers: serverLines(pool, routing, facts),
    maps: admissionMaps(pool, installationOf(token)),
    deferral: deferral(pool),
    hangUps: hangUps([pool], facts?.site),
    hookTypes: hookTypes([pool], facts?.site),
    tickMs,
  };
  const constants = poolConstants(config, pool, routing, token, edges, facts);

  const files: Files = new Map();
  for (const name of readdirSync(packageFile("nginx/templates/pool"))) {
    files.set(`${pool.name}/${name}`, template(`pool/${name}`, values));
  }
  // report.js names the revision, so it goes last: a reload midway must not claim a list that it does not have.
  for (const name of ["admit", "report"]) files.set(`${pool.name}/${name}.js`, bundle(name, constants));
  return files;
}

/** njs/constants.d.ts describes them. */
export function poolConstants(
  { nginx }: Config,
  pool: PoolConfig,
  routing: Routing,
  token: string,
  edges: number,
  facts: NginxFacts | undefined,
): Record<string, unknown> {
  const id = nginxId(pool.name);
  const cap = routing.addresses.length * pool.settings.slots;
  const undeferrable = poolFacts(facts, pool.name)?.undeferrable;
  // Under a bypass the edge counts as it does in observe mode, and nginx's own directives stay as they are.
  const mode = routing.bypass ? "observe" : pool.mode;
  return {
    ...admissionConstants({ ...pool, mode }, facts?.site),
    // Where nginx's config cannot be read, any location may be one that streams.
    DEFERS_UPLOADS: mode !== "observe" && undeferrable !== undefined,
    UNDEFERRABLE: undeferrable ?? [],
    POOL: pool.name,
    ZONE: `squeeze_pool_${id}`,
    SERVERS_ZONE: `squeeze_servers_${id}`,
    REJECTS_ZONE: `squeeze_rejects_${id}`,
    LIMIT_ZONE: `squeeze_limit_${id}`,
    SLOT: `squeeze_slot_${id}`,
    CEILING: cap,
    FIRST_CAP: edges > 1 && !pool.settings.learnsSlots ? 0 : cap,
    EQUAL_SHARE: Math.min(cap, Math.max(1, Math.floor(cap / edges))),
    REVISION: routing.revision,
    ADDRESSES: [...routing.addresses, ...(routing.ejected ?? [])].map(canonicalAddress),
    LISTED: routing.addresses.length,
    EJECTION: routing.ejection ?? 0,
    EDGE: nginx.edge,
    INSTALLATION: installationOf(token),
    BRIDGE_URL: `http://127.0.0.1:${nginx.bridgePort}/${pool.name}`,
    TOKEN: token,
  };
}
