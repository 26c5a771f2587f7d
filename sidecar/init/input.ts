// Gets the config that `squeeze init` is to work on.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { diskSource, readBytes } from "../nginx/parse/disk.ts";
import { dumpSource } from "../nginx/parse/dump.ts";
import { type Source, type SourceFile, toBytes } from "../nginx/parse/source.ts";
import { askNginx, complaintIn } from "../nginx/program.ts";
import { InputError } from "../text/errors.ts";
import { shellWord } from "../text/shell.ts";
import { wideEncodingOf } from "../traffic/input/encoding.ts";

export interface Input {
  readonly source: Source;
  /** The shell command for the nginx that has this config. */
  readonly command: string;
  /** Why that nginx cannot be asked to test a change, if it cannot. */
  readonly untestable?: string;
}

/** `file` is a saved `nginx -T`, "-" for one on standard input, or a main nginx.conf. Without it, nginx is asked. */
export async function readInput(file: string | undefined, nginx: string): Promise<Input> {
  if (file === undefined) return { source: await liveSource(nginx), command: nginx };

  const bytes = file === "-" ? await buffer(process.stdin) : readBytes(file);
  const text = textOf(bytes);
  const name = file === "-" ? "Standard input" : file;
  if (text.trim() === "")
    throw new InputError(`${name} is empty. "nginx -T" prints nothing if it fails, as it does without sudo`);
  if (text.includes("\0")) throw new InputError(`${name} is not text. Give an nginx.conf, or the output of "nginx -T"`);
  const dump = dumpSource(text, asOnDisk);
  // A config that was pasted from a dump starts with its own name.
  if (dump && dump.main.path !== resolve(file)) {
    return { source: dump, command: nginx, untestable: "it was read from saved output" };
  }
  if (file === "-") throw new InputError(`${name} is not the output of "nginx -T"`);
  if (text.length !== bytes.length || (text.includes("\r") && !text.includes("\n"))) {
    const flaw = text.length === bytes.length ? "ends its lines with CR alone" : "is UTF-16 or has a byte-order mark";
    throw new InputError(`${name} ${flaw}, which nginx cannot read. Save it as plain UTF-8`);
  }

  const source = diskSource(file);
  const command = `${nginx} -c ${shellWord(source.main.path)}`;
  const answer = await askNginx(command, "-q", "-t");
  if (answer.ok) return { source, command };
  const untestable = answer.isAbsent ? `"${nginx}" was not found` : `nginx refuses it as it is: ${complaintIn(answer)}`;
  return { source, command, untestable };
}

async function liveSource(nginx: string): Promise<Source> {
  const answer = await askNginx(nginx, "-T");
  const source = answer.ok ? dumpSource(answer.stdout) : undefined;
  if (source) return source;
  // A deploy that overwrites only the main file leaves includes that nginx refuses without those that it took away.
  const refused = /configuration file (.*) test failed/.exec(answer.stderr)?.[1];
  if (refused && /unknown directive "js_|squeeze[_/]/.test(complaintIn(answer))) return diskSource(refused);
  if (answer.isAbsent) {
    throw new InputError(`"${nginx}" was not found. Try with sudo, give --nginx COMMAND, or name a saved "nginx -T"`);
  }
  const cause = answer.ok ? "it printed no config" : complaintIn(answer);
  const fix = cause.includes("Permission denied")
    ? "Try with sudo"
    : "nginx must accept its config before it is changed";
  throw new InputError(`"${nginx} -T" failed: ${cause}. ${fix}`);
}

/** Saving or pasting a dump can change the ends of its lines, and patch needs them exact. */
function asOnDisk(saved: SourceFile): SourceFile {
  const bare = (text: string): string =>
    text
      .split("\n")
      .map((line) => line.trimEnd())
      .join("\n")
      .trimEnd();
  try {
    const text = statSync(saved.path).isFile() ? readBytes(saved.path).toString("latin1") : saved.text;
    return bare(text) === bare(saved.text) ? { ...saved, text } : saved;
  } catch {
    // The dump is from another host, or the file is not ours to read.
    return saved;
  }
}

/** PowerShell saves output as UTF-16, and some editors add a byte-order mark. */
function textOf(bytes: Buffer): string {
  const wide = wideEncodingOf(bytes);
  return wide ? toBytes(new TextDecoder(wide).decode(bytes)) : bytes.toString("latin1").replace(/^\xef\xbb\xbf/, "");
}
