import { readFileSync } from "node:fs";
import { packageFile } from "../package-file.ts";

type KeyName =
  | "counters"
  | "service-times"
  | "rejects"
  | "reports"
  | "edges"
  | "shares"
  | "cap"
  | "slots"
  | "roll"
  | "stranger"
  | "sidecars"
  | "leader"
  | "routing"
  | "format"
  | "state"
  | "history"
  | "decisions"
  | "changes"
  | "override"
  | "bypass"
  | "drains"
  | "orders"
  | "imported"
  | "imported-at"
  | "status"
  | "coarse-timeline"
  | "accounts"
  | "days"
  | "events"
  | "timeline";

/** The braces put all of a pool's keys in one Redis Cluster slot. docs/redis.md describes each key. */
export function key(pool: string, name: KeyName): string {
  return `squeeze:{${pool}}:${name}`;
}

export function keysOf(pool: string, ...names: KeyName[]): string[] {
  return names.map((name) => key(pool, name));
}

export function script(name: string): string {
  return readFileSync(packageFile(`sidecar/store/${name}.lua`), "utf8");
}

/** The command with which an edge reports, up to its last argument, which is the report. */
export function reportCommand(pool: string): string[] {
  const keys = keysOf(pool, "counters", "service-times", "rejects", "reports", "edges", "shares", "cap", "slots");
  // nginx sends the whole script every second, and Redis hashes it each time.
  const code = (script("share") + script("report")).replace(/^\s*(--.*\n)?/gm, "");
  return ["EVAL", code, String(keys.length), ...keys];
}
