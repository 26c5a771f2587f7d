import { type Command, Option } from "commander";
import { parseAddress } from "../text/address.ts";
import { daySeconds, durationIn } from "../text/duration.ts";
import { wholeIn } from "../text/values.ts";
import type { DemoFlags } from "./demo-action.ts";
import { flag, fromFlag, scaleFlag } from "./flags.ts";
import { addSettingFlags } from "./setting-flags.ts";
import { addTrafficFlags, refuseTrafficFlags } from "./traffic-flags.ts";

export function addDemo(program: Command): void {
  const backend = (text: string, previous: string[] = []): string[] => {
    parseAddress(text);
    return [...previous, text];
  };
  const replayFlags = ["trace", "scale", "from"];
  const command = program
    .command("demo")
    .description("run the whole loop on this machine, with a private nginx and Redis")
    .option("--trace <file>", "replay real traffic instead of a generated day")
    .addOption(scaleFlag())
    .addOption(fromFlag("where in the trace the day starts (default: its last 24 hours)"))
    .addOption(
      flag(
        "--duration <time>",
        "real time in which the day plays (default 3m), or how long to stay up",
        durationIn(1, 7 * daySeconds),
      ),
    )
    .addOption(
      flag("--backend <host:port...>", "cap your own servers, with no generated load", backend).conflicts([
        ...replayFlags,
        "config",
      ]),
    )
    .addOption(
      new Option("--config <file>", "run the first pool of a config, with no generated load").conflicts(replayFlags),
    )
    .addOption(flag("--port <port>", "nginx's port (default 8642, or any free one)", wholeIn(1, 65_535)))
    .addOption(flag("--redis-port <port>", "Redis's port (default 6642, or any free one)", wholeIn(1, 65_535)))
    .addOption(
      flag("--dashboard-port <port>", "the dashboard's port (default 7642, or any free one)", wholeIn(1, 65_535)),
    )
    .addOption(flag("--workers <number>", "nginx worker processes (default 2)", wholeIn(1, 64)))
    .option("--json", "print one JSON document at the end, and the rest to standard error");
  addTrafficFlags(addSettingFlags(command)).action(async (flags: DemoFlags) => {
    if (flags.trace === undefined) refuseTrafficFlags(command, "--trace");
    const { demo } = await import("./demo-action.ts");
    await demo(flags);
  });
}
