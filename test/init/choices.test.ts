// What init makes of one location or upstream. sites.test.ts shows on real nginx that the forms keep their promises.
import { expect, test } from "vitest";
import { parseConfig } from "../../sidecar/config/load.ts";
import { editedFiles } from "../../sidecar/init/edit/patch.ts";
import { planFor } from "../../sidecar/init/plan.ts";
import { settingsFile } from "../../sidecar/init/settings.ts";
import { summarise } from "../../sidecar/init/summary.ts";
import { dumpSource } from "../../sidecar/nginx/parse/dump.ts";
import { readTree } from "../../sidecar/nginx/parse/tree.ts";
import { locationFor } from "../../sidecar/nginx/site/locations.ts";

function treeOf(server, http = "upstream app { server 10.0.0.1; }") {
  return readTree(dumpSource(`# configuration file /n/nginx.conf:\nhttp { ${http} server { ${server} } }\n`));
}

function planned(server, http, wishes = {}) {
  const plan = planFor(treeOf(server, http), { directory: "/s", exempt: [], modules: [], firstPort: 7390, ...wishes });
  return { ...plan, plan, ...summarise(plan), text: [...editedFiles(plan.edits).values()][0].replace(/\s+/g, " ") };
}

const pass = "proxy_pass http://app;";

test.for([
  [pass, "default", null],
  ["proxy_pass http://app/v1/$1;", "default", null],
  ["proxy_pass http://APP$request_uri;", "default", null],
  ["include_subdomains on; uwsgi_pass app;", "early", "include_subdomains, which Squeeze does not know"],
  ["proxy_pass http://app/;", "early", "URI in proxy_pass"],
  ["alias /srv/; fastcgi_pass app;", "early", "alias"],
  [`if ($a) { add_header A 1; } ${pass}`, "early", '"if" changes its settings'],
  [`limit_except GET { auth_basic on; } ${pass}`, "early", "limit_except"],
  [`access_by_lua_block { check() } ${pass}`, "early", "access_by_lua_block"],
  [`modsecurity on; ${pass}`, "early", "modsecurity would run twice"],
  [`ssi on; ${pass}`, "early", "ssi may send it subrequests"],
  [`auth_request /auth; ${pass}`, "early", "auth_request may send it subrequests"],
  [`auth_request /a; rewrite ^ /b break; error_page 404 /c; ${pass} location = /a {}`, "early", "could not get past"],
  [`set $args ""; ${pass}`, "early", "re-escape"],
  [`if ($a) { ${pass} }`, "early", "picked for each request"],
  [`proxy_cache c; ${pass}`, "hop", "cache"],
  ["proxy_cache c; proxy_cache_key $uri; proxy_pass https://app;", "lookup", "cache"],
  ["proxy_cache c; proxy_pass https://app;", "early", "cache key"],
])("%s takes the way %s", ([directives, way, reason]) => {
  const [location] = planned(`location / { ${directives} }`).pools[0].locations;
  expect(location).toMatchObject({ way, reason: reason && expect.stringContaining(reason) });
});

test("a cache whose upstream hashes the client's address gets no hop, which would hide that address", () => {
  const server = `location / { proxy_cache c; proxy_cache_key $uri; ${pass} }`;
  const way = (method) => planned(server, `upstream app { ${method}; server 10.0.0.1; }`).pools[0].locations[0].way;
  expect(["ip_hash", "hash $remote_addr", "hash $request_uri"].map(way)).toEqual(["lookup", "lookup", "hop"]);
});

test("the hop waits as long as the most patient location, on a port that nginx does not use", () => {
  const timeouts = ["90s", '"1m 40s"', "500ms"].map(
    (time, index) => `location /${index} { proxy_read_timeout ${time}; ${pass} }`,
  );
  const { text, bridgePort } = planned(`listen 7390; listen [::]:7394; proxy_cache c; ${timeouts.join(" ")}`);
  expect(bridgePort).toBe(7391);
  expect(text).toMatch(/listen 127.0.0.1:7395;.*app_servers; proxy_read_timeout "1m 40s"; }/);
});

test("a location in front of its cache says so", () => {
  const [{ givesUp }] = planned("location / { proxy_cache c; proxy_pass https://app/; }").pools[0].locations;
  expect(givesUp).toContainEqual(expect.stringContaining("a full pool refuses them"));
});

test.for([
  ["= /health", "none"],
  ["/healthz", "none"],
  ["= /up", "none"],
  ["/up", "default"],
  ["/healthcare", "default"],
  ["/hooks/stripe", "none"],
])("with /hooks/ exempt, location %s takes the way %s", ([pattern, way]) => {
  const { pools } = planned(`location ${pattern} { ${pass} } location / { ${pass} }`, undefined, {
    exempt: ["/hooks/"],
  });
  expect(pools[0].locations[0].way).toBe(way);
});

function settingsOf({ plan }) {
  const text = settingsFile(plan, { redis: "redis://127.0.0.1", directory: "/s", command: "nginx", given: {} });
  return parseConfig(text, "squeeze.yaml", {}).pools[0];
}

test.for([
  ["ip_hash; server a;", "ip_hash;", { servers: ["a:80"] }],
  [
    "server a; server [::1]:81 max_fails=2;",
    "",
    { servers: ["a:80", "[::1]:81"], parameters: { "[::1]:81": ["max_fails=2"] } },
  ],
  [
    "server a max_fails=2; server b backup; server c down;",
    "server b backup; server c down;",
    { servers: ["a:80"], serverParameters: ["max_fails=2"] },
  ],
  [
    "server b weight=2 max_conns=4; server a max_conns=4;",
    "",
    { servers: ["b:80", "a:80"], parameters: { "b:80": ["weight=2"] }, serverParameters: ["max_conns=4"] },
  ],
  ["server a; server a:80; server b resolve;", "", { servers: ["a:80", "b:80"], parameters: { "a:80": ["weight=2"] } }],
  [
    "server a weight=10; hash $uri consistent;",
    "hash $uri consistent;",
    { servers: ["a:80"], serverParameters: ["weight=10"] },
  ],
])("Squeeze's list takes the place of %s", ([lines, left, provider]) => {
  const result = planned(`location / { ${pass} }`, `upstream app { ${lines} }`);
  expect(result.text).toContain(`upstream app { include /s/app/servers.conf; ${left} }`.replace("  ", " "));
  expect(settingsOf(result).provider).toEqual({ type: "static", ...provider });
});

test.for([
  [pass, "server unix:/run/a.sock;", /is a socket/, /listen on a TCP port/],
  [pass, "server a slow_start=5s;", /"slow_start=5s"/, /Take "slow_start=5s" out of/],
  ["set $to gone:81; proxy_pass http://$to;", "server a;", /gone does not resolve/, /IP address/],
  ["proxy_redirect $proxy_host /; proxy_pass http://a:81;", "server a;", /\$proxy_host/, /Put a:81 in an upstream/],
])("with %s and %s nginx keeps its list, and the edit that would do is given", ([directives, lines, why, edit]) => {
  const wishes = { unresolved: new Set(["gone:81"]) };
  const { pools, text } = planned(`location / { ${directives} }`, `upstream app { ${lines} }`, wishes);
  expect(pools).toMatchObject([
    { resizable: false, ownList: expect.stringMatching(why), edit: expect.stringMatching(edit) },
  ]);
  expect(text).not.toContain("servers.conf");
});

test.for([
  ["auth_request_set $role $upstream_http_role; proxy_pass http://$side;", /depends on \$role.*location of its own/s],
  ["rewrite ^/a(.*) $1 break; proxy_pass http://$by_uri;", /depends on \$uri/],
  [`rewrite ^/a(.*) $1 break; if ($a) { ${pass} }`, /after a "break"/],
  [`limit_except GET { proxy_pass http://b; } ${pass}`, /inside limit_except.*error_page 418/s],
  ["resolver 127.0.0.1; proxy_pass http://$host:81;", /can send it to any address.*put it in an upstream/s],
])("init fails with the edit that would do, when all there is is %s", ([directives, problem]) => {
  const maps = "map $role $side { a app; default b; } map $uri $by_uri { /a app; default b; }";
  const http = `upstream app { server a; } upstream b { server b; } ${maps}`;
  expect(() => planned(`location / { ${directives} }`, http)).toThrow(problem);
});

test("two spellings of a server make one pool, and a server in two pools is pointed out", () => {
  const server = "location /a { proxy_pass http://localhost:81; } location /b { proxy_pass http://127.0.0.1:81; }";
  expect(planned(server).pools).toMatchObject([{ servers: ["127.0.0.1:81"], resizable: true }]);
  const { pools } = planned(`${server} location / { ${pass} }`, "upstream app { server localhost:81; server b; }");
  expect(pools[0].notes).toEqual([expect.stringContaining("localhost:81 is in pool app too")]);
});

test("under its pool's name, an address still gets its own as Host and in TLS", () => {
  expect(planned("location / { proxy_pass https://a.internal; }").text).toContain(
    "proxy_pass https://web; proxy_set_header Host a.internal; proxy_ssl_name a.internal;",
  );
  expect(planned("location / { grpc_pass grpc://a:81; }").text).toMatch(
    /grpc_pass grpc:..web; grpc_set_header Host a:81;/,
  );
});

test("settings that read $proxy_host keep its value, whether they move, stay or are inherited", () => {
  const header = `proxy_set_header A $scheme$proxy_host/$\{proxy_port};`;
  const spelt = `proxy_set_header A $\{scheme}a:81/81;`;
  for (const uri of ["", "/v1/"]) {
    const own = planned(`location / { ${header} proxy_pass http://a:81${uri}; }`);
    expect([own.pools[0].resizable, own.text.includes(spelt), own.text.includes(header)]).toEqual([true, true, false]);
    expect(planned(`${header} location / { proxy_pass http://a:81${uri}; }`).text).toContain(spelt);
  }
});

test.for([
  ["proxy_pass http://app.example.com:8080;", 1],
  ["fastcgi_pass php.example.com:80;", 1],
  ["proxy_pass http://app.corp.;", 1],
  ["proxy_pass https://pay.example.com:443;", 0],
])("%s is a pool only if it looks like the site's own", ([directive, pools]) => {
  expect(planned(`location /a { ${directive} } location / { ${pass} }`).pools).toHaveLength(1 + pools);
});

test("an address that only answers auth_request takes no pool's name", () => {
  const auth = "auth_request /auth; location = /auth { proxy_pass http://a:81; }";
  expect(planned(`${auth} location / { proxy_pass http://b:81; }`).pools).toMatchObject([{ name: "web" }]);
});

test("a location that waits long is pointed out, and only one that is named a long poll goes uncapped", () => {
  const waiting = `{ proxy_buffering off; proxy_read_timeout 20m; ${pass} }`;
  const result = planned(`location /updates/ ${waiting} location /longpolling ${waiting}`);
  expect(result.pools[0].notes).toContainEqual(expect.stringContaining("--exempt /updates/"));
  expect(settingsOf(result)).toMatchObject({
    longPolls: ["/longpolling"],
    fairness: true,
    settings: { learnsSlots: true },
  });
});

test("pools get distinct names that nginx can take, and other people's hosts are left alone", () => {
  const names = ["api.v1", "api_V1", "9", "a".repeat(40), `${"a".repeat(40)}b`];
  const http = names.map((name) => `upstream ${name} { server 10.0.0.1; }`).join(" ");
  const targets = [...names, "localhost:3000", "pay.example.com", "$host"];
  const server = targets.map((target, index) => `location /${index} { proxy_pass http://${target}; }`).join(" ");
  const { pools, skipped } = planned(server, http);
  expect(pools.map(({ name }) => name)).toEqual([
    "api-v1",
    "api_V1-2",
    "pool-9",
    "a".repeat(24),
    `${"a".repeat(22)}-2`,
    "web",
  ]);
  expect(skipped.map(({ location }) => location)).toEqual(["/6", "/7"]);
  expect(planned(server, http, { upstreams: ["pay.example.com"] }).pools).toMatchObject([
    { servers: ["pay.example.com:80"] },
  ]);
});

// The example in nginx's documentation of "location".
test.for([
  ["/", "= /"],
  ["/index.html", "/"],
  ["/documents/document.html", "/documents/"],
  ["/images/1.gif", "^~ /images/"],
  ["/documents/1.JPG", "~* \\.(gif|jpg)$"],
])("%s is served by location %s", ([uri, expected]) => {
  const patterns = ["= /", "/", "/documents/", "^~ /images/", "~* \\.(gif|jpg)$"];
  const [server] = treeOf(patterns.map((pattern) => `location ${pattern} {}`).join(" "))
    .all("http")[0]
    .all("server");
  expect(locationFor(server, uri).args.join(" ")).toBe(expected);
});
