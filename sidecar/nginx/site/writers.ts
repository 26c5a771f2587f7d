// What can give a variable a value, and which of those can do so after a location's own steps have run.
import { groupBy } from "../../group-by.ts";
import type { Directive } from "../parse/directive.ts";
import { isGenerated } from "../parse/source.ts";
import { enclosing, locationFor } from "./locations.ts";

/** njs, Lua, Perl and mruby. Their code is not in the config, and may assign to any variable. */
const script =
  /^(js_(content|access|set|\w+_filter)|perl(_set)?|mruby_\w+|(?!init|exit|log|ssl|balancer)\w+_by_lua\w*)$/;
/** These run only in place of the pass, or after it. */
const afterPass = /^(js_content|perl|content_by_lua\w*|\w+_filter\w*)$/;
const namedCapture = /\(\?(?:P?<([a-z_]\w*)>|'(\w+)')/gi;

interface Writing {
  readonly variable: string;
  readonly writer: Directive;
  readonly server: Directive | undefined;
}

const indexes = new WeakMap<Directive, Map<string, Writing[]>>();
const scripts = new WeakMap<Directive, Directive[]>();

export function isTable({ name }: Directive): boolean {
  return /^(map|geo|split_clients)$/.test(name);
}

/** The directives that name a variable as theirs to write. */
export function writersOf(name: string, http: Directive): readonly Directive[] {
  return writingsOf(name, http).map(({ writer }) => writer);
}

/** Those that a request to this directive's server can meet. */
export function writersFor(name: string, reader: Directive): Directive[] {
  const own = enclosing(reader, "server");
  return writingsOf(name, enclosing(reader, "http") as Directive)
    .filter(({ server }) => server === undefined || server === own)
    .map(({ writer }) => writer);
}

function writingsOf(name: string, http: Directive): readonly Writing[] {
  const writings = (writer: Directive): Writing[] =>
    writtenBy(writer).map((variable) => ({ variable, writer, server: enclosing(writer, "server") }));
  const index = indexes.get(http) ?? groupBy([...http.descendants()].flatMap(writings), ({ variable }) => variable);
  indexes.set(http, index);
  return index.get(name) ?? [];
}

/** Whether the config shows the value that this writer gives. A map's regular expression can capture one too. */
export function showsValue(writer: Directive, name: string): boolean {
  return writer.name === "set" || (isTable(writer) && bare(writer.args.at(-1)) === name);
}

/** The scripts that may have changed a variable by the time that a request reaches any of the server's locations. */
export function scriptsFor(name: string, reader: Directive): readonly Directive[] {
  const server = enclosing(reader, "server");
  if (!server || name.startsWith("squeeze_") || writersFor(name, reader).length === 0) return [];
  const found = scripts.get(server) ?? scriptsIn(server);
  scripts.set(server, found);
  return found;
}

/** What may change a variable between a location's last `set` and its pass. */
export function lateWriters(name: string, location: Directive): Directive[] {
  if (name.startsWith("squeeze_")) return [];
  const writers = writersFor(name, location);
  const isCalled = calledBy(location);
  const isInForce = ({ parent }: Directive): boolean => location.lineage.includes(parent as Directive);
  const isLate = (writer: Directive): boolean => {
    if (isTable(writer)) return !showsValue(writer, name);
    // A subrequest runs the server's steps again, which changes nothing if they alone write, and read nothing of its own.
    const isRepeat = writers.length === 1 && writer.parent?.name === "server" && !/\$\{?(uri|arg)/.test(writer.text);
    return (isCalled(writer) && !isRepeat) || (writer.name === "auth_request_set" && isInForce(writer));
  };
  return [
    ...writers.filter(isLate),
    ...scriptsFor(name, location).filter((one) => isCalled(one) || (isInForce(one) && !afterPass.test(one.name))),
  ];
}

/** Tells whether a directive runs in a subrequest that the location makes first. Those share their parent's variables. */
function calledBy(location: Directive): (directive: Directive) => boolean {
  const server = enclosing(location, "server") as Directive;
  const calls = ["auth_request", "mirror"].flatMap((name) => location.effective(name));
  const targets = calls.flatMap(({ args: [uri = "off"] }) =>
    uri === "off" ? [] : [locationFor(server, uri.replace(/\?.*/, "")) ?? server],
  );
  const movesOn = targets.some((target) =>
    [...target.descendants()].some(
      ({ name, args }) => name === "try_files" || (name === "rewrite" && args[2] !== "break") || script.test(name),
    ),
  );
  return (directive) => {
    const home = enclosing(directive, "location");
    return targets.length > 0 && (movesOn || !home || targets.includes(home));
  };
}

function scriptsIn(server: Directive): Directive[] {
  const all = [...(server.parent?.children ?? []), ...server.descendants()].filter(({ file }) => !isGenerated(file));
  // A variable's handler runs when the variable is read, and a log or a reply's header reads it after the pass.
  const isRead = (setter: Directive): boolean =>
    all.some(
      (other) =>
        other !== setter &&
        !/^(log_format|access_log|add_header|add_trailer)$/.test(other.name) &&
        (isTable(other) ? other.text : String(other.args)).toLowerCase().includes(bare(setter.args[0])),
    );
  return all.filter((one) => script.test(one.name) && (!/^(js|perl)_set$/.test(one.name) || isRead(one)));
}

function writtenBy(directive: Directive): string[] {
  const { name, args } = directive;
  const patterns = name === "map" ? directive.text : args.join(" ");
  const captures = [...patterns.matchAll(namedCapture)].map(([, angled, quoted]) => bare(angled ?? quoted));
  if (isTable(directive)) return [bare(args.at(-1)), ...captures];
  const isSetter = /^(set|set_\w+|\w+_set|js_var)$/.test(name) && args[0]?.startsWith("$");
  return isSetter ? [bare(args[0]), ...captures] : captures;
}

function bare(variable = ""): string {
  return variable.replace(/[${}]/g, "").toLowerCase();
}
