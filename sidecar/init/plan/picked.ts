// A location that picks its pool for each request must name it in $squeeze_pool before it is counted. This finds what
// stands in the way of that.
import type { Directive } from "../../nginx/parse/directive.ts";
import { splitUrl } from "../../nginx/site/destinations.ts";
import { breaks, enclosing } from "../../nginx/site/locations.ts";
import type { Route } from "../../nginx/site/routes.ts";
import { limitExceptFix } from "../../nginx/site/uncounted.ts";
import { inputsOf, variablesIn } from "../../nginx/site/variables.ts";
import { lateWriters } from "../../nginx/site/writers.ts";
import type { Obstacle } from "./list.ts";
import { usesCaptures } from "./retarget.ts";
import { stepsIn } from "./sides.ts";

/** The way in goes before the first step that can break. The `if`s from there on are therefore tested twice. */
export function conditionsIn(location: Directive): { before: Directive[]; after: Directive[] } {
  const steps = stepsIn(location);
  const entry = steps.some(breaks) ? steps.findIndex(breaks) : steps.length;
  const first = steps.findIndex(hasPass);
  // The last "if" that matches brings its own settings, or else the location's.
  const picking = steps.map((step, index) => step.name === "if" && first >= 0 && index >= Math.min(first, entry));
  return {
    before: steps.filter((step, index) => picking[index] && index < entry && step.all("return").length === 0),
    after: steps.filter((_, index) => picking[index] && index >= entry),
  };
}

export function hasPass(block: Directive): boolean {
  return block.names.some((name) => name.endsWith("_pass"));
}

/** `routes` are all of one location's. */
export function obstacleToPicking(routes: readonly Route[], poolOf: (route: Route) => string): Obstacle | undefined {
  const { location } = routes[0] as Route;
  const edit = `Give each upstream a location of its own, with the pass outside any "if":
  if (CONDITION) { rewrite ^ /to-other$uri last; }
  location /to-other/ { internal; rewrite ^/to-other(.*) $1 break; proxy_pass http://OTHER; }`;
  if (routes.some(({ pass }) => pass.parent?.name === "limit_except"))
    return { reason: "it has a pass inside limit_except", edit: limitExceptFix };

  const steps = stepsIn(location);
  const { before, after } = conditionsIn(location);
  if ([...before, ...after].some(({ via }) => via)) return { reason: 'its "if" is in an included file', edit };
  const tail = after.length > 0 ? steps.slice(steps.findIndex(breaks), steps.indexOf(after.at(-1) as Directive)) : [];
  const isInert = (step: Directive): boolean =>
    step.name === "if" &&
    (step.children.some(alwaysBreaks) || step.children.every(({ name }) => name !== "rewrite" && name !== "set"));
  if (!tail.every(isInert) || (after.length > 1 && usesCaptures(location)))
    return { reason: 'an "if" depends on the steps after a "break"', edit };

  const from = before[0] ?? steps.find(breaks);
  const later = from ? steps.slice(steps.indexOf(from)).flatMap((step) => [step, ...step.children]) : [];
  for (const { pass, head, forms } of routes) {
    if (new Set(routes.filter((route) => route.pass === pass).map(poolOf)).size === 1) continue;
    for (const name of inputsOf(head, enclosing(location, "http") as Directive)) {
      const [writer] = lateWriters(name, location);
      if (!writer && !isLate(name, location, later)) continue;
      const change = writer ? `${writer.name} at ${writer.place} may change` : "can change";
      return { reason: `its target depends on $${name}, which ${change} after the request is counted`, edit };
    }
    // Only a regular expression could match such a form.
    if (usesCaptures(location) && forms.some((form) => form.includes("$") && /[/?]/.test(splitUrl(form).rest)))
      return { reason: "it builds its target from variables, beside a capture such as $1", edit };
  }
  return undefined;
}

/** No later step runs after this one, so none can depend on it. */
function alwaysBreaks({ name, args: [pattern = "", , flag] }: Directive): boolean {
  return name === "break" || (name === "rewrite" && flag === "break" && /^\^?(\/?(\.\*|\(\.\*\))\$?)?$/.test(pattern));
}

/** nginx keeps a map's first result, so to read one too early would change where requests go. */
function isLate(name: string, location: Directive, later: readonly Directive[]): boolean {
  const changesUri = location.all("try_files").length > 0 || later.some((step) => step.name === "rewrite");
  if (/^(uri|document_uri|request_filename|args|query_string|arg_.*|fastcgi_.*)$/.test(name) && changesUri) return true;
  if (/^(request_body.*|upstream_(http|cookie)_.*)$/.test(name)) return true;
  return later.some((step) => step.name === "set" && variablesIn(step.args[0] ?? "")[0] === name);
}
