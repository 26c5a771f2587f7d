// The includes for the http block that all pools share.
import { type Config, nginxId } from "../../config/config.ts";
import { canSetKeepaliveMin, keepaliveMinMs, type NginxFacts } from "../facts.ts";
import { deferral, hangUps, hashed, hookTypes } from "./admission.ts";
import { type Files, template } from "./render.ts";

/** nginx reads no parameter over 4 kB, and a variable's name may take 42 bytes. */
const mostJoined = 50;
const usualStatuses = [200, 201, 202, 301, 302, 404];

/** `facts` is undefined if the user's config could not be read. Nothing is then written that could clash with it. */
export function renderHttp(config: Config, facts: NginxFacts | undefined, hasRemoved: boolean): Files {
  const { nginx, pools } = config;
  const site = facts?.site;
  const includes = (name: string, indent: string): string =>
    pools.map((pool) => `${indent}include "${nginx.directory}/${pool.name}/${name}";`).join("\n");
  const ids = pools.map(({ name }) => nginxId(name));
  const slots = joined(ids, "slot", ",");
  const releases = joined(ids, "release", "");
  // Behind a balancer, all clients have its address.
  const asked = "$binary_remote_addr $http_x_forwarded_for $request_method $request_uri $http_user_agent";
  const statuses = [...new Set(pools.map(({ rejectStatus }) => rejectStatus))];
  const values = {
    directory: nginx.directory,
    timerPort: nginx.timerPort,
    poolIncludes:
      includes("http.conf", "") +
      (hasRemoved ? `\njs_import squeeze_forward from "${nginx.directory}/forward.js";` : ""),
    timerIncludes: includes("timers.conf", "    "),
    slots: slots.text,
    releases: releases.text,
    joins: [...slots.parts, ...releases.parts].join("\n"),
    usualReplies: usualStatuses.map((status) => `    ${status}keep-alive. $squeeze_size;`).join("\n"),
    siteDirectives: siteDirectives(config, facts).join("\n"),
    // The backslash keeps a pool named "default" or "include" from being taken for that parameter.
    // It is doubled, or nginx would read the start of "render" as a carriage return.
    picks: pools.map(({ name }) => `    \\\\${name} $squeeze_full_${nginxId(name)};`).join("\n"),
    askedHashes: [1, 2].map((part) => hashed(`${part} ${asked}`, `$squeeze_ask${part}`, "")).join("\n"),
    detour: site?.hasErrorPages === false ? "" : detour(nginx.timerPort),
    refusals: [
      ...statuses.map((status) => `if ($squeeze_full = ${status}) {\n    return ${status};\n}`),
      ...pools.map(deferral).filter(Boolean),
    ].join("\n"),
    hookTypes: hookTypes(pools, site),
    hangUps: hangUps(pools, site),
  };
  const names = ["http.conf", "detour.conf", "picked-enter.conf", "picked.conf"];
  const files: Files = new Map(names.map((name) => [name, template(name, values)]));
  return files.set("picked-reply.conf", template("pool/reply.conf", values));
}

/** What the http block takes only once, and so only if the user has none there. Their lower blocks override it. */
function siteDirectives({ pools }: Config, facts: NginxFacts | undefined): string[] {
  const hooks = ["limit_rate", "limit_rate_after"].filter((name) => facts?.site?.inHttp.includes(name) === false);
  const keepalive = [
    "",
    "# A reload leaves idle connections open for this long, so that it breaks no request that is on its way.",
    `keepalive_min_timeout ${keepaliveMinMs(facts)}ms;`,
  ];
  const isReloaded = pools.some(({ mode }) => mode !== "observe");
  return [
    ...hooks.map((name) => `${name} 0$squeeze_reply;`),
    ...(isReloaded && canSetKeepaliveMin(facts) ? keepalive : []),
  ];
}

function detour(timerPort: number): string {
  return `if ($request_length = 0) {\n    proxy_pass http://127.0.0.1:${timerPort}/next/?$squeeze_next;\n}`;
}

/** One parameter that reads a variable of every pool, and the directives that it needs to stay short enough. */
function joined(ids: readonly string[], kind: string, separator: string): { text: string; parts: string[] } {
  const variables = ids.map((id) => `$squeeze_${kind}_${id}`);
  if (variables.length <= mostJoined) return { text: variables.join(separator), parts: [] };
  const rest = `$squeeze_${kind}s`;
  return {
    text: [...variables.slice(0, mostJoined), rest].join(separator),
    parts: [`js_var ${rest} ${variables.slice(mostJoined).join(separator)};`],
  };
}
