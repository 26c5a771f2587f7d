// Changing one pool's provider and price in squeeze.yaml, and not a byte besides.
import { readFile, writeFile } from "node:fs/promises";
import { structuredPatch } from "diff";
import { isMap, isNode, isScalar, type Pair, parseDocument, stringify, type YAMLMap } from "yaml";
import { paperSettings } from "../model/settings.ts";
import { messageOf } from "../text/errors.ts";

export interface FileText {
  /** With its byte-order mark and its line ends. */
  readonly text: string;
  readonly encoding: "utf-8" | "utf-16le" | "utf-16be" | "latin1";
}

interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

const oldHeading = '# Before "squeeze adopt":';

export async function readText(path: string): Promise<FileText> {
  const bytes = await readFile(path);
  const [first, second] = bytes;
  const encoding = first === 0xff || second === 0 ? "utf-16le" : first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
  // A comment in some 8-bit encoding is not UTF-8. As Latin-1, every byte of it is written back unharmed.
  const isExact = encoding !== "utf-8" || Buffer.from(bytes.toString()).equals(bytes);
  return isExact
    ? { text: new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes), encoding }
    : { text: bytes.toString("latin1"), encoding: "latin1" };
}

/** In place, so that the file keeps its owner, its mode and any link or mount that leads to it. */
export async function writeText(path: string, { text, encoding }: FileText): Promise<void> {
  const bytes = encoding === "utf-16be" ? Buffer.from(text, "utf-16le").swap16() : Buffer.from(text, encoding);
  await writeFile(path, bytes).catch((error: unknown) => {
    throw new Error(`Cannot write ${path}: ${messageOf(error)}`);
  });
}

/** Without context, since the lines nearby may hold a password. */
export function diffOf(path: string, before: string, after: string): string {
  const lines = (text: string): string => text.replace(/\r\n?/g, "\n");
  const { hunks } = structuredPatch(path, path, lines(before), lines(after), "", "", { context: 0 });
  const written = hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines: rows }) => [
    `@@ -${oldStart - Number(oldLines === 0)},${oldLines} +${newStart - Number(newLines === 0)},${newLines} @@`,
    ...rows,
  ]);
  return [`--- ${path}`, `+++ ${path}`, ...written].join("\n");
}

/** Undefined when the pool's settings are not written out in the file, but borrowed through an alias. */
export function withProvider(text: string, name: string, provider: object, port: number): string | undefined {
  const { plain, pool } = parsePool(text, name);
  if (!pool) return undefined;
  const [own, ownPort] = [pairOf(pool, "provider"), pairOf(pool, "port")];
  const start = rangeOf((own ?? pool.items[0])?.key)[0];
  const valueEnd = own ? start + plain.slice(start, rangeOf(own.value)[1]).trimEnd().length : start;
  const added = ownPort ? { provider } : { port, provider };

  let edit: Edit;
  if (pool.flow) {
    if (plain.slice(start, valueEnd).includes(" #")) return undefined;
    edit = { start, end: valueEnd, text: JSON.stringify(added).slice(1, -1) + (own ? "" : ",") };
  } else {
    const newline = text.match(/\r\n?|\n/)?.[0] ?? "\n";
    const indent = plain.slice(plain.lastIndexOf("\n", start) + 1, start);
    const end = own ? valueEnd + plain.slice(valueEnd).search(/\r?\n|$/) : start;
    // The old provider stays as a comment. That keeps the comments inside it, and the way back.
    const old = own ? text.slice(start, end).split(/\r\n?|\n/) : [];
    const kept = old.map((line) => `# ${line.startsWith(indent) ? line.slice(indent.length) : line}`.trimEnd());
    const lines = [
      ...stringify(added, { lineWidth: 0 }).trimEnd().split("\n"),
      ...(own ? [oldHeading, ...kept] : [""]),
    ];
    edit = { start, end, text: lines.join(newline + indent) };
  }

  const [portStart, portEnd] = rangeOf(ownPort?.value);
  // A port that comes from a variable stays as it is. If it is wrong, reading the result back shows that.
  const isOtherPort = /^["']?\d+["']?$/.test(plain.slice(portStart, portEnd)) && String(ownPort?.value) !== `${port}`;
  const edits = [edit, ...(isOtherPort ? [{ start: portStart, end: portEnd, text: `${port}` }] : [])];
  return edits
    .sort((a, b) => b.start - a.start)
    .reduce((result, each) => result.slice(0, each.start) + each.text + result.slice(each.end), text);
}

/** Undefined unless the pool's price is still the guess that "squeeze init" wrote. A price of the user's own stays. */
export function withAutoCost(text: string, name: string): string | undefined {
  const { plain, pool } = parsePool(text, name);
  const cost = pool && pairOf(pool, "serverCost")?.value;
  if (!isScalar(cost) || cost.anchor || Number(cost.value) !== paperSettings.serverCost) return undefined;
  const [start, end] = rangeOf(cost);
  const comment = plain.slice(end).match(/^ +#[^\r\n]*\(a guess\)/)?.[0];
  return comment && `${text.slice(0, start)}auto # read from AWS's prices${text.slice(end + comment.length)}`;
}

/** The copy that is parsed has the same length, so its offsets hold for the original. */
function parsePool(text: string, name: string): { plain: string; pool?: YAMLMap } {
  const plain = text.replace(/\r(?!\n)/g, "\n").replaceAll("\u00a0", " ");
  const pool = parseDocument(plain, { schema: "failsafe" }).getIn(["pools", name], true);
  return { plain, pool: isMap(pool) ? pool : undefined };
}

function pairOf(map: YAMLMap, name: string): Pair | undefined {
  return map.items.find(({ key }) => isScalar(key) && key.value === name);
}

function rangeOf(node: unknown): readonly [number, number, ...number[]] {
  return (isNode(node) && node.range) || [0, 0];
}
