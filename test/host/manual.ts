import { readFileSync } from "node:fs";
import { packageFile } from "../../sidecar/package-file.ts";

/** The first block of shell commands on a page of the manual that has this text. */
export function commandsOf(page, text) {
  const blocks = readFileSync(packageFile(`docs/${page}`), "utf8").match(/(?<=^```sh\n).*?(?=\n```$)/gms);
  const block = blocks.find((commands) => commands.includes(text));
  if (!block) throw new Error(`No commands in docs/${page} have "${text}"`);
  return block;
}
