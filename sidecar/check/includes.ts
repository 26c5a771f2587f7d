// Whether nginx's config has each of Squeeze's includes, in the right place.
import { basename, dirname, join, relative } from "node:path";
import type { Config, PoolConfig } from "../config/config.ts";
import { groupBy } from "../group-by.ts";
import type { Manifest } from "../nginx/directory.ts";
import type { Directive } from "../nginx/parse/directive.ts";
import { includedPath, includesIn } from "../nginx/parse/tree.ts";
import { strandsSubrequests } from "../nginx/site/subrequests.ts";
import { gapsIn } from "../nginx/site/uncounted.ts";
import { valuesOf } from "../nginx/site/variables.ts";
import { count } from "../text/format.ts";
import { type Finding, verdicts } from "./finding.ts";
import { rejectAdvice } from "./rejects.ts";

type Includes = readonly { readonly include: Directive; readonly path: string }[];

/** `lists` has the servers that nginx was last given, by pool. */
export function checkIncludes(
  { nginx: { directory }, pools }: Config,
  root: Directive,
  lists: Manifest["routing"],
): Finding[] {
  const { ok, failed } = verdicts("includes");
  const includes = includesIn(root).map((include) => ({ include, path: includedPath(include) }));
  const shared = ["http", "stream"].flatMap((block) => {
    const wanted = join(directory, `${block}.conf`);
    if (includes.some(({ include, path }) => path === wanted && include.parent?.name === block)) return [];
    const fix = `Apply the patch from "squeeze init", or add "include ${wanted};" at the end of that block`;
    return [failed(`${root.file.path} does not include ${block}.conf in its ${block} block`, fix)];
  });

  const names = new Set(pools.map(({ name }) => join(directory, name)));
  const strays = includes.filter(({ path }) => dirname(dirname(path)) === directory && !names.has(dirname(path)));
  const removed = [...groupBy(strays, ({ path }) => basename(dirname(path)))].map(([name, [first]]) =>
    verdicts("includes", name).warning(
      `${first?.include.place} includes ${first?.path}, but the config has no such pool. Its requests pass uncounted, to its last servers`,
      "Add the pool again, or change its includes to the pool's new name, or take them out",
    ),
  );
  return [
    ...(shared.length > 0 ? shared : [ok("http.conf and stream.conf are included")]),
    ...removed,
    ...rejectAdvice(pools, root, directory),
    ...pools.flatMap((pool) => checkPool(pool, directory, root, includes, lists[pool.name]?.addresses ?? [])),
  ];
}

function checkPool(
  { name, mode, provider }: PoolConfig,
  directory: string,
  root: Directive,
  includes: Includes,
  addresses: readonly string[],
): Finding[] {
  const folder = join(directory, name);
  const { ok, warning, failed } = verdicts("includes", name);
  const blocksWith = (file: string): Directive[] =>
    includes.flatMap(({ include, path }) => (path === join(folder, `${file}.conf`) && include.parent) || []);

  // early.conf includes enter.conf, unless it has yet to be written.
  const admitting = new Set(["admit", "early", "enter"].flatMap(blocksWith));
  for (const { include, path } of includes) {
    const location = /^picked(-enter)?\.conf$/.test(relative(directory, path)) ? include.parent : undefined;
    if (location && valuesOf("$squeeze_pool", include).includes(name)) admitting.add(location);
  }
  if (admitting.size === 0) {
    const fix = `Apply the patch from "squeeze init", or include ${folder}/admit.conf as docs/nginx.md shows`;
    return [failed("No location admits requests to this pool", fix)];
  }

  const findings = [...blocksWith("admit"), ...blocksWith("lookup")].flatMap((location) => {
    const next = location.all("set").find(({ args }) => args[0] === "$squeeze_next")?.args[1];
    const server = location.lineage.find((block) => block.name === "server");
    if (next?.includes("$") || server?.all("location").some(({ args }) => args[0] === next)) return [];
    const problem = next ? `hands over to ${next}, which its server lacks` : "does not set $squeeze_next";
    return [
      failed(`${location.place} ${problem}`, 'Put "set $squeeze_next @NAME;" first in it, and proxy in location @NAME'),
    ];
  });

  if (blocksWith("servers").length === 0 && provider.type !== "static") {
    const verdict = mode === "full" ? failed : warning;
    const fix = `Run "squeeze init" again, or replace the upstream's server lines with "include ${folder}/servers.conf;"`;
    findings.push(verdict("nginx keeps its own server list, and would miss servers that come and go", fix));
  }
  for (const { problem, fix, holdsSize } of gapsIn(root, directory, name, addresses)) {
    const verdict = holdsSize && mode === "full" ? failed : warning;
    findings.push(verdict(holdsSize ? `The pool cannot be resized: ${problem}` : problem, fix));
  }
  const beside = blocksWith("servers")
    .flatMap((upstream) => upstream.all("server"))
    .find(({ args }) => !args.includes("backup") && !args.includes("down"));
  if (beside) {
    const fix =
      provider.type === "static"
        ? 'Run "squeeze init" again, which moves it there'
        : 'Take it out, or mark it "backup"';
    findings.push(
      warning(`${beside.place} has a server that is not in Squeeze's list, and adds nothing to the cap`, fix),
    );
  }
  for (const location of blocksWith("admit").filter(strandsSubrequests)) {
    const problem = `${location.place} has a "break" and an error_page, so an auth_request or mirror that reached it would fail`;
    findings.push(
      warning(problem, `If one can, take Squeeze's lines out of that location and run "squeeze init" again`),
    );
  }
  return findings.length > 0 ? findings : [ok(`Requests are admitted in ${count(admitting.size, "location")}`)];
}
