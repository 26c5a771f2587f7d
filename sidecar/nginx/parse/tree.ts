// A whole config as nginx sees it, with its includes followed.
import { dirname, resolve } from "node:path";
import { InputError } from "../../text/errors.ts";
import { Directive, type Row } from "./directive.ts";
import { isPattern } from "./glob.ts";
import { fromBytes, mistakeAt, type Source, type SourceFile, toBytes } from "./source.ts";
import { parse, type Statement } from "./syntax.ts";

const mostDirectives = 2_000_000;
/** Their contents are data, which can be huge and can hold any word. */
const tables = new Set(["map", "geo", "types", "split_clients", "charset_map"]);
/** What a copy from a web page or a terminal leaves. In a directive's name, it would hide that directive. */
const pasted = [toBytes("\u00a0"), "\u001b"];

/** The main context, as a block with no name. `isLenient` lets an included file be missing. */
export function readTree(source: Source, isLenient = false): Directive {
  const parsed = new Map<SourceFile, Statement[]>();
  const open: SourceFile[] = [];
  let count = 0;

  function add(statements: readonly Statement[], file: SourceFile, parent: Directive, via?: Directive): void {
    for (const statement of statements) {
      if (++count > mostDirectives) throw new InputError("The nginx config has over 2 million directives");
      const directive = new Directive(statement, file, parent, via);
      if (pasted.some((mark) => directive.name.includes(mark)))
        throw mistakeAt(
          file,
          directive.start,
          "has a no-break space or a terminal's colour code, which nginx cannot read",
        );
      (via ?? parent).written.push(directive);
      if (directive.name === "include") include(directive, parent);
      else if (tables.has(directive.name)) directive.rows = () => rowsIn(statement.block ?? [], []);
      else if (statement.block) add(statement.block, file, directive);
    }
  }

  function include(directive: Directive, parent: Directive): void {
    const pattern = includedPath(directive);
    const files = source.find(pattern);
    const mistake = (problem: string): InputError => mistakeAt(directive.file, directive.start, problem);
    if (files.length === 0 && !isPattern(pattern) && !isLenient) throw mistake(`includes ${pattern}, which is missing`);
    for (const file of files) {
      if (open.includes(file)) throw mistake(`includes ${file.path}, which leads back here`);
      enter(file, parent, directive);
    }
  }

  function rowsIn(statements: readonly Statement[], within: readonly SourceFile[]): Row[] {
    return statements.flatMap(({ words }) => {
      if (words[0] !== "include") return [words];
      const files = source.find(resolve(dirname(source.main.path), fromBytes(words[1] ?? "")));
      return files.flatMap((file) => (within.includes(file) ? [] : rowsIn(parse(file), [...within, file])));
    });
  }

  function enter(file: SourceFile, parent: Directive, via?: Directive): void {
    const statements = parsed.get(file) ?? parse(file);
    parsed.set(file, statements);
    open.push(file);
    add(statements, file, parent, via);
    open.pop();
  }

  const root = new Directive({ words: [], start: 0, end: source.main.text.length, block: [] }, source.main);
  enter(source.main, root);
  return root;
}

/** A relative path starts from the main file's folder, whichever file holds the include. */
export function includedPath(include: Directive): string {
  const main = (include.lineage.at(-1) as Directive).file;
  return resolve(dirname(main.path), fromBytes(include.args[0] ?? ""));
}

export function includesIn(block: Directive): Directive[] {
  return [...block.descendants()].filter(({ name }) => name === "include");
}
