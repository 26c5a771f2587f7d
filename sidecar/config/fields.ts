// Building blocks for the config's schema. YAML is read as plain text, so flags and settings share their parsers.
import { z } from "zod";
import { InputError } from "../text/errors.ts";
import { closest } from "../text/spelling.ts";
import { parseBoolean, parseChoice } from "../text/values.ts";

/** For editors: the words to offer for a field, and the forms that an input which zod does not look into may take. */
export const hints = z.registry<{ words?: readonly (string | boolean)[] }>();
export const forms = new WeakMap<object, readonly z.ZodType[]>();

export function field<Value>(parse: (text: string) => Value): z.ZodType<Value, string> {
  const error = (issue: { input?: unknown }): string =>
    issue.input === undefined ? "is missing" : issue.input === null ? "has no value" : "must be a single value";
  return z.string({ error }).transform((text, context) => {
    try {
      if (text.trim() === "") throw new InputError("has no value");
      return parse(text);
    } catch (problem) {
      if (!(problem instanceof InputError)) throw problem;
      context.addIssue({ code: "custom", message: problem.message });
      return z.NEVER;
    }
  });
}

/** One of some words, which an editor can then offer. */
export function choice<const Choice extends string>(choices: readonly Choice[]): z.ZodType<Choice, string> {
  return field((text) => parseChoice(text, choices)).register(hints, { words: choices });
}

export const flag: z.ZodType<boolean, string> = field(parseBoolean).register(hints, { words: [true, false] });

/** Text that must match a pattern. `expected` completes "… is not". */
export function pattern(shape: RegExp, expected: string): z.ZodType<string, string> {
  return field((text) => {
    if (!shape.test(text)) throw new InputError(`${JSON.stringify(text)} is not ${expected}`);
    return text;
  });
}

export function list<Item extends z.ZodType>(item: Item, example: string): z.ZodArray<Item> {
  const error = `must be a list, such as [${example}]`;
  return z.array(item, { error }).min(1, { error });
}

/** A mapping in which an unknown key is an error, with the nearest known one suggested. `homes` are of stray keys. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
  homes: Readonly<Record<string, string>> = {},
): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape);
  return z.strictObject(shape, {
    error: (issue) => {
      if (issue.code !== "unrecognized_keys")
        return issue.input === undefined ? "is missing" : "must hold key: value pairs";
      const [key = ""] = issue.keys;
      if (Object.hasOwn(homes, key)) return `is not a setting here. Indent it under ${homes[key]}`;
      const meant = closest(key, known);
      return `is not a setting. ${meant ? `Did you mean ${meant}?` : `The settings here are ${known.join(", ")}`}`;
    },
  });
}
