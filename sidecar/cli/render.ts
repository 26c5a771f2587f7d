import type { Command } from "commander";
import { codeOf, InputError, messageOf } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { configFlag } from "./config-flag.ts";

interface RenderFlags {
  readonly config: string;
  readonly pool?: string;
  readonly json?: boolean;
}

export function addRender(program: Command): void {
  program
    .command("render")
    .description("write the files that nginx includes, and exit; needs no Redis and no running nginx")
    .addOption(configFlag())
    .option("--pool <name>", "show only this pool; every pool's files are written, since they share some")
    .option("--json", "print one JSON document")
    .action(async (flags: RenderFlags): Promise<void> => {
      const [{ loadConfig }, { Publisher }] = await Promise.all([
        import("../config/load.ts"),
        import("../nginx/publisher.ts"),
      ]);
      const config = await loadConfig(flags.config);
      const names = config.pools.map(({ name }) => name);
      if (flags.pool !== undefined && !names.includes(flags.pool))
        throw new InputError(
          `--pool: ${flags.config} has no pool ${JSON.stringify(flags.pool)}. It has ${names.join(", ")}`,
        );

      const { directory } = config.nginx;
      const refuse = (error: unknown): never => {
        throw codeOf(error) ? new InputError(`Cannot write ${directory}: ${messageOf(error)}`) : error;
      };
      const publisher = await Publisher.open(config).catch(refuse);
      await publisher.refresh();
      const changed = await publisher.write(publisher.firstLists()).catch(refuse);
      const pools = (flags.pool === undefined ? names : [flags.pool]).map((name) => ({
        name,
        servers: publisher.routing(name).addresses,
      }));
      if (flags.json) return console.log(JSON.stringify({ directory, changed, pools }, null, 2));
      console.log(changed ? `Wrote ${directory}. Start nginx, or reload it` : `${directory} is up to date`);
      for (const { name, servers } of pools)
        console.log(
          `  ${name}: ${servers.length > 0 ? count(servers.length, "server") : "no servers until the sidecar lists them"}`,
        );
    });
}
