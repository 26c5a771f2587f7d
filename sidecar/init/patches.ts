// The patches that earlier runs left. It takes all that are applied to remove Squeeze, and one that is not would fail.
import { existsSync, readFileSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { applyPatch, parsePatch, reversePatch } from "diff";
import { fromBytes } from "../nginx/parse/source.ts";

export function patchPathFor(configPath: string): string {
  return join(dirname(configPath), "squeeze.patch");
}

/** As one text, in bytes. */
export function earlierPatches(path: string): string {
  return pathsOf(path).map(read).join("");
}

/** Where the passes led that now go to the upstream which `init` made for a pool. */
export function formerTargets(patches: string, pool: string): string[] {
  const hunks = patches.split(/^@@ /m).filter((hunk) => hunk.includes(`/${pool}/proxy.conf`));
  return hunks.flatMap((hunk) =>
    [...hunk.matchAll(/^-.*\b\w+_pass\s+(?:\w+:\/\/)?([^\s/;$]+)/gm)].flatMap(([, target]) => target ?? []),
  );
}

/** Leaves what is still applied in squeeze.patch.1 and so on, oldest first, and makes room for a new patch. */
export async function keepApplied(path: string): Promise<void> {
  const paths = pathsOf(path);
  const kept = paths.map((one) => partsOf(read(one)).filter(isApplied).join("")).filter(Boolean);
  for (const [index, text] of kept.entries()) await writeFile(`${path}.${index + 1}`, text, "latin1");
  for (const spare of paths.slice(kept.length)) await rm(spare);
}

/** Oldest first. */
function pathsOf(path: string): string[] {
  const paths: string[] = [];
  while (existsSync(`${path}.${paths.length + 1}`)) paths.push(`${path}.${paths.length + 1}`);
  return existsSync(path) ? [...paths, path] : paths;
}

/** One for each file. */
function partsOf(patch: string): string[] {
  return patch.split(/^(?=--- [^\n]*\n\+\+\+ )/m);
}

/** False for a part that never was applied, or whose file a deploy has overwritten or taken away. */
function isApplied(text: string): boolean {
  try {
    const [part] = parsePatch(text);
    if (!part?.oldFileName) return true;
    const path = fromBytes(part.oldFileName);
    if (!existsSync(path)) return false;
    const file = read(path);
    const fits = (patch: typeof part): boolean => applyPatch(file, patch, { autoConvertLineEndings: false }) !== false;
    if (fits(reversePatch(part))) return true;
    const ours = part.hunks.flatMap(({ lines }) => lines).filter((line) => /^\+.*squeeze/.test(line));
    return !fits(part) && (ours.length === 0 || ours.some((line) => file.includes(line.slice(1).trim())));
  } catch {
    // The patch was edited. To keep it does no harm.
    return true;
  }
}

function read(path: string): string {
  return readFileSync(path, "latin1");
}
