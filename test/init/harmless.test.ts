// What init must not take for granted about a config, and what it must say about one.
import { expect, test } from "vitest";
import { describeSummary } from "../../sidecar/init/describe.ts";
import { editedFiles } from "../../sidecar/init/edit/patch.ts";
import { statusPageNote } from "../../sidecar/init/plan/notes.ts";
import { planFor } from "../../sidecar/init/plan.ts";
import { summarise } from "../../sidecar/init/summary.ts";
import { dumpSource } from "../../sidecar/nginx/parse/dump.ts";
import { readTree } from "../../sidecar/nginx/parse/tree.ts";
import { uncountedIn } from "../../sidecar/nginx/site/uncounted.ts";

const treeOf = (http) => readTree(dumpSource(`# configuration file /n/nginx.conf:\nhttp { ${http} }\n`), true);

function planned(http, wishes = {}) {
  const plan = planFor(treeOf(http), { directory: "/s", exempt: [], modules: [], firstPort: 7390, ...wishes });
  return { ...summarise(plan), text: [...editedFiles(plan.edits).values()][0].replace(/\s+/g, " ") };
}

const pass = "proxy_pass http://app;";
const app = "upstream app { server 10.0.0.1; }";
const site = (server, http = "") => `${app} ${http} server { ${server} }`;
const other = `server { resolver 127.0.0.1; location / { ${pass} } }`;
const toVariable = (server) => `${site(`resolver 127.0.0.1; ${server}`)} ${other}`;
const [set, use] = ["set $to 10.0.0.2:81;", "proxy_pass http://$to;"];

test.for([
  `${set} location / { js_content a.route; } location @app { ${use} }`,
  `${set} location / { content_by_lua_file a.lua; } location @app { ${use} }`,
  `${set} location / { perl a::route; } location @app { ${use} }`,
  `${set} location /a { set $to 10.0.0.3; ${pass} } location @app { ${use} }`,
  `${set} location ~ ^/(?<to>[^/]+) { ${use} }`,
  `${set} location / { limit_except GET { auth_basic on; } set $to 10.0.0.3; ${use} }`,
  `rewrite ^/a /b last; ${set} location / { ${use} }`,
  `location / { ${set} if ($http_a ~ (?P<to>.+)) {} ${use} }`,
  `location / { ${set} access_by_lua_block { require("a").route() } ${use} }`,
  `location / { ${set} js_access a.route; ${use} }`,
  `js_set $x a.route; location / { ${set} if ($x) { return 403; } ${use} }`,
  `location / { ${set} auth_request /a; auth_request_set $to $upstream_http_to; ${use} } location = /a {}`,
  `location / { ${set} auth_request /a; ${use} } location = /a { set $to 10.0.0.3; }`,
  `location / { ${set} mirror /a; ${use} } location = /a { js_content a.copy; }`,
  `set $to 10.0.0.3; location / { ${set} auth_request /a; ${use} } location = /a {}`,
])("the variable still decides where requests go in %s", (server) => {
  const { text } = planned(toVariable(server));
  expect(text).toMatch(/proxy_pass http:..\$to;|map http:..\$to \$squeeze_pass_\d { volatile; .* default http:..\$to;/);
  expect(text).not.toContain("proxy_pass http://web");
});

test.for([
  `location / { ${set} ${use} } location /a { js_content a.page; }`,
  `js_set $x a.tag; location / { ${set} add_header X $x; ${use} }`,
  `location / { ${set} auth_request /a; ${use} } location = /a { set $y 1; } location /b { set $to 10.0.0.3; }`,
  `${set} location / { auth_request /a; ${use} } location = /a {}`,
])("the variable is a constant in %s", (server) => {
  expect(planned(toVariable(server)).text).toContain("proxy_pass http://web");
});

test("a location whose target a script may change after it is counted is left out, and the script is named", () => {
  const { pools } = planned(toVariable(`location / { set $to app; js_access a.route; ${use} }`));
  const reason = expect.stringContaining("js_access at /n/nginx.conf:1 may change");
  expect(pools[0].locations[0]).toMatchObject({ way: "none", reason });
});

test.for(["balancer_by_lua_block { pick() }", "upsync 10.0.0.9/v1;"])("an upstream with %s is not resized", (line) => {
  const http = `upstream app { server 10.0.0.1; ${line} } server { location / { ${pass} } }`;
  expect(() => planned(http)).toThrow(line.split(" ")[0]);
  expect(planned(http, { upstreams: ["app"] }).pools).toMatchObject([{ resizable: false }]);
});

test("an installed pool whose servers Lua picks holds its size", () => {
  const upstream = "upstream app { include /s/app/servers.conf; balancer_by_lua_file a.lua; }";
  const root = treeOf(`${upstream} server { location / { include /s/app/early.conf; ${pass} } }`);
  expect(uncountedIn(root, "/s", "app", [])).toContain("balancer_by_lua_file");
});

const ignoring = "proxy_ignore_headers X-Accel-Expires Cache-Control";
test.for([
  ["add_header X $upstream_cache_status;", "hop"],
  ["add_header X $upstream_addr;", "early"],
  ["add_header X $served_by;", "early"],
  [`${ignoring}; proxy_cache_valid any 1m;`, "hop"],
  [`${ignoring} Vary; proxy_cache_valid any 1m;`, "lookup"],
])("a cached location with %s takes the way %s", ([line, way]) => {
  const server = `location / { proxy_cache c; proxy_cache_key $uri; ${line} ${pass} }`;
  const { pools } = planned(site(server, "map $upstream_addr $served_by { default a; }"));
  expect(pools[0].locations[0].way).toBe(way);
});

test.for([
  ["add_header Cache-Control max-age=60 always;", undefined],
  ["add_header CDN-Cache-Control max-age=60;", undefined],
  ["expires 30d; error_page 503 /busy;", undefined],
  ["add_header CDN-Cache-Control max-age=60 always;", /^add_header.*Take "always" off/],
  ['more_set_headers "Cache-Control: max-age=60";', /^more_set_headers.* -s /],
  ["error_page 503 =200 /busy; location = /busy { expires 30d; }", /^expires.*keep the status 503/],
  [
    "proxy_cache c; proxy_intercept_errors on; error_page 503 /busy; add_header Cache-Control max-age=60 always;",
    /^add_header/,
  ],
])("with %s, the warning of a kept reject is %s", ([lines, note]) => {
  const { pools } = planned(site(`${lines} location / { ${pass} }`));
  expect(pools[0].notes).toEqual(note ? [expect.stringMatching(note)] : []);
});

test.for([
  ["error_page 502 /oops/502.shtml; location /oops/ { ssi on; }", "default"],
  ["error_page 502 @oops; location @oops { js_content a.page; }", "default"],
  ["error_page 404 = /pages/all.shtml; location /pages/ { ssi on; }", "early"],
  ["location /pages/ { ssi on; }", "early"],
])("beside %s, a location takes the way %s", ([lines, way]) => {
  expect(planned(site(`${lines} location / { ${pass} }`)).pools[0].locations[0].way).toBe(way);
});

test.for(["proxy_pass\xc2\xa0http://app;", `\x1b[31m${pass}`])(
  "a pasted line such as %j is refused, not skipped",
  (line) => {
    expect(() => treeOf(site(`location / { ${line} }`))).toThrow(/nginx.conf:1 has a no-break space or/);
  },
);

test("a status page is told of the timers", () => {
  expect(statusPageNote(treeOf(site("location /s { stub_status; }")))).toMatch(/^stub_status.*5 requests a second/);
  expect(statusPageNote(treeOf(site("")))).toBeUndefined();
});

const hosts = [
  ["www.blog.test", "/"],
  ["blog.test", "/api/"],
  ["blog.example.org", "/"],
  ["_", "/"],
  ["app.test", "/"],
].map(([name, path], at) => `server { server_name ${name}; location ${path} { proxy_pass http://web:${81 + at}; } }`);
const namesIn = (wishes) =>
  planned(`${hosts.join(" ")} ${site(`location / { ${pass} }`)}`, wishes).pools.map(({ name }) => name);

test("pools are named after their sites, and the summary gives each one's server_name", () => {
  expect(namesIn()).toEqual(["blog", "blog-api", "blog-example", "web", "app-2", "app"]);
  const summary = planned(hosts.join(" "));
  expect(describeSummary({ ...summary, warnings: [], patch: "" }, "nginx")).toMatch(
    /Pool blog: .*\n +Serves: www.blog.test\n/,
  );
  // An upstream called "web" or "blog" would take the place of a host of that name.
  expect(summary.text.match(/upstream \S+/g)).toEqual(
    ["blog_servers", "blog-api_servers", "blog-example_servers", "web_", "app_servers"].map(
      (name) => `upstream ${name}`,
    ),
  );
});

test("the pools of an earlier installation keep their names", () => {
  const installed = new Map([["web-2", { servers: ["web:81"], isStatic: true }]]);
  expect(namesIn({ installed })[0]).toBe("web-2");
  expect(namesIn({ formerPools: ["web", "web-2", "web-3"] }).slice(0, 3)).toEqual(["web", "web-2", "web-3"]);
});
