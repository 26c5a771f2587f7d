// The values that a word with variables can take, as far as the config shows. A value is itself such a word: whatever
// only a request can tell is left in it as ${name}.
import type { Directive } from "../parse/directive.ts";
import { admitsOtherMethods, breaks, enclosing } from "./locations.ts";
import { isTable, lateWriters, scriptsFor, showsValue, writersFor, writersOf } from "./writers.ts";

const variable = /(\$(?:\{\w+\}|[1-9]|\w+))/;
/** Beyond these, a variable counts as unknown. */
const [mostValues, deepest] = [500, 6];

/** A word's variables and the text between them. */
export function partsOf(word: string): string[] {
  return word.split(variable).filter(Boolean);
}

export function variablesIn(word: string): string[] {
  return partsOf(word).flatMap((part) => nameOf(part) ?? []);
}

/** `reader` is the directive that evaluates the word. */
export function valuesOf(word: string, reader: Directive, depth = 0): string[] {
  return partsOf(word).reduce(
    (starts, part) => {
      const name = nameOf(part);
      if (name === undefined) return starts.map((start) => start + part);
      const found = depth < deepest ? [...new Set(valuesOfVariable(name, reader, depth + 1))] : [];
      const ends = found.length > 0 && found.length * starts.length <= mostValues ? found : [unknown(name)];
      return [...new Set(starts.flatMap((start) => ends.map((end) => start + end)))];
    },
    [""],
  );
}

/** Every variable that the word's value depends on, at any remove. */
export function inputsOf(word: string, http: Directive): Set<string> {
  const inputs = new Set(variablesIn(word));
  for (const name of inputs) {
    const words = writersOf(name, http).flatMap((writer) => [...writer.args, ...writer.rows().map(valueIn)]);
    for (const input of words.flatMap(variablesIn)) inputs.add(input);
  }
  return inputs;
}

function valuesOfVariable(name: string, reader: Directive, depth: number): string[] {
  const [location, server] = [enclosing(reader, "location"), enclosing(reader, "server")];
  const writers = writersFor(name, reader);
  const sets = writers.filter((writer) => writer.name === "set");
  const tables = writers.filter((writer) => isTable(writer) && showsValue(writer, name));
  const expand = (found: readonly Directive[]): string[] =>
    found.flatMap((set) => valuesOf(set.args[1] ?? "", set, depth));

  const late = location ? lateWriters(name, location) : [];
  const isHidden = [...writers, ...late].some((writer) => !showsValue(writer, name));
  // Subrequests come after every "set" of their parent.
  const overwrites = reader.name === "set" ? [] : late.filter((writer) => writer.name === "set");
  const values = [...(isHidden ? [unknown(name)] : []), ...expand(overwrites)];
  for (const block of [location, server].filter((found) => found !== undefined)) {
    const steps = block.children.flatMap((step) => (step.name === "if" ? step.children : [step]));
    const before = reader.name === "set" && steps.includes(reader) ? steps.slice(0, steps.indexOf(reader)) : steps;
    const own = before.filter((step) => sets.includes(step));
    const last = own.findLastIndex((set) => alwaysRuns(set, block, reader));
    values.push(...expand(own.slice(Math.max(0, last))));
    if (last >= 0) return values;
    // A request keeps its variables when one location hands it to another.
    if (block !== location) continue;
    values.push(...expand(sets.filter((set) => handsOver(enclosing(set, "location"), block))));
    if (scriptsFor(name, reader).length > 0) values.push(unknown(name));
  }
  if (tables.length === 0) return sets.length > 0 ? [...values, ""] : [];
  // nginx keeps a map's first result, which may be from before a "set", unless the map is volatile.
  const reachable = tables.flatMap(
    (table) => (table.rows().some(([key]) => key === "volatile") && lookedUp(table, reader, depth)) || valuesIn(table),
  );
  return [...values, ...reachable.flatMap((value) => valuesOf(value, reader, depth))];
}

/** What a map gives, if the config shows every value of its source and the map matches them as plain strings. */
function lookedUp(table: Directive, reader: Directive, depth: number): string[] | undefined {
  const rows = table.name === "map" ? table.rows().filter(([key]) => key !== "volatile") : [];
  if (rows.length === 0 || rows.some(([key = "", value]) => value === undefined || /^[~\\]/.test(key)))
    return undefined;
  const keys = valuesOf(table.args[0] ?? "", reader, depth);
  if (keys.some((key) => key.includes("$"))) return undefined;
  const values = new Map(rows.map((row) => [row[0]?.toLowerCase(), valueIn(row)]));
  return keys.map((key) => values.get(key.toLowerCase()) ?? values.get("default") ?? "");
}

/** For every request that gets as far as `reader`. */
function alwaysRuns(set: Directive, block: Directive, reader: Directive): boolean {
  const stops = (step: Directive): boolean =>
    breaks(step) || (block.name === "server" && [step, ...step.children].some(({ args }) => args[2] === "last"));
  const isSkippedIn = (parent: Directive): boolean =>
    admitsOtherMethods(parent) || parent.children.slice(0, parent.children.indexOf(set)).some(stops);
  if (set.parent === block) return !isSkippedIn(block) || (reader.name === "set" && reader.parent === block);
  return set.parent === reader.parent && !isSkippedIn(set.parent as Directive);
}

function handsOver(location: Directive | undefined, to: Directive): boolean {
  if (!location || location === to) return false;
  // A server's X-Accel-Redirect can name it, and the server block's steps do not run again on the way.
  if (/^@(?!squeeze_)/.test(to.args[0] ?? "")) return true;
  const steps = [location, ...location.all("if")].flatMap(({ children }) => children);
  const leaves = (step: Directive): boolean =>
    /^(try_files|js_content|post_action)$/.test(step.name) ||
    (step.name === "set" && step.args[0] === "$squeeze_next") ||
    (step.name === "rewrite" && [undefined, "last"].includes(step.args[2]));
  return steps.some(leaves) || location.isOn("error_page") || !steps.some(({ name }) => name.endsWith("_pass"));
}

function valuesIn(table: Directive): string[] {
  const rows = table
    .rows()
    .filter(([key = "", value]) => value !== undefined && !/^(proxy|delete)$/.test(table.name === "geo" ? key : ""));
  const hasDefault = rows.some(([key]) => key === (table.name === "split_clients" ? "*" : "default"));
  const percent = rows.reduce((sum, [key = ""]) => sum + (key.endsWith("%") ? Number.parseFloat(key) : 0), 0);
  return [...new Set(rows.map(valueIn)), ...(hasDefault || percent >= 100 ? [] : [""])];
}

const valueIn = (row: readonly string[]): string => row[1] ?? "";
const unknown = (name: string): string => `\${${name}}`;

function nameOf(part: string): string | undefined {
  return part.length > 1 && variable.exec(part)?.[0] === part ? part.replace(/[${}]/g, "").toLowerCase() : undefined;
}
