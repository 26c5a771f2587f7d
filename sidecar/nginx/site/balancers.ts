// Whether an upstream's `server` lines say where its requests go.
import type { Directive } from "../parse/directive.ts";

/** nginx's own directives, and those of modules that only choose among the listed servers or check them. */
const usesList =
  /^(server|zone|\w*hash\w*|least_\w+|random|fair|\w*sticky\w*|vnswrr|keepalive\w*|ntlm\w*|queue|resolver\w*|check\w*)$/;

/** A directive that may bring servers of its own, as balancer_by_lua and upsync do. */
export function foreignBalancer(upstream: Directive | undefined): Directive | undefined {
  return upstream?.children.find(({ name }) => !usesList.test(name));
}
