// On real nginx: whatever changes a variable still picks the server, and no cache keeps a reject.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { appearance, spareRun, startSite } from "../support/site.ts";

const script = `function route(r) {
  if (r.args.other) r.variables.to = r.variables.other;
  r.internalRedirect("@app");
}
export default { route };`;

const use = "proxy_pass http://$to;";
const cache = "proxy_cache pages; proxy_cache_key $host$request_uri;";
const routed = {
  script: `set $to A; set $other B; location / { js_content site.route; } location @app { ${use} }`,
  capture: `location / { set $to A; if ($arg_other ~ (?<to>.+)) {} ${use} }`,
  subrequest: `location / { set $to A; auth_request /auth; ${use} } location = /auth { set $to B; return 204; }`,
  header: `location / { ${cache} add_header X-Server $upstream_addr; proxy_pass http://A; }`,
};
const lasting = 'add_header Cache-Control "public, max-age=604800" always;';
const refused = {
  plain: `location / { ${lasting} proxy_pass http://C; }`,
  early: `location / { ${lasting} proxy_pass http://C/; }`,
  page: `error_page 503 @busy; location @busy { ${lasting} return 503; } location / { proxy_pass http://C; }`,
  cached: `location / { ${cache} proxy_ignore_headers X-Accel-Expires Cache-Control; proxy_cache_valid any 1h; proxy_pass http://C; }`,
};

test("requests reach the same servers, and a reject is kept by no cache", { timeout: 120_000 }, async (context) => {
  const { expect } = context;
  const site = await startSite(context, "plain", { files: { "site.js": script } });
  const [A, B, C] = [1, 2, 3].map((host) => `127.0.1.${host}:${site.port2}`);
  const servers = Object.entries({ ...routed, ...refused }).map(
    ([name, body]) => `server { listen 127.0.0.1:${site.port}; server_name ${name}.test;\n${body}\n}\n`,
  );
  const http = `js_import site.js; proxy_cache_path cache keys_zone=pages:1m;
    ${servers.join("").replace(/\b[ABC]\b/g, (word) => ({ A, B, C })[word])}
    server { listen ${A}; listen ${B}; listen ${C}; return 200 "$server_addr $http_host"; } }\n`;
  writeFileSync(
    join(site.root, "nginx.conf"),
    site.log("nginx.conf").replace(/upstream app.*/s, () => http),
  );
  await site.reload();

  const ask = async (name, path) => appearance(await site.get(path, { headers: { host: `${name}.test` } }));
  const answers = () => Promise.all(Object.keys(routed).flatMap((name) => [ask(name, "/"), ask(name, `/?other=${B}`)]));
  const before = await answers();
  expect(before.map(({ body }) => body.split(" ")[1])).toEqual([A, B, A, B, B, B, A, A]);

  const { stdout, stderr } = await site.init("--json", "--port", String(await spareRun(5)));
  expect(stderr).toBe("");
  const { name } = JSON.parse(stdout).pools.find(({ upstream }) => upstream === C);
  await site.patchAndReload();
  expect(await answers()).toEqual(before);

  await site.protect({ [name]: { revision: 2, addresses: [] } });
  for (const host of Object.keys(refused)) {
    const { status, headers } = await ask(host, "/");
    expect.soft([status, headers["cache-control"]], host).toEqual([503, expect.stringContaining("no-store")]);
  }
  await site.protect({ [name]: { revision: 3, addresses: [C] } });
  expect((await ask("cached", "/")).status).toBe(200);
});
