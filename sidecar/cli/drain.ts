import type { Command } from "commander";
import { daySeconds, durationIn } from "../text/duration.ts";
import { printable } from "../text/printable.ts";
import { flag } from "./flags.ts";
import { addPoolFlags, onlyPool, type PoolFlags, withPools } from "./pool-flags.ts";
import { type ReasonFlag, reasonFlag, signatureOf } from "./signature.ts";

interface DrainFlags extends PoolFlags, ReasonFlag {
  readonly timeout?: number;
  readonly force?: boolean;
}

const defaultTimeoutSeconds = 300;

export function addDrain(program: Command): void {
  add(program, "drain", "take a server out of service, and wait until no request is left on it").option(
    "--force",
    "even if that leaves the pool short",
  );
  add(program, "undrain", "put a drained server back, and wait until it serves");
}

function add(program: Command, type: "drain" | "undrain", description: string): Command {
  const command = program
    .command(type)
    .description(description)
    .argument("<server>", "its id or address")
    .addOption(flag("--timeout <duration>", "exit 1 after waiting this long (default: 5m)", durationIn(1, daySeconds)))
    .addOption(reasonFlag());
  return addPoolFlags(command).action((server: string, flags: DrainFlags) =>
    withPools(flags, async (target) => {
      onlyPool(target);
      const give = (await import("../operate/drain.ts"))[type];
      const { timeout: timeoutSeconds = defaultTimeoutSeconds, force } = flags;
      await target.link.use(async (stores) => {
        for (const [name, store] of stores) {
          const receipt = await give(name, store, { server, timeoutSeconds, force, ...signatureOf(flags) });
          console.log(flags.json ? JSON.stringify(receipt, null, 2) : printable(`${name}  ${receipt.message}`));
          if (!receipt.done) process.exitCode = 1;
        }
      });
    }),
  );
}
