// A pool's `classes`: which requests belong to each, and the order in which a full pool sheds them.
import { z } from "zod";
import { defaultClass, type RequestClass } from "../model/classes.ts";
import { numberIn } from "../text/values.ts";
import { choice, field, list, pattern, section } from "./fields.ts";

/** A request is in the first class whose every condition it meets. Any one value meets a condition. */
export interface ClassRule {
  readonly name: string;
  /** Prefixes, as in a `location`. */
  readonly paths?: readonly string[];
  readonly methods?: readonly string[];
  /** Parts of the header, in any case. */
  readonly userAgents?: readonly string[];
  /** An nginx variable, with its `$`. Without `values`, anything but "" and "0" will do, as in an `if`. */
  readonly variable?: string;
  readonly values?: readonly string[];
}

export const mostClasses = 8;
const mostValues = 200;
const priorities = ["low", "normal", "high"] as const;

function texts(shape: RegExp, expected: string, example: string): z.ZodOptional<z.ZodArray<z.ZodType<string, string>>> {
  return list(pattern(shape, expected), example)
    .max(mostValues, { error: `may hold ${mostValues} values at most` })
    .optional();
}

const line = /^\P{Cc}{1,200}$/u;
const lineExpected = "one line of at most 200 characters";

const oneClass = section({
  paths: texts(/^\/\P{Cc}{0,199}$/u, "a path of at most 200 characters, such as /pay", "/pay, /cart"),
  methods: texts(/^[a-z_-]{1,30}$/i, "a method, such as POST", "POST, PUT"),
  userAgents: texts(line, lineExpected, "bot, spider"),
  variable: pattern(/^\$[a-z_]\w{0,99}$/i, "an nginx variable, such as $cookie_plan").optional(),
  values: texts(line, lineExpected, "gold, silver"),
  priority: choice(priorities).optional(),
  revenue: field(numberIn(0, 1e9)).optional(),
}).superRefine(({ paths, methods, userAgents, variable, values }, context) => {
  if (values && !variable) {
    context.addIssue({ code: "custom", path: ["values"], message: "needs a variable to be compared with" });
  } else if (!(paths || methods || userAgents || variable)) {
    context.addIssue({ code: "custom", message: "matches nothing. Give it paths, methods, userAgents or a variable" });
  }
});

export const classesField = z
  .record(z.string(), oneClass, { error: "must hold classes by name, such as pay: { paths: [/pay], priority: high }" })
  .superRefine((classes, context) => {
    for (const [index, name] of Object.keys(classes).entries()) {
      const message = mistakeInName(name, index);
      if (message) context.addIssue({ code: "custom", path: [name], message });
    }
  })
  .optional();
type Written = z.output<typeof classesField>;

function mistakeInName(name: string, index: number): string | undefined {
  if (index >= mostClasses) return `is one too many. A pool may have ${mostClasses} classes`;
  if (name === defaultClass) return "is the name of the requests that match no class. Choose another";
  if (/^[a-z][\w-]{0,31}$/i.test(name)) return undefined;
  return "is not a name for a class. Start with a letter, and use up to 32 letters, digits, - and _";
}

export function classRulesOf(written: Written): readonly ClassRule[] | undefined {
  const rules = Object.entries(written ?? {}).map(([name, { priority: _, revenue: __, ...conditions }]) => {
    return { name, ...conditions, methods: conditions.methods?.map((method) => method.toUpperCase()) };
  });
  return rules.length > 0 ? rules : undefined;
}

/** By priority, and within one priority by revenue. Ranks are consecutive, and equals share one. */
export function rankedClasses(written: Written, poolRevenue: number): readonly RequestClass[] | undefined {
  type Worth = Pick<z.output<typeof oneClass>, "priority" | "revenue">;
  const compare = (a: Worth, b: Worth): number =>
    priorities.indexOf(a.priority ?? "normal") - priorities.indexOf(b.priority ?? "normal") ||
    (a.revenue ?? poolRevenue) - (b.revenue ?? poolRevenue);
  const levels = [{}, ...Object.values(written ?? {})]
    .sort(compare)
    .filter((worth, index, sorted) => index === 0 || compare(sorted[index - 1] ?? {}, worth) < 0);
  const levelOf = (worth: Worth): number => levels.findIndex((level) => compare(level, worth) === 0);
  const classes = Object.entries(written ?? {}).map(([name, worth]) => {
    return { name, rank: levelOf(worth) - levelOf({}), revenue: worth.revenue };
  });
  return classes.length > 0 ? classes : undefined;
}
