// nginx in each of the forms that are compared. They differ only in how requests reach the same upstream.
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Config } from "../../sidecar/config/config.ts";
import { autoWaitSeconds } from "../../sidecar/config/installed.ts";
import { parseConfig } from "../../sidecar/config/load.ts";
import { Publisher } from "../../sidecar/nginx/publisher.ts";
import { freePort } from "../../sidecar/process/ports.ts";
import { privateNginxConfig, startNginx } from "../../sidecar/process/private-nginx.ts";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { privateNginx } from "../../sidecar/process/toolchain/programs.ts";
import type { Pool, RunningProxy } from "./proxy.ts";

export const engines = {
  njs089: { title: "njs 0.8.9", suite: "trixie", directive: "" },
  njs10: { title: "njs 1.0", suite: "forky", directive: "js_engine njs;" },
  quickjs: { title: "QuickJS", suite: "forky", directive: "js_engine qjs;" },
} as const;
export type Engine = keyof typeof engines;

interface Form {
  readonly locations: string;
  /** Only these include Squeeze's files, since njs runs every imported module for each request that runs any. */
  readonly usesSqueeze?: boolean;
  readonly serverOptions?: string;
  /** More of the pool's settings, as squeeze.yaml has them. */
  readonly settings?: object;
}

const pass = "proxy_pass http://app;";

const classes = {
  pay: { paths: ["/pay"], priority: "high" },
  robots: { userAgents: ["bot", "spider"], priority: "low" },
};

function formsFor({ addresses, slots }: Pool): Record<FormName, Form> {
  const squeeze = {
    locations: `location / { set $squeeze_next @app; include squeeze/web/admit.conf; }
        location @app { include squeeze/web/proxy.conf; ${pass} }`,
    usesSqueeze: true,
  };
  return {
    plain: { locations: `location / { ${pass} }` },
    limitConn: { locations: `location / { limit_conn pool ${slots * addresses.length}; ${pass} }` },
    maxConns: { locations: `location / { ${pass} }`, serverOptions: `max_conns=${slots}` },
    emptyHandler: { locations: `js_import empty.js; location / { js_content empty.go; } location @app { ${pass} }` },
    squeeze,
    squeezeWaits: { ...squeeze, settings: { maxWait: "1s" } },
    squeezeRanks: { ...squeeze, settings: { maxWait: "1s", fairness: true, classes } },
    squeezeAuto: { ...squeeze, settings: { slots: "auto", maxWait: `${autoWaitSeconds}s`, fairness: true } },
    squeezeEarly: { locations: `location / { include squeeze/web/early.conf; ${pass} }`, usesSqueeze: true },
    // Not a way in that Squeeze offers: it would come before auth. This shows what it would save.
    squeezeAccess: {
      locations: `location / { js_access squeeze_pool_web.more.isFull; include squeeze/web/proxy.conf; ${pass} }`,
      usesSqueeze: true,
    },
  };
}
export type FormName =
  | "plain"
  | "limitConn"
  | "maxConns"
  | "emptyHandler"
  | "squeeze"
  | "squeezeWaits"
  | "squeezeRanks"
  | "squeezeAuto"
  | "squeezeEarly"
  | "squeezeAccess";

export interface NginxProxy extends RunningProxy {
  readonly config: Config;
}

export interface Variation {
  readonly engine?: Engine;
  readonly workers?: number;
  /** Replaces the reporter, which would otherwise set this from the last second's rate. See njs/report.ts. */
  readonly stride?: number;
}

export async function startProxy(
  all: Scratch,
  name: FormName,
  pool: Pool,
  { engine = "njs089", workers = 1, stride }: Variation = {},
): Promise<NginxProxy> {
  const { locations, usesSqueeze, serverOptions = "", settings } = formsFor(pool)[name];
  const scratch = await Scratch.open();
  all.atEnd(() => scratch.close());
  const { folder } = scratch;
  const nginx = await privateNginx(engines[engine].suite);
  const [port, redisPort] = [await freePort(), await freePort()];
  const written = {
    redis: `redis://127.0.0.1:${redisPort}`,
    nginx: await privateNginxConfig(nginx, folder, "bench"),
    pools: { web: { mode: "protect", slots: 1, provider: { type: "local" }, ...settings } },
  };
  const parsed = parseConfig(JSON.stringify(written), join(folder, "squeeze.yaml"), {});
  // A pool with no slots, which no config file may have, rejects every request.
  const pools = parsed.pools.map((each) => ({ ...each, settings: { ...each.settings, slots: pool.slots } }));
  const config = { ...parsed, pools };
  const publisher = await Publisher.open(config);
  // The site for which Squeeze writes the most.
  const site = { inHttp: [], hasErrorPages: true, hasSubFilters: false, longPolls: {} };
  publisher.facts = { version: [], pools: {}, site };
  await publisher.write({ web: { revision: 1, addresses: pool.addresses } });
  if (!usesSqueeze) await leaveOutSqueeze(folder);
  else if (stride === undefined) scratch.keep(await startRedis(folder, redisPort));
  else await replaceTimers(folder, stride, pool.slots === 0);
  await writeFile(join(folder, "empty.js"), 'export default { go(r) { r.internalRedirect("@app"); } };');

  const servers = usesSqueeze
    ? "include squeeze/web/servers.conf;"
    : pool.addresses.map((address) => `server ${address} max_fails=0 ${serverOptions};`).join("\n");
  const http = `${engines[engine].directive}
    # limit_conn and max_conns would log a line for each reject.
    error_log stderr crit;
    keepalive_requests 1000000;
    limit_conn_zone $server_port zone=pool:64k;
    upstream app { zone app 4m; least_conn; ${servers} keepalive 64; keepalive_requests 1000000; }
    server {
        listen 127.0.0.1:${port} reuseport backlog=4096;
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        location = /pid { return 200 $pid; }
        ${locations}
    }`;
  scratch.keep(await startNginx(nginx, folder, { port, workers, http }));
  // Starting a process to do it would stall the clients and servers that run in this one.
  const reload = async (): Promise<unknown> =>
    process.kill(Number(await readFile(join(folder, "nginx.pid"), "utf8")), "SIGHUP");
  return { port, config, reload };
}

/** Empties the two files that a private nginx includes. */
export async function leaveOutSqueeze(folder: string): Promise<void> {
  await mkdir(join(folder, "squeeze"), { recursive: true });
  for (const file of ["http", "stream"]) await writeFile(join(folder, `squeeze/${file}.conf`), "");
}

async function replaceTimers(folder: string, stride: number, isOverloaded: boolean): Promise<void> {
  const values = { stride, period: 131, ...(isOverloaded && { contended: 1, overloadedLevel: 99 }) };
  const sets = Object.entries(values).map(([key, value]) => `ngx.shared.squeeze_pool_web.set("${key}", ${value});`);
  const code = `export default { fix() { ${sets.join(" ")} } };`;
  await writeFile(join(folder, "stride.js"), code);
  await writeFile(
    join(folder, "squeeze/web/timers.conf"),
    "location @fix { js_import stride.js; js_periodic stride.fix interval=1h; }",
  );
}
