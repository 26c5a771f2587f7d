// The includes of a pool that squeeze.yaml no longer has. nginx's config may still name them, and `nginx -t` accepts a
// js_content whose module is not imported, so they are replaced with ones that let every request pass uncounted.
import { type Config, type PoolConfig, poolDefaults } from "../../config/config.ts";
import { initialState } from "../../control/state.ts";
import { paperSettings } from "../../model/settings.ts";
import type { NginxFacts } from "../facts.ts";
import { hookTypes } from "./admission.ts";
import { poolConstants } from "./pool.ts";
import { bundle, type Files, template } from "./render.ts";

const nobody: PoolConfig = {
  ...poolDefaults,
  name: "removed",
  mode: "observe",
  priced: false,
  provider: { type: "static", servers: [] },
  settings: paperSettings,
};

/** Each pool's servers.conf stays as it was last written, and so does hop.conf, which names no pool. */
export function renderRemoved(config: Config, pools: readonly string[], facts: NginxFacts | undefined): Files {
  if (pools.length === 0) return new Map();
  const root = config.nginx.directory;
  // Only the handler that moves on to the named location is used, and that needs no shared memory.
  const constants = poolConstants(config, nobody, initialState().routing, "", 1, undefined);
  const files: Files = new Map([["forward.js", bundle("admit", constants)]]);
  for (const pool of pools) {
    const values = { root, directory: `${root}/${pool}`, hookTypes: hookTypes([nobody], facts?.site), hangUps: "" };
    for (const name of ["admit", "lookup"]) files.set(`${pool}/${name}.conf`, template("removed/forward.conf", values));
    for (const name of ["enter", "exempt"]) files.set(`${pool}/${name}.conf`, template("removed/empty.conf", values));
    for (const name of ["early", "proxy", "reply"])
      files.set(`${pool}/${name}.conf`, template(`pool/${name}.conf`, values));
  }
  return files;
}
