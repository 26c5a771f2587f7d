// The folder of generated files.

import { createHash, randomBytes } from "node:crypto";
import { chmod, mkdir, open, readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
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

/** Writes the files that differ. Returns how many did, and the former contents of those that existed. */
export async function writeFiles(directory: string, files: Files): Promise<{ changed: number; former: Files }> {
  const former: Files = new Map();
  let changed = 0;
  for (const [name, text] of files) {
    const path = join(directory, name);
    const present = await readIfPresent(path);
    if (present === text) {
      // A copy or a restored backup may have lost the mode.
      if (isSecret(name)) await chmod(path, 0o600);
      continue;
    }
    if (present !== undefined) former.set(name, present);
    await writeAtomically(path, text, isSecret(name) ? 0o600 : 0o644);
    changed++;
  }
  return { changed, former };
}

/** nginx may start or reload at any moment, even after a power cut, and must never read half a file. */
async function writeAtomically(path: string, text: string, mode: number): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o755 });
  const draft = `${path}.draft`;
  // A draft that is already there would keep its own mode, or be a link to somewhere else.
  await rm(draft, { force: true });
  const file = await open(draft, "wx", mode);
  try {
    await file.writeFile(text);
    await file.datasync();
  } finally {
    await file.close();
  }
  await rename(draft, path);
}

async function readIfPresent(path: string): Promise<string | undefined> {
  try {
    return await readFile(path, "utf8");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}
