// The Squeeze that was installed already, when `init` is run again.
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Config } from "../config/config.ts";
import { parseConfig, readConfigText } from "../config/load.ts";
import { type Manifest, manifestName, readManifest } from "../nginx/directory.ts";
import { commandIn } from "../nginx/live-config.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { isGenerated, type Source, toBytes } from "../nginx/parse/source.ts";
import { includedPath, includesIn, readTree } from "../nginx/parse/tree.ts";
import { InputError } from "../text/errors.ts";
import { earlierPatches, formerTargets, patchPathFor } from "./patches.ts";
import type { InstalledPool } from "./plan/pools.ts";

export interface Installed {
  /** The text of squeeze.yaml. */
  readonly settings: string;
  readonly config: Config;
  readonly routing: Manifest["routing"];
  readonly pools: ReadonlyMap<string, InstalledPool>;
}

interface Flags {
  readonly config: string;
  readonly directory?: string;
  readonly force?: boolean;
}

type Settings = Pick<Installed, "settings" | "config">;

/** `command` starts the nginx that has this source. */
export async function findInstalled(source: Source, command: string, flags: Flags): Promise<Installed | undefined> {
  const ours = includesIn(readTree(source)).filter(({ written: [first] }) => first && isGenerated(first.file));
  const include = ours.find((found) => basename(includedPath(found)) === "stream.conf") ?? ours[0];
  const found = include ? await settingsFor(include, flags.config) : await settingsLeft(source, command, flags);
  if (!found) return undefined;

  const { directory } = found.config.nginx;
  const { routing } = await readManifest(directory);
  const patches = earlierPatches(patchPathFor(flags.config));
  const pools = found.config.pools.map(({ name, provider }): [string, InstalledPool] => {
    const folder = join(directory, name);
    const hadList =
      patches.includes(toBytes(`${folder}/servers.conf`)) || !ours.some((one) => dirname(includedPath(one)) === folder);
    const isStatic = provider.type === "static";
    const servers = isStatic ? provider.servers : (routing[name]?.addresses ?? []);
    return [name, { servers, isStatic, hadList, formerTargets: formerTargets(patches, name) }];
  });
  return { ...found, routing, pools: new Map(pools) };
}

async function settingsFor(include: Directive, configPath: string): Promise<Settings> {
  const problem = `${include.place} includes Squeeze already`;
  const fix =
    "Give the --config that it was installed with. To start again, first undo the patch: patch -R -d / -p0 < squeeze.patch";
  if (!existsSync(configPath)) throw new InputError(`${problem}, but there is no ${configPath}. ${fix}`);
  const found = await readSettings(configPath);
  const { directory } = found.config.nginx;
  if (!includedPath(include).startsWith(`${directory}/`))
    throw new InputError(
      `${problem}, from ${dirname(includedPath(include))}, but ${configPath} is for ${directory}. ${fix}`,
    );
  return found;
}

/** A deploy that overwrites every patched file leaves the settings and the folder of includes. */
async function settingsLeft(source: Source, command: string, flags: Flags): Promise<Settings | undefined> {
  if (flags.force || !existsSync(flags.config)) return undefined;
  const found = await readSettings(flags.config).catch((error: unknown) => {
    // Beside a patch it is Squeeze's own file, and its mistake is worth more than the advice to overwrite it.
    if (existsSync(patchPathFor(flags.config))) throw error;
  });
  if (!found) return undefined;
  const { directory, test } = found.config.nginx;
  const isForThisNginx = commandIn(test) === command || dirname(directory) === dirname(source.main.path);
  const isWanted = resolve(flags.directory ?? directory) === directory;
  return isForThisNginx && isWanted && existsSync(join(directory, manifestName)) ? found : undefined;
}

async function readSettings(path: string): Promise<Settings> {
  const settings = await readConfigText(path);
  return { settings, config: parseConfig(settings, path, process.env) };
}
