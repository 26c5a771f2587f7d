// Where a config file with a mistake in it keeps its pools, so that status can still ask the sidecar that refused it.
import { isMap, isScalar, parseDocument } from "yaml";
import type { Config } from "./config.ts";
import { parseConfig } from "./load.ts";

/** Only `redis`, `namespace` and the pools' names are the file's. Throws if those cannot be read either. */
export function salvageConfig(text: string, path: string, env: NodeJS.ProcessEnv): Config {
  const document = parseDocument(text, { schema: "failsafe", merge: true, logLevel: "silent" });
  const written = document.get("pools", true);
  const names = isMap(written) ? written.items.flatMap(({ key }) => (isScalar(key) ? String(key.value) : [])) : [];
  const standIn = { slots: 1, provider: { type: "static", servers: ["127.0.0.1:9"] } };
  const pools = names.filter((name) => /^[a-z][\w-]{0,23}$/i.test(name)).map((name) => [name, standIn]);
  const place = { redis: document.get("redis"), namespace: document.get("namespace") };
  return parseConfig(JSON.stringify({ ...place, pools: Object.fromEntries(pools) }), path, env);
}
