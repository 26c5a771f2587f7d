import { existsSync } from "node:fs";
import { Option } from "commander";

const [here, installed] = ["squeeze.yaml", "/etc/squeeze/squeeze.yaml"];

/** The file in this folder comes first, and is also the one to create or to miss. */
export function defaultConfigPath(exists: (path: string) => boolean = existsSync): string {
  return !exists(here) && exists(installed) ? installed : here;
}

export function configFlag(help = "the config file"): Option {
  return new Option("--config <file>", help).default(defaultConfigPath(), `"${here}", or else ${installed}`);
}
