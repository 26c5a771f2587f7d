// Whether anything in nginx's config would let a cache keep a pool's reject.
import type { PoolConfig } from "../config/config.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { isGenerated } from "../nginx/parse/source.ts";
import { cachedRejects } from "../nginx/site/cached-rejects.ts";
import { admittingPools, poolBehindCache } from "../nginx/site/includes.ts";
import { findRoutes } from "../nginx/site/routes.ts";
import { type Finding, verdicts } from "./finding.ts";

export function rejectAdvice(pools: readonly PoolConfig[], root: Directive, directory: string): Finding[] {
  const routes = root.all("http").flatMap(findRoutes);
  const findings = routes
    .filter(({ pass }) => !isGenerated(pass.file))
    .flatMap((route) => {
      const cached = poolBehindCache(route, directory);
      const names = cached ? [cached] : admittingPools(route, directory);
      return pools
        .filter(({ name }) => names.includes(name))
        .flatMap(({ name, rejectStatus }) =>
          cachedRejects(route, rejectStatus, cached !== undefined).map(({ problem, fix }) =>
            verdicts("includes", name).warning(problem, fix),
          ),
        );
    });
  return [...new Map(findings.map((finding) => [`${finding.pool} ${finding.message}`, finding])).values()];
}
