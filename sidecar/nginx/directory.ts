// The folder of generated files.

import { createHash, createHmac, randomBytes } from "node:crypto";
import { chmod, copyFile, link, mkdir, open, readdir, readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Config } from "../config/config.ts";
import type { Routing } from "../control/routing.ts";
import { codeOf } from "../text/errors.ts";
import { type Files, isSecret } from "./render/render.ts";

/** What the files were made from. With it a sidecar whose Redis was emptied still knows whom nginx routes to. */
export interface Manifest {
  readonly format: 1;
  readonly token: string;
  readonly routing: Readonly<Record<string, Routing>>;
  /** How many edges each pool has, where that is more than one. */
  readonly edges?: Readonly<Record<string, number>>;
}

/** Names this folder among a pool's edges, without giving its token away. */
export function installationOf(token: string): string {
  return createHash("sha256").update(token).digest("hex").slice(0, 12);
}

/** Tells one config from another. It is keyed by this host's token, so that nobody can try passwords against it. */
export function digestOf(config: Config, token: string): string {
  return createHmac("sha256", token).update(JSON.stringify(config)).digest("hex").slice(0, 32);
}

export const manifestName = "manifest.json";

export async function readManifest(directory: string): Promise<Manifest> {
  const path = join(directory, manifestName);
  const text = await readIfPresent(path);
  if (text === undefined) return { format: 1, token: randomBytes(16).toString("hex"), routing: {} };
  try {
    const manifest = JSON.parse(text) as Manifest;
    if (manifest.format === 1 && /^\w+$/.test(manifest.token) && manifest.routing) return manifest;
  } catch {
    // Reported below, without the parser's quotation from a file that holds a secret.
  }
  throw new Error(`${path} is damaged, or from a newer Squeeze. Delete it and start again`);
}

/** The pools that have a folder, whether or not squeeze.yaml still has them. */
export async function poolsOnDisk(directory: string): Promise<string[]> {
  const names = await readdir(directory).catch(() => []);
  const texts = await Promise.all(
    names.map((name) => readFile(join(directory, name, "admit.conf"), "utf8").catch(() => "")),
  );
  return names.filter((_, index) => texts[index]?.startsWith("# Written by Squeeze"));
}

/**
 * Writes the files that differ, and says whether any did. If one cannot be written or `verify` throws, those that
 * existed are as they were. New ones stay after `verify`: nothing included them before, and the operator's config may now.
 */
export async function writeFiles(directory: string, files: Files, verify?: () => Promise<void>): Promise<boolean> {
  const changed: string[] = [];
  const replaced: string[] = [];
  try {
    // All that needs room on the disk comes first. nginx may start at any moment, and must never read half a file.
    for (const [name, text] of files) {
      const path = join(directory, name);
      const present = await readIfPresent(path);
      if (present === text) {
        // A copy or a restored backup may have lost the mode.
        if (isSecret(name)) await chmod(path, 0o600);
        continue;
      }
      changed.push(path);
      // A draft that is already there would keep its own mode, or be a link to somewhere else.
      await removeDrafts(path);
      await writeNew(`${path}.draft`, text, isSecret(name) ? 0o600 : 0o644);
      if (present === undefined) continue;
      await link(path, `${path}.former`).catch(() => copyFile(path, `${path}.former`));
      replaced.push(path);
    }
    try {
      for (const path of changed) await rename(`${path}.draft`, path);
      if (changed.length > 0) await verify?.();
    } catch (error) {
      for (const path of replaced.toReversed()) await rename(`${path}.former`, path);
      throw error;
    }
  } finally {
    await Promise.allSettled(changed.map(removeDrafts));
  }
  return changed.length > 0;
}

async function removeDrafts(path: string): Promise<void> {
  for (const ending of ["draft", "former"]) await rm(`${path}.${ending}`, { force: true });
}

async function writeNew(path: string, text: string, mode: number): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o755 });
  const file = await open(path, "wx", mode);
  try {
    await file.writeFile(text);
    await file.datasync();
  } finally {
    await file.close();
  }
}

async function readIfPresent(path: string): Promise<string | undefined> {
  try {
    return await readFile(path, "utf8");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}
