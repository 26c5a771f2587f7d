// `squeeze init`: reads nginx's config, writes Squeeze's own files, and leaves the change to nginx's as a patch.
import { dirname, join, resolve } from "node:path";
import type { Config } from "../config/config.ts";
import { parseConfig } from "../config/load.ts";
import { type Manifest, readManifest } from "../nginx/directory.ts";
import { factsOf } from "../nginx/facts.ts";
import { type Modules, modulesFor, njsFault } from "../nginx/modules.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { globToRegExp } from "../nginx/parse/glob.ts";
import { withoutFolder } from "../nginx/parse/source.ts";
import { includedPath, includesIn, readTree } from "../nginx/parse/tree.ts";
import { askNginx } from "../nginx/program.ts";
import { type Gap, gapsIn } from "../nginx/site/uncounted.ts";
import { selinuxCommands, thisSystem } from "../nginx/systems.ts";
import { resolveAddress } from "../provider/static.ts";
import { InputError } from "../text/errors.ts";
import { editedFiles, patchedSource, patchFor } from "./edit/patch.ts";
import { readInput } from "./input.ts";
import { findInstalled } from "./installed.ts";
import { droppedServers, isLive, withLiveServers } from "./live-servers.ts";
import { patchPathFor } from "./patches.ts";
import { statusPageNote } from "./plan/notes.ts";
import { type Plan, planFor, type Wishes } from "./plan.ts";
import { amendedSettings, type Given, settingsFile, takesOverServers } from "./settings.ts";
import { type Summary, summarise } from "./summary.ts";
import { tryPatched } from "./trial.ts";
import { write } from "./write.ts";

export interface InitFlags extends Given {
  readonly nginx: string;
  readonly config: string;
  readonly directory?: string;
  readonly redis: string;
  readonly port: number;
  readonly upstream?: readonly string[];
  readonly exempt?: readonly string[];
  readonly dryRun?: boolean;
  readonly force?: boolean;
}

/** The summary's patch is in bytes. `command` starts the nginx that it is for. */
export async function init(file: string | undefined, flags: InitFlags): Promise<{ summary: Summary; command: string }> {
  const { source: whole, command, untestable } = await readInput(file, flags.nginx);
  const installed = await findInstalled(whole, command, flags);
  const directory =
    installed?.config.nginx.directory ?? resolve(flags.directory ?? join(dirname(whole.main.path), "squeeze"));
  const source = withoutFolder(whole, directory);
  const root = readTree(source, true);
  refuseWildcard(root, directory);

  const build = untestable ? undefined : (await askNginx(command, "-V")).stderr;
  const { toLoad, fault } = await findModules(command, root, build);
  // A damaged manifest is reported when the files are written.
  const routing = installed?.routing ?? (await readManifest(directory).catch(() => undefined))?.routing ?? {};
  const wishes = {
    ...{
      directory,
      upstreams: flags.upstream,
      exempt: flags.exempt ?? [],
      modules: toLoad,
      installed: installed?.pools,
      formerPools: installed ? [] : Object.keys(routing),
    },
    ...{
      firstPort: installed?.config.nginx.bridgePort ?? flags.port,
      takenPorts: installed && portsOf(installed.config),
    },
  };
  const found = untestable ? planFor(root, wishes) : await planWithNames(root, wishes);
  const plan = withLiveServers(found, routing);
  // A patch that nginx is known to refuse is worse than none. A site that runs on a flawed njs already is only warned.
  if (fault && !untestable && !(fault.isTolerable && installed)) throw new Error(`${fault.problem}. ${fault.fix}`);
  const [patch, edited] = [patchFor(plan.edits), editedFiles(plan.edits)];
  const settings = installed
    ? amendedSettings(installed.settings, plan, flags)
    : settingsFile(plan, { redis: flags.redis, directory, command, given: flags });
  const config = parseConfig(settings, flags.config, process.env);
  const patched = readTree(patchedSource(source, edited), true);
  const lists = newLists(config, plan, routing);

  const files = { config: flags.config, directory, patch: patchPathFor(flags.config) };
  const [written, isRerun] = [!flags.dryRun && patch !== "", installed !== undefined];
  const facts = factsOf(
    patched,
    build ?? "",
    directory,
    config.pools.map(({ name }) => name),
  );
  if (written) await write(files, { settings, patch, config, lists, facts }, { force: flags.force ?? false, isRerun });
  const complaint = written && !untestable ? await tryPatched(command, source, edited) : undefined;
  if (complaint) {
    const fix = `Do not apply ${files.patch} as it is. Correct it by docs/nginx.md, or leave that pool out with --upstream`;
    throw new Error(`nginx refuses the patched config: ${complaint}\n${fix}`);
  }

  const warnings = [
    fault && `${fault.problem}. ${fault.fix}`,
    isRerun ? undefined : statusPageNote(root),
    ...droppedServers(found, routing),
    untestable && `The patched config was not tested, because ${untestable}.`,
  ].filter((warning) => warning !== undefined);
  const gapOf = (pool: string): Gap | undefined => {
    const servers = lists[pool]?.addresses ?? installed?.pools.get(pool)?.servers ?? routing[pool]?.addresses ?? [];
    return gapsIn(patched, directory, pool, servers).find(({ holdsSize }) => holdsSize);
  };
  const ports = [
    ...(isRerun ? [] : [plan.bridgePort, plan.timerPort]),
    ...plan.pools.flatMap(({ hopPort }) => hopPort ?? []),
  ];
  const commands = ports.length > 0 && thisSystem().enforcesSelinux ? selinuxCommands(ports) : [];
  const changesSettings = settings !== installed?.settings;
  const outcome = {
    files,
    written,
    tested: written && !untestable,
    isRerun,
    changesSettings,
    commands,
    warnings,
    patch,
  };
  return { summary: { ...summarise(plan, gapOf), ...outcome }, command };
}

/** A name in a variable is looked up by nginx's `resolver`. In a server list, one that this host lacks would stop nginx. */
async function planWithNames(root: Directive, wishes: Wishes): Promise<Plan> {
  const plan = planFor(root, wishes);
  const servers = plan.pools.flatMap(({ list }) => list.servers.map(({ address }) => address));
  const failures = await Promise.all(
    servers.map((server) =>
      resolveAddress(server).then(
        () => [],
        () => [server],
      ),
    ),
  );
  const unresolved = new Set(failures.flat());
  return unresolved.size > 0 ? planFor(root, { ...wishes, unresolved }) : plan;
}

async function findModules(command: string, root: Directive, build: string | undefined): Promise<Modules> {
  const modules = modulesFor(root, build);
  return modules.fault || !build ? modules : { ...modules, fault: await njsFault(command, root, modules.toLoad) };
}

function newLists({ pools }: Config, plan: Plan, routing: Manifest["routing"]): Manifest["routing"] {
  const changed = plan.pools
    .filter((pool) => (pool.isInstalled ? takesOverServers(pool) : !isLive(pool, routing)))
    .map(({ name }) => name);
  const isNew = (pool: string): boolean => !plan.pools.some(({ name, isInstalled }) => name === pool && isInstalled);
  const lists = pools.flatMap(({ name, provider }) =>
    provider.type === "static" && changed.includes(name)
      ? [
          [
            name,
            { revision: (isNew(name) ? 0 : (routing[name]?.revision ?? 0)) + 1, addresses: provider.servers },
          ] as const,
        ]
      : [],
  );
  return Object.fromEntries(lists);
}

function portsOf({ nginx, dashboard }: Config): number[] {
  return [nginx.bridgePort, nginx.timerPort, ...(typeof dashboard?.listen === "object" ? [dashboard.listen.port] : [])];
}

function refuseWildcard(root: Directive, directory: string): void {
  const generated = [`${directory}/http.conf`, `${directory}/pool/http.conf`];
  const greedy = includesIn(root).find((include) => {
    const pattern = includedPath(include);
    return !generated.includes(pattern) && generated.some((path) => globToRegExp(pattern).test(path));
  });
  if (greedy) throw new InputError(`${greedy.place} would include the files in ${directory}. Give another --directory`);
}
