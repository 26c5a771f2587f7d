import type { Command } from "commander";
import type { CheckFlags } from "../check/check.ts";
import { configFlag } from "./config-flag.ts";

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("verify the config, nginx, Redis, the counters and the AWS permissions, and say how to fix what fails")
    .addOption(configFlag())
    .option("--nginx <command>", "how to start your nginx (default: as in nginx.test)")
    .option("--offline", "only validate the config, with no Redis, AWS or servers; nginx too if --nginx is given")
    .option("--pool <name>", "only this pool")
    .option("--json", "print one JSON document")
    .action(async (flags: CheckFlags & { json?: boolean }): Promise<void> => {
      const [{ check }, { describeFindings }] = await Promise.all([
        import("../check/check.ts"),
        import("../check/finding.ts"),
      ]);
      const checks = await check(flags);
      const ok = checks.every(({ status }) => status !== "failed");
      console.log(flags.json ? JSON.stringify({ ok, checks }, null, 2) : describeFindings(checks));
      if (!ok) process.exitCode = 1;
    });
}
