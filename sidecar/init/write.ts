// Writes squeeze.yaml, the patch and the includes.
import { existsSync, readdirSync } from "node:fs";
import { chmod, mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Config } from "../config/config.ts";
import { readConfigText } from "../config/load.ts";
import { type Manifest, manifestName } from "../nginx/directory.ts";
import type { NginxFacts } from "../nginx/facts.ts";
import { Publisher } from "../nginx/publisher.ts";
import { InputError, messageOf } from "../text/errors.ts";
import { keepApplied } from "./patches.ts";
import type { Summary } from "./summary.ts";

export interface Output {
  readonly settings: string;
  readonly config: Config;
  readonly patch: string;
  /** nginx has these servers from its next reload, whether or not the sidecar has started. */
  readonly lists: Manifest["routing"];
  readonly facts: NginxFacts;
}

export async function write(
  files: Summary["files"],
  output: Output,
  { force, isRerun }: { force: boolean; isRerun: boolean },
): Promise<void> {
  const { directory } = files;
  const { settings, config } = output;
  try {
    const isChanged = !existsSync(files.config) || (await readConfigText(files.config)) !== settings;
    if (isChanged && existsSync(files.config) && !force && !isRerun) {
      throw new InputError(`${files.config} exists. Give another --config, or --force to overwrite it`);
    }
    if (existsSync(directory) && readdirSync(directory).length > 0 && !existsSync(join(directory, manifestName))) {
      throw new InputError(`${directory} holds files that are not Squeeze's. Give an empty or new --directory`);
    }
    const publisher = await Publisher.open(config);
    publisher.facts = output.facts;
    await publisher.write(output.lists);
    if (isChanged) {
      await mkdir(dirname(files.config), { recursive: true });
      // The file is closed to others before a password goes into it.
      await writeFile(files.config, "", { flag: "a" });
      if (config.redis.password && !isRerun) await chmod(files.config, 0o600);
      await writeFile(files.config, settings);
    }
    await keepApplied(files.patch);
    await writeFile(files.patch, output.patch, "latin1");
  } catch (error) {
    const { code, path } = error as NodeJS.ErrnoException;
    if (!code) throw error;
    const isDenied = ["EACCES", "EPERM", "EROFS"].includes(code);
    const cause = isDenied ? "permission denied. Try with sudo" : messageOf(error);
    throw new InputError(`Cannot write ${path ?? directory}: ${cause}`);
  }
}
