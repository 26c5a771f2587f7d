import type { Command, Option } from "commander";
import { defaultRedisUrl } from "../config/config.ts";
import { type SettingName, settingsByName } from "../config/settings-schema.ts";
import type { InitFlags } from "../init/init.ts";
import { InputError } from "../text/errors.ts";
import { wholeIn } from "../text/values.ts";
import { configFlag } from "./config-flag.ts";
import { collect, flag, flagName } from "./flags.ts";

export function addInit(program: Command): void {
  const port = wholeIn(1, 65_000);
  program
    .command("init")
    .description("read nginx's config, write squeeze.yaml and the includes, and print the patch that adds them")
    .argument("[file]", 'a main nginx.conf, or saved output of "nginx -T"; "-" is standard input (default: ask nginx)')
    .option("--nginx <command>", "how to start your nginx, with any -c or -p", "nginx")
    .addOption(flag("--upstream <name>", "make a pool of this upstream or address only; may repeat", collect))
    .addOption(
      flag(
        "--exempt <path>",
        'never count or cap this path, or all below one that ends in "/"; may repeat',
        parseExempt,
      ),
    )
    .addOption(configFlag("the config file to write"))
    .option("--directory <folder>", 'where the includes go (default: "squeeze", beside nginx.conf)')
    .option("--redis <url>", "the Redis to use", defaultRedisUrl)
    .addOption(flag("--port <port>", "the first of the loopback ports to take", port).default(7390))
    .addOption(setting("slots"))
    .addOption(setting("serverCost"))
    .addOption(setting("max"))
    .option("--dry-run", "print the patch, and write nothing")
    .option("--force", "overwrite the config file")
    .option("--json", "print one JSON document")
    .action(async (file: string | undefined, flags: InitFlags & { json?: boolean }): Promise<void> => {
      const [{ init }, { describeSummary }] = await Promise.all([
        import("../init/init.ts"),
        import("../init/describe.ts"),
      ]);
      const { summary, command } = await init(file, flags);
      const patch = Buffer.from(summary.patch, "latin1");
      if (flags.json) return console.log(JSON.stringify({ ...summary, patch: patch.toString() }, null, 2));
      // Standard output holds the patch alone, so that it can be piped.
      await new Promise((done) => process.stdout.write(patch, done));
      console.error(`\n${describeSummary(summary, command)}`);
    });
}

/** Checked like the setting, and kept as it was written. */
function setting(name: SettingName): Option {
  const { help, parse } = settingsByName[name];
  return flag(`${flagName(name)} <value>`, `for every pool: ${help}`, (text) => String(parse(text)));
}

/** What passes is safe to put in an nginx config, and in a regular expression once its dots are escaped. */
function parseExempt(text: string, previous: string[] = []): string[] {
  if (/^\/[\w.~@:,=/-]+$/.test(text)) return [...new Set([...previous, text])];
  throw new InputError(`${JSON.stringify(text)} is not a path such as /healthz, or a prefix such as /static/`);
}
