// The config's schema as editors take it. It has the names, the nesting and the words to offer. Values are judged by the
// loader alone, since any of them may be a ${VARIABLE}.
import { z } from "zod";
import { forms, hints } from "./fields.ts";

export function jsonSchemaOf(schema: z.ZodType): Record<string, unknown> {
  const { $schema: _, ...json } = z.toJSONSchema(schema, {
    target: "draft-7",
    io: "input",
    override({ zodSchema, jsonSchema, path }) {
      const [words, anyOf] = [hints.get(zodSchema)?.words, forms.get(zodSchema)?.map(jsonSchemaOf)];
      Object.assign(jsonSchema, words && { examples: words }, anyOf && { anyOf });
      // Squeeze reads every value as text, where an editor sees numbers and booleans.
      if (jsonSchema.type === "string" && jsonSchema.const === undefined && path.at(-1) !== "propertyNames")
        Object.assign(jsonSchema, { type: ["string", "number", "boolean"] });
    },
  });
  return json;
}
