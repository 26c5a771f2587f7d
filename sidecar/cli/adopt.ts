import type { Command } from "commander";
import type { AdoptOptions } from "../adopt/adopt.ts";
import { configFlag } from "./config-flag.ts";

export function addAdopt(program: Command): void {
  program
    .command("adopt")
    .description("find a static pool's servers on AWS, and print what hands them to Squeeze; it only reads from AWS")
    .addOption(configFlag())
    .option("--pool <name>", "the pool, if several are static")
    .option("--region <region>", "where the servers run (default: AWS_REGION, or the profile's)")
    .option("--vpc <id>", "their VPC, if several use the same addresses")
    .option("--launch-template <id or name>", "what new servers are launched from (default: what these were)")
    .option("--write", "make the change to the config file")
    .option("--json", "print one JSON document")
    .action(async (flags: AdoptOptions & { json?: boolean }): Promise<void> => {
      const [{ adopt }, { describeAdoption }] = await Promise.all([
        import("../adopt/adopt.ts"),
        import("../adopt/describe.ts"),
      ]);
      const adoption = await adopt(flags);
      console.log(flags.json ? JSON.stringify(adoption, null, 2) : describeAdoption(adoption));
      if (!adoption.provider) process.exitCode = 1;
    });
}
