import { once } from "node:events";
import type { Command } from "commander";
import type { Dashboard } from "../web/server.ts";
import { configFlag } from "./config-flag.ts";
import { interruption } from "./interrupt.ts";

export function addRun(program: Command): void {
  program
    .command("run")
    .description("run the sidecar beside nginx: measure, decide and resize; SIGHUP reloads the config")
    .addOption(configFlag())
    .action((flags: { config: string }) => run(flags.config));
}

async function run(path: string): Promise<void> {
  const signal = interruption(["SIGINT", "SIGTERM"]);
  const nextReload = hangUps(signal);
  await keepHeapSmall();
  const { loadConfig } = await import("../config/load.ts");
  const config = await loadConfig(path);
  const [{ startService }, { openLog }, { dashboardFor }] = await Promise.all([
    import("../run/reload.ts"),
    import("../run/log.ts"),
    import("../web/server.ts"),
  ]);

  let log = openLog(config.logLevel);
  const service = await startService(path, config, (pool, event) => log.event(pool, event));
  let dashboard: Dashboard | undefined;
  try {
    for (const { name, mode } of config.pools)
      log.note(`Running in ${mode} mode, with nginx's files in ${config.nginx.directory}`, name);
    dashboard = await dashboardFor(config, service.sidecar, log);
    while (await nextReload()) {
      log.note(`Reading ${path} again`);
      const next = await service.reload();
      if (!next) continue;
      log = openLog(next.logLevel);
      await dashboard?.stop();
      dashboard = await dashboardFor(next, service.sidecar, log);
    }
  } finally {
    await Promise.all([service.stop(), dashboard?.stop()]);
  }
}

/** Each call waits for a SIGHUP, or gives false once `signal` aborts. Those that came since the last call count as one. */
function hangUps(signal: AbortSignal): () => Promise<boolean> {
  let isPending = false;
  process.on("SIGHUP", () => {
    isPending = true;
  });
  return async () => {
    if (!isPending) await once(process, "SIGHUP", { signal }).catch(() => {});
    isPending = false;
    return !signal.aborted;
  };
}

/** V8 trades memory for speed, which a process that is idle 98% of the time does not need. This saves up to 50 MB. */
async function keepHeapSmall(): Promise<void> {
  const { setFlagsFromString } = await import("node:v8");
  const flags = ["semi-space-growth-factor=1", "heap-growing-percent=20", "optimize-for-size", "no-turbo-inlining"];
  for (const flag of flags) setFlagsFromString(`--${flag}`);
}
