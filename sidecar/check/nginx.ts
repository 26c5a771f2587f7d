import type { Config } from "../config/config.ts";
import { readManifest } from "../nginx/directory.ts";
import { commandIn } from "../nginx/live-config.ts";
import { modulesFor, njsFault } from "../nginx/modules.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { diskSource } from "../nginx/parse/disk.ts";
import { dumpSource } from "../nginx/parse/dump.ts";
import { withoutFolder } from "../nginx/parse/source.ts";
import { includedPath, includesIn, readTree } from "../nginx/parse/tree.ts";
import { type Answer, askNginx, complaintIn } from "../nginx/program.ts";
import { thisSystem } from "../nginx/systems.ts";
import { InputError } from "../text/errors.ts";
import { adviceOn } from "./advice.ts";
import { type Finding, verdicts } from "./finding.ts";
import { checkIncludes } from "./includes.ts";
import { checkSelinux, portsIn } from "./selinux.ts";

const { ok, failed, skipped } = verdicts("nginx");

export async function checkNginx(config: Config, given: string | undefined): Promise<Finding[]> {
  const command = given ?? commandIn(config.nginx.test);
  if (!command) return [skipped("nginx.test does not run nginx itself. To check its config, give --nginx COMMAND")];
  const [build, dump] = await Promise.all([askNginx(command, "-V"), askNginx(command, "-T")]);
  if (!build.ok) {
    const problem = build.isAbsent ? `"${command}" was not found` : `"${command} -V" failed: ${build.stderr}`;
    return [failed(problem, "Run this with sudo, or give nginx's full path in nginx.test and nginx.reload")];
  }

  const version = /nginx version: (.*)/.exec(build.stderr)?.[1] ?? "nginx";
  const complaint = complaintIn(dump);
  const test = dump.ok ? ok(`${version} accepts its config`) : failed(complaint, fixFor(complaint));
  const root = treeOf(dump, config.nginx.directory);
  if (!root) return [test];
  const lists = (await readManifest(config.nginx.directory).catch(() => undefined))?.routing ?? {};
  return [
    await checkModules(command, root, build.stderr, config.nginx.directory),
    test,
    ...adviceOn(config, root, build.stderr, dump.stderr),
    ...(thisSystem().enforcesSelinux ? await checkSelinux(portsIn(config, root)) : []),
    ...checkIncludes(config, root, lists),
  ];
}

/** nginx dumps nothing of a config that it refuses, and that is when the modules and includes matter most. */
function treeOf(dump: Answer, directory: string): Directive | undefined {
  const refused = /configuration file (.*) test failed/.exec(dump.stderr)?.[1];
  try {
    const source = refused ? diskSource(refused) : dumpSource(dump.stdout);
    return source && readTree(withoutFolder(source, directory), true);
  } catch (error) {
    // nginx has reported the same mistake in its own words.
    if (error instanceof InputError && refused) return undefined;
    throw error;
  }
}

async function checkModules(command: string, root: Directive, build: string, directory: string): Promise<Finding> {
  const modules = verdicts("modules");
  const { toLoad, fault: absence } = modulesFor(root, build);
  const fault = absence ?? (await njsFault(command, root, toLoad));
  const isInstalled = includesIn(root).some((include) => includedPath(include) === `${directory}/http.conf`);
  if (fault) return (fault.isTolerable && isInstalled ? modules.warning : modules.failed)(fault.problem, fault.fix);
  if (toLoad.length === 0) return modules.ok("stream, sub and njs are loaded");
  const lines = toLoad.map((path) => `\n  load_module ${path};`).join("");
  return modules.failed("Some modules are installed, but not loaded", `Add to the top of ${root.file.path}:${lines}`);
}

function fixFor(complaint: string): string {
  if (complaint.includes("Permission denied")) return "Run this with sudo";
  if (/unknown directive "(js_|stream|sub_filter)/.test(complaint)) return "Fix the modules first";
  if (complaint.includes('unset "worker_processes"'))
    return 'Put "worker_processes auto;", or a number, above the http block';
  if (/unknown "squeeze_/.test(complaint)) return "Fix the includes first";
  if (complaint.includes('"limit_rate" directive is duplicate'))
    return 'Squeeze sets it too. In a location, write "set $squeeze_limit_rate RATE;" in place of your limit_rate';
  if (/"\w+_ignore_client_abort" directive is duplicate/.test(complaint))
    return "Squeeze sets it too. Include reply.conf in place of proxy.conf, or enter.conf and reply.conf in place of early.conf";
  return "Correct that line. Until nginx accepts its config, Squeeze cannot change its server list";
}
