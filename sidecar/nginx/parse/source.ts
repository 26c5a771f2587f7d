// An nginx config is bytes, in no particular encoding. It is held as Latin-1, one character a byte, so that a patch
// made from it matches the files whatever their comments are written in.
import { InputError } from "../../text/errors.ts";

export interface SourceFile {
  readonly path: string;
  readonly text: string;
}

/** The files of one config. */
export interface Source {
  readonly main: SourceFile;
  /** The files that an absolute path or wildcard names, in nginx's order. */
  find(pattern: string): SourceFile[];
}

export const largestBytes = 64_000_000;

/** By its first line, since a link or a mount may give Squeeze's folder another name. */
export function isGenerated({ text }: SourceFile): boolean {
  return text.startsWith("# Written by Squeeze");
}

export function toBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}

export function fromBytes(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString();
}

/** "/etc/nginx/nginx.conf:12". */
export function placeOf({ path, text }: SourceFile, offset: number): string {
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < offset; at = text.indexOf("\n", at + 1)) line++;
  return `${path}:${line}`;
}

export function mistakeAt(file: SourceFile, offset: number, problem: string): InputError {
  return new InputError(`${placeOf(file, offset)} ${problem}`);
}

/** The user's own files. Includes of those in `directory` stay, but bring nothing. */
export function withoutFolder(source: Source, directory: string): Source {
  return { ...source, find: (pattern) => source.find(pattern).filter(({ path }) => !path.startsWith(`${directory}/`)) };
}
