// One nginx config, run as it was written, or as `squeeze init` patches it with a real sidecar and Redis beside it.
import { chmod, mkdtemp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { parseDocument } from "yaml";
import type { Mode } from "../../sidecar/config/config.ts";
import type { PoolStatus, Status } from "../../sidecar/operate/status.ts";
import { packageFile } from "../../sidecar/package-file.ts";
import { type Daemon, startDaemon, until } from "../../sidecar/process/daemon.ts";
import { freePort, freePortsInARow } from "../../sidecar/process/ports.ts";
import { runNginx } from "../../sidecar/process/private-nginx.ts";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import type { Scratch } from "../../sidecar/process/scratch.ts";
import { findNginx } from "../../sidecar/process/toolchain/programs.ts";
import { shellWord } from "../../sidecar/text/shell.ts";
import { execute, workersOf } from "./processes.ts";
import type { RunningProxy } from "./proxy.ts";

/** The insides of four blocks. The upstream is called `app`. */
export interface SiteConfig {
  readonly upstream: string;
  readonly server: string;
  readonly http?: string;
  readonly main?: string;
  readonly workers?: number;
  /** Parameters of the `listen` directive. */
  readonly listen?: string;
  /** The sidecar writes its log to sidecar.log and its process id to sidecar.pid, in the site's folder. */
  readonly logsToDisk?: boolean;
}

export interface Site extends RunningProxy {
  readonly folder: string;
  /** The shell command that reaches this nginx. */
  readonly command: string;
}

export interface SqueezedSite extends Site {
  readonly redis: Daemon;
  readonly redisPort: number;
  sidecar: Daemon;
  /** Restarts the sidecar with these settings of the pool changed. */
  restart(settings: PoolSettings): Promise<void>;
  status(): Promise<PoolStatus | undefined>;
}

/** As in squeeze.yaml. All others stay as `init` wrote them. */
export type PoolSettings = { readonly mode?: Mode } & Readonly<Record<string, unknown>>;

interface Written extends Site {
  start(): Promise<unknown>;
}

async function writeSite(scratch: Scratch, site: SiteConfig): Promise<Written> {
  const { upstream, server, http = "", main = "", listen = "", workers = 2 } = site;
  const { program, modules } = await findNginx();
  const [folder, port] = [await mkdtemp(join(scratch.folder, "site-")), await freePort()];
  // Under root, the workers run as nobody.
  await chmod(folder, 0o711);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path temp_${use};`);
  const config = `${modules.map((module) => `load_module ${module};`).join("\n")}
pid nginx.pid;
${main}
worker_processes ${workers};
worker_rlimit_nofile 16384;
events { worker_connections 8192; }
http {
    access_log off;
    ${temporary.join("\n    ")}
    ${http}
    upstream app {
        ${upstream}
    }
    server {
        listen 127.0.0.1:${port} backlog=4096 ${listen};
        ${server}
    }
}
`;
  await writeFile(join(folder, "nginx.conf"), config);
  const words = [program, "-p", folder, "-c", join(folder, "nginx.conf"), "-e", "error.log"];
  return {
    ...{ folder, port, command: words.map(shellWord).join(" ") },
    start: async () => scratch.keep(await runNginx([...words, "-g", "daemon off;"], folder, port)),
    // Starting a process to do it would stall the clients and servers that run in this one.
    reload: async () => process.kill(Number(await readFile(join(folder, "nginx.pid"), "utf8")), "SIGHUP"),
  };
}

export async function startPlain(scratch: Scratch, config: SiteConfig): Promise<Site> {
  const site = await writeSite(scratch, config);
  await site.start();
  return site;
}

/** Returns once nginx runs on what the sidecar made of `settings`. */
export async function startSqueezed(
  scratch: Scratch,
  config: SiteConfig,
  settings: PoolSettings,
  env?: NodeJS.ProcessEnv,
): Promise<SqueezedSite> {
  const site = await writeSite(scratch, config);
  const [redisPort, firstPort] = [await freePort(), await freePortsInARow(3)];
  const [squeeze, path, dashboardPort] = [
    packageFile("dist/squeeze.js"),
    join(site.folder, "squeeze.yaml"),
    firstPort + 2,
  ];
  const flags = ["--nginx", site.command, "--redis", `redis://127.0.0.1:${redisPort}`, "--port", String(firstPort)];
  // An upgraded site keeps the patch that an earlier release made.
  const patcher = process.env.RELEASE_1 ? join(process.env.RELEASE_1, "dist/squeeze.js") : squeeze;
  await execute(process.execPath, [patcher, "init", "--config", path, ...flags]);
  await execute("patch", ["-s", "-d", "/", "-p0", "-i", join(site.folder, "squeeze.patch")]);
  const redis = scratch.keep(await startRedis(site.folder, redisPort));
  await site.start();
  const workers = async (): Promise<string[]> =>
    workersOf(Number(await readFile(join(site.folder, "nginx.pid"), "utf8")));
  await until("nginx's workers", async () => (await workers().catch(() => [])).length === (config.workers ?? 2));
  const observing = await workers();

  async function startSidecar(changes: PoolSettings): Promise<Daemon> {
    const document = parseDocument(await readFile(path, "utf8"));
    for (const [name, value] of Object.entries(changes)) document.setIn(["pools", "app", ...name.split(".")], value);
    await writeFile(path, document.toString());
    const toDisk = ["sh", "-c", 'echo $$ >"$0.pid"; exec "$@" >>"$0.log" 2>&1', join(site.folder, "sidecar")];
    const command = [...(config.logsToDisk ? toDisk : []), process.execPath, squeeze, "run", "--config", path];
    return scratch.keep(await startDaemon("The sidecar", command, dashboardPort, { env }));
  }
  const squeezed: SqueezedSite = {
    ...{ ...site, redis, redisPort, sidecar: await startSidecar(settings) },
    async restart(changes) {
      await squeezed.sidecar.stop();
      squeezed.sidecar = await startSidecar(changes);
    },
    async status() {
      const reply = await fetch(`http://127.0.0.1:${dashboardPort}/api/status`);
      return ((await reply.json()) as Partial<Status>).pools?.[0];
    },
  };
  await until("nginx to have the sidecar's list", async () => {
    const { size, edges = [] } = (await squeezed.status()) ?? {};
    return size !== undefined && size.ready > 0 && size.booting === 0 && edges[0]?.hasCurrentList === true;
  });
  // The list can be the same before and after, so it does not show that a new mode or cap is in force.
  if ((settings.mode ?? "observe") !== "observe" || typeof settings.slots === "number")
    await until("the cap", async () => !(await workers()).some((pid) => observing.includes(pid)));
  return squeezed;
}
