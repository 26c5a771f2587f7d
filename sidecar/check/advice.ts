// What works as it is, and would work better with a newer nginx or another line in its config.
import type { Config } from "../config/config.ts";
import { variablesHashFor } from "../init/edit/shared.ts";
import { canSetKeepaliveMin, factsOf, poolFacts } from "../nginx/facts.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { connectionAdvice } from "./connections.ts";
import { type Finding, verdicts } from "./finding.ts";

const { ok, warning } = verdicts("nginx");

/** `build` is what `nginx -V` prints, and `remarks` what `nginx -t` does. */
export function adviceOn({ nginx, pools }: Config, root: Directive, build: string, remarks: string): Finding[] {
  const findings: Finding[] = [];
  const facts = factsOf(
    root,
    build,
    nginx.directory,
    pools.map(({ name }) => name),
  );
  if (facts.version.length > 0 && facts.keepaliveMinSeconds === undefined && !canSetKeepaliveMin(facts)) {
    const cost = `Each change to a pool's servers reloads nginx, and before 1.27.4 a reload closes idle client connections at once.
A request that is just being sent on one fails. Browsers send it again, but other clients may not, above all a POST`;
    const fix =
      "Use nginx 1.27.4 or later, where Squeeze keeps them open for a while. docs/install.md has the commands";
    // While it only observes, Squeeze has no cause to reload.
    findings.push(pools.every(({ mode }) => mode === "observe") ? ok(`${cost}.\n${fix}`) : warning(cost, fix));
  }
  for (const { name } of pools.filter(({ mode }) => mode !== "observe")) {
    const upstream = poolFacts(facts, name);
    if (!upstream?.method?.endsWith("hash") || upstream.takesBackup) continue;
    const problem = `nginx refuses "backup" below "${upstream.method}", so an ejected server is down, and no last resort`;
    const fix = `Move the include of servers.conf above "${upstream.method}" in its upstream`;
    findings.push(verdicts("nginx", name).warning(problem, fix));
  }
  if (remarks.includes("could not build optimal variables_hash")) {
    const lines = Object.entries(variablesHashFor(pools.length)).map(([name, size]) => `\n  ${name} ${size};`);
    const fix = `Put these in the http block, or raise those that it has:${lines.join("")}`;
    findings.push(warning("nginx warns at each reload that its table of variables is too small", fix));
  }
  return [...findings, ...connectionAdvice(pools, root, facts)];
}
