// Whether an nginx has the modules that Squeeze needs, and what to do if not.
import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { askNjsVersion, njsFlaw, soundNjs } from "./njs-version.ts";
import type { Directive } from "./parse/directive.ts";
import { fromBytes } from "./parse/source.ts";
import { quote } from "./parse/syntax.ts";
import { includesIn } from "./parse/tree.ts";
import { complaintIn, inScratchFolder, testConfig } from "./program.ts";
import { modulesAdvice, thisSystem, upgradeAdvice } from "./systems.ts";

export interface Fault {
  readonly problem: string;
  readonly fix: string;
  /** Squeeze runs all the same, so a site that has it already gets only a warning. */
  readonly isTolerable?: boolean;
}

export interface Modules {
  /** Paths that the config must load, in order. */
  readonly toLoad: readonly string[];
  readonly fault?: Fault;
}

/** `build` is what `nginx -V` prints. Without it, the config alone must show what is built in. */
export function modulesFor(root: Directive, build: string | undefined, system = thisSystem()): Modules {
  const loaded = loadedBy(root);
  // There, a module's package brings the line that loads it, and a second line would be an error.
  const loadsItself = includesIn(root).some(({ args }) => /modules(-enabled)?\/\*/.test(args[0] ?? ""));
  const usesNjs = [...root.descendants()].some(({ name }) => name === "js_import");
  const isNjsBuiltIn = build ? /--add-module=\S*njs/.test(build) : usesNjs && !loaded.some((path) => /_js_/.test(path));
  const isStreamBuiltIn = build ? /--with-stream(\s|$)/.test(build) : !loadsItself || root.all("stream").length > 0;
  const missing = [
    ...(isStreamBuiltIn ? [] : ["ngx_stream_module.so"]),
    ...(isNjsBuiltIn ? [] : ["ngx_http_js_module.so", "ngx_stream_js_module.so"]),
  ].filter((file) => !loaded.some((path) => basename(path).replace("-debug", "") === file));

  const fault = { problem: `nginx lacks ${missing.join(", ")}`, fix: modulesAdvice(system) };
  const folders = loaded.map((path) => dirname(path));
  if (!build) {
    if (loadsItself && missing.length > 0) return { toLoad: [], fault };
    return { toLoad: missing.map((file) => join(folders[0] ?? "modules", file)) };
  }
  const lacking = ["http_sub_module", "stream_ssl_module"].find((name) => !build.includes(`--with-${name}`));
  if (lacking) {
    const fix = `Use a build that has it, such as Debian's or nginx.org's, or configure yours with --with-${lacking}`;
    return { toLoad: [], fault: { problem: `nginx was built without ngx_${lacking}`, fix } };
  }
  const option = (name: string): string | undefined => new RegExp(`--${name}=(\\S+)`).exec(build)?.[1];
  const holdsAll = (folder: string): boolean =>
    missing.every((file) => existsSync(resolve(option("prefix") ?? "/usr/local/nginx", folder, file)));
  const folder = [...folders, option("modules-path") ?? "modules"].find(holdsAll);
  return folder ? { toLoad: missing.map((file) => join(folder, file)) } : { toLoad: [], fault };
}

/** Squeeze cannot run at all without js_periodic, which came with njs 0.8.1. */
export function njsFault(command: string, root: Directive, toLoad: readonly string[]): Promise<Fault | undefined> {
  return inScratchFolder(async (folder) => {
    const loads = [...loadedBy(root), ...toLoad].map((path) => `load_module ${quote(path)};`);
    const config = [
      ...loads,
      "events {}",
      // nginx stops at the first directive that it does not know, before it opens any log or port.
      "stream { server { js_periodic probe.run; end_of_probe; } }",
    ];
    await writeFile(join(folder, "nginx.conf"), config.join("\n"));
    const complaint = complaintIn(await testConfig(command, join(folder, "nginx.conf")));
    if (complaint.includes('unknown directive "end_of_probe"'))
      return (await quickJsFault(command, root, loads, folder)) ?? flawIn(command, root, loads, folder);
    // An nginx that has no -e is years older than that njs.
    if (/unknown directive "js_periodic"|invalid option: "e"/.test(complaint))
      return {
        problem: `njs is older than 0.8.1, and Squeeze needs ${soundNjs} or later`,
        fix: upgradeAdvice(thisSystem()),
      };
    const problem = `nginx cannot load its modules: ${complaint.replace(/ in \S+:\d+$/, "")}`;
    return { problem, fix: "Install modules that come from the same source and version as nginx itself" };
  });
}

/**
 * Slots are freed in njs.on("exit"), which QuickJS has had since njs 0.9.2. Without it the pool would fill and stay
 * full. js_fetch_keepalive came with the same release.
 */
async function quickJsFault(
  command: string,
  root: Directive,
  loads: readonly string[],
  folder: string,
): Promise<Fault | undefined> {
  const engine = quickJsIn(root);
  if (!engine) return undefined;
  const path = join(folder, "quickjs.conf");
  await writeFile(path, [...loads, "events {}", "stream { js_fetch_keepalive 0; end_of_probe; }"].join("\n"));
  if (!complaintIn(await testConfig(command, path)).includes('unknown directive "js_fetch_keepalive"'))
    return undefined;
  return {
    problem: `${engine.place} has "js_engine qjs", under which an njs before 0.9.2 never frees Squeeze's slots`,
    fix: `Use "js_engine njs;" there, or get a newer njs. ${upgradeAdvice(thisSystem())}`,
  };
}

async function flawIn(
  command: string,
  root: Directive,
  loads: readonly string[],
  folder: string,
): Promise<Fault | undefined> {
  const version = await askNjsVersion(command, loads, folder);
  const engine = quickJsIn(root);
  const problem = version && njsFlaw(version, engine?.place);
  if (!problem) return undefined;
  const otherwise = engine ? 'Use "js_engine njs;" there, or get a newer njs. ' : "";
  return { problem, fix: otherwise + upgradeAdvice(thisSystem()), isTolerable: true };
}

function quickJsIn(root: Directive): Directive | undefined {
  const blocks = root.all("http").flatMap((http) => [...http.descendants()]);
  return blocks.find(({ name, args }) => name === "js_engine" && args[0] === "qjs");
}

function loadedBy(root: Directive): string[] {
  return root.all("load_module").map(({ args }) => fromBytes(args[0] ?? ""));
}
