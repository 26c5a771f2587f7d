import type { Command } from "commander";
import { parseEntries, simulatedPolicies } from "../simulate/contenders.ts";
import { usualSpotTerms } from "../simulate/spot-terms.ts";
import { numberIn, wholeIn } from "../text/values.ts";
import { addBurstinessFlags, flag, fromFlag, scaleFlag, toFlag } from "./flags.ts";
import { addSettingFlags } from "./setting-flags.ts";
import type { SimulateFlags } from "./simulate-action.ts";
import { addTrafficFlags, trafficFiles } from "./traffic-flags.ts";

export function addSimulate(program: Command): void {
  const policies = `to compare: any of ${simulatedPolicies.join(", ")}; hpa@0.6 sets a target (default: all)`;
  const command = program
    .command("simulate")
    .description("show what Squeeze would have saved on your traffic, and how other policies compare")
    .addArgument(trafficFiles())
    .addOption(
      flag(
        "--servers <n>",
        "servers that you run today (default: the fewest that keep --max-reject)",
        wholeIn(1, 10_000),
      ),
    )
    .addOption(scaleFlag())
    .addOption(fromFlag("where to start; what precedes it is history (default: the start of the traffic)"))
    .addOption(toFlag())
    .addOption(flag("--policy <a,b>", policies, parseEntries))
    .option("--timeline <file>", "write each change of each pool as CSV")
    .option("--html <file>", "write a report with charts, as one self-contained page")
    .option("--json", "print one JSON document");
  addBuyingFlags(command);
  addBurstinessFlags(command, { arrival: "the log's, or 1", service: "the log's, or exponential" });
  addTrafficFlags(addSettingFlags(command, ["policy"])).action(async (paths: string[], flags: SimulateFlags) => {
    const { compare } = await import("./simulate-action.ts");
    await compare(paths, flags);
  });
}

function addBuyingFlags(command: Command): void {
  const { onDemandServers, groups, reclaimsPerDay } = usualSpotTerms;
  const servers = wholeIn(0, 10_000);
  const options = [
    flag("--prepaid <n>", "On-Demand servers that are paid for whether they run or not", servers),
    flag("--spot-discount <share>", "also estimate the cost on Spot, at a discount such as 0.55", numberIn(0, 0.95)),
    flag(
      "--on-demand <n>",
      `servers that stay On-Demand (default: --prepaid, and at least ${onDemandServers})`,
      servers,
    ),
    flag("--spot-groups <n>", `instance types times zones (default ${groups})`, wholeIn(1, 1000)),
    flag("--reclaims <number>", `groups that AWS takes back a day (default ${reclaimsPerDay})`, numberIn(0, 100)),
  ];
  for (const option of options) command.addOption(option.helpGroup("Spot and reservations:"));
}
