import { stringify } from "yaml";
import { count } from "../text/format.ts";
import type { Adoption } from "./adopt.ts";

export function describeAdoption(adoption: Adoption): string {
  const { pool, servers, provider, commands, onDemandCommands, notes } = adoption;
  const width = Math.max(...servers.map(({ address }) => address.length));
  const rows = servers.map(({ address, id, subnet = "" }) => `${address.padEnd(width)}  ${id}  ${subnet}`.trimEnd());
  const home = provider?.type === "asg" ? `, in the Auto Scaling group ${provider.group}` : "";
  const found = `${pool} has ${count(servers.length, "instance")}${home}:\n\n${indented(rows.join("\n"))}`;
  const steps = provider
    ? stepsOf(adoption).map((step, index) => `${index + 1}. ${step}`)
    : [
        "None was launched from a launch template, and Squeeze needs one to add servers. These commands make one from the newest server. Its application must start by itself at boot, and its disk must hold nothing that copies may not share.",
        indented(commands.join("\n")),
        "If you have a template already, run only the last command, with its name.",
      ];
  const advice = onDemandCommands
    ? [
        "The launch template asks for Spot, so every new server would be Spot. With an On-Demand copy of it, Squeeze can keep some servers On-Demand, and fall back when there is no Spot. To adopt the pool that way, run these in place of the steps below:",
        indented(onDemandCommands.join("\n")),
      ]
    : [];
  return [found, ...notes.map((note) => `Note: ${note}.`), ...advice, ...steps].join("\n\n");
}

function stepsOf({ file, provider, port, serverCost, commands, policy, diff, written }: Adoption): string[] {
  const change = written
    ? `This change has been made to ${file}:`
    : `Make this change to ${file}${diff ? ", or run this again with --write" : ""}:`;
  return [
    ...commands.map(
      (command) => `Tag the instances. Do this first, with your own credentials:\n\n${indented(command)}`,
    ),
    `Attach this policy to the sidecar's role:\n\n${indented(JSON.stringify(policy, null, 2))}`,
    `${change}\n\n${indented(diff ?? stringify({ serverCost, port, provider }).trimEnd())}`,
    'Run "squeeze check", and reload the sidecar. The servers keep their places, and nginx is not reloaded.',
    'Squeeze launches and terminates servers only once you set "mode: full". Raise max before you do.',
  ];
}

function indented(text: string): string {
  return text.replace(/^(?=.)/gm, "    ");
}
