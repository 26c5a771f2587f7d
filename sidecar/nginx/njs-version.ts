// Which njs an nginx has, and what is wrong with it. nginx does not tell, so a private one is started to ask njs itself.
import { writeFile } from "node:fs/promises";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { quote } from "./parse/syntax.ts";
import { askNginx } from "./program.ts";

export const soundNjs = "0.8.3";
const soundQuickJs = "1.0.1";

/** `loads` are load_module lines. The probe has no port and no file outside `folder`. Undefined if it cannot run. */
export async function askNjsVersion(
  command: string,
  loads: readonly string[],
  folder: string,
): Promise<string | undefined> {
  const at = (name: string): string => join(folder, name);
  const config = [
    ...loads,
    // A command that sets one of the first two itself is refused, so the real nginx is never the one to be stopped.
    `pid ${quote(at("pid"))}; daemon on; master_process off; error_log ${quote(at("log"))};`,
    "events {}",
    `stream { js_import probe from ${quote(at("probe.js"))}; js_set $njs probe.version;`,
    `server { listen ${quote(`unix:${at("socket")}`)}; return $njs; } }`,
  ];
  await writeFile(at("probe.js"), "export default { version: function () { return njs.version; } };");
  await writeFile(at("version.conf"), config.join("\n"));
  const words = ["-e", at("log"), "-c", at("version.conf")];
  if (!(await askNginx(command, ...words)).ok) return undefined;
  const answer = await text(connect({ path: at("socket"), signal: AbortSignal.timeout(10_000) })).catch(() => "");
  await askNginx(command, ...words, "-s", "stop");
  return /^\d+\.\d+\.\d+/.exec(answer)?.[0];
}

/** Why an njs that can run Squeeze should not. `quickJsPlace` is that of a "js_engine qjs", if the config has one. */
export function njsFlaw(version: string, quickJsPlace?: string): string | undefined {
  const isBefore = (other: string): boolean => version.localeCompare(other, "en", { numeric: true }) < 0;
  if (isBefore(soundNjs)) {
    const flaw = isBefore("0.8.2") ? "can corrupt its shared memory" : "counts its timers as requests in stub_status";
    return `njs ${version} ${flaw}, so Squeeze needs ${soundNjs} or later`;
  }
  if (quickJsPlace === undefined || !isBefore(soundQuickJs)) return undefined;
  return `${quickJsPlace} has "js_engine qjs", under which njs ${version} can run the wrong module after a redirect, so Squeeze needs ${soundQuickJs} or later`;
}
