import { expect, test } from "vitest";
import { poolDefaults } from "../../sidecar/config/config.ts";
import { canSetKeepaliveMin, factsOf, lingerSeconds } from "../../sidecar/nginx/facts.ts";
import { readTree } from "../../sidecar/nginx/parse/tree.ts";
import { serverLines } from "../../sidecar/nginx/render/servers.ts";

const list = "include /squeeze/web/servers.conf;";

function read(http, version = "1.26.3") {
  const main = { path: "/etc/nginx/nginx.conf", text: `http { ${http} }` };
  const root = readTree({ main, find: () => [] }, true);
  return factsOf(root, `nginx version: nginx/${version}`, "/squeeze", ["web"]);
}

function lines(upstream, mode, routing = {}) {
  const provider = {
    type: "static",
    servers: ["10.0.0.2:80", "10.0.0.1:80"],
    parameters: { "10.0.0.2:80": ["weight=3"] },
  };
  const facts = read(`upstream app { ${upstream} }`);
  const addresses = ["10.0.0.1:80", "10.0.0.2:80"];
  return serverLines({ ...poolDefaults, name: "web", mode, provider }, { addresses, ...routing }, facts).split("\n");
}

test.for([
  ["proxy_pass http://app/v1/;", "http"],
  ["proxy_pass https://app$request_uri;", "https"],
  ["include /squeeze/web/proxy.conf; proxy_pass https://$backend;", "https"],
  ["fastcgi_pass app;", "tcp"],
  ["grpc_pass grpcs://app;", "tcp"],
  ["proxy_pass https://application;", undefined],
])("with %s the checks speak %s", ([pass, protocol]) => {
  expect(read(`upstream app { ${list} } server { location / { ${pass} } }`).pools.web.protocol).toBe(protocol);
});

test("an HTTPS check presents nginx's server name and certificate", () => {
  const tls =
    "proxy_ssl_server_name on; proxy_ssl_name app.test; proxy_ssl_certificate c.pem; proxy_ssl_certificate_key $k;";
  const { pools } = read(`${tls} upstream app { ${list} } server { location / { proxy_pass https://app; } }`);
  expect(pools.web.tls).toEqual({ serverName: "app.test", certPath: "/etc/nginx/c.pem" });
});

test("no balancing method is added", () => {
  expect(lines(list, "full")).toEqual(["server 10.0.0.2:80 weight=3;", "server 10.0.0.1:80;"]);
});

test.for([
  [{ warming: ["10.0.0.1:80"] }, ["server 10.0.0.2:80 weight=30;", "server 10.0.0.1:80;"]],
  [{ weights: { "10.0.0.1:80": 2 } }, ["server 10.0.0.2:80 weight=3;", "server 10.0.0.1:80 weight=2;"]],
  [{ weights: { "10.0.0.2:80": 0.25 } }, ["server 10.0.0.2:80 weight=75;", "server 10.0.0.1:80 weight=100;"]],
  [{ addresses: ["10.0.0.1:80"], refusing: ["10.0.0.2:80"] }, ["server 10.0.0.2:80 weight=3;", "server 10.0.0.1:80;"]],
])("the user's weights are kept in proportion with %j", ([routing, expected]) => {
  expect(lines(list, "protect", routing)).toEqual(expected);
});

test.for([
  [list, ["weight=3 backup"], ""],
  [`least_conn; ${list}`, ["weight=3 backup"], ""],
  [`${list} random two;`, ["weight=3 backup"], ""],
  [`random; ${list}`, ["weight=3"], " weight=100"],
  [`${list} hash $uri;`, ["weight=3 down", "weight=3 backup"], ""],
  [`ip_hash; ${list}`, ["weight=3 down"], ""],
])("in an upstream with %s an ejected server has %j", ([upstream, own, other]) => {
  expect(lines(upstream, "protect", { addresses: ["10.0.0.1:80"], ejected: ["10.0.0.2:80"] })).toEqual([
    ...own.map((words) => `server 10.0.0.2:80 ${words};`),
    `server 10.0.0.1:80${other};`,
  ]);
});

test.for([
  ["1.27.3", "", false, 0],
  ["1.27.4", "", true, 5],
  ["1.28.0", "keepalive_min_timeout 1m30s;", false, 90],
  ["1.28.0", "server { keepalive_min_timeout 20; }", true, 20],
])(
  "nginx %s with '%s' takes our keepalive_min_timeout: %s, and drains wait %i s more",
  ([version, http, can, seconds]) => {
    const facts = read(http, version);
    expect([canSetKeepaliveMin(facts), lingerSeconds(facts)]).toEqual([can, seconds]);
  },
);

test.for([
  [list, "10.0.0.1:80", 4, ["zone", "server 10.0.0.2:80 weight=3;", "server 10.0.0.1:80 weight=4 max_conns=17;"]],
  [list, "10.0.0.2:80", 2.5, ["zone", "server 10.0.0.2:80 weight=75 max_conns=17;", "server 10.0.0.1:80 weight=10;"]],
  [
    `zone own 64k; ${list}`,
    "10.0.0.1:80",
    4,
    ["server 10.0.0.2:80 weight=3;", "server 10.0.0.1:80 weight=4 max_conns=17;"],
  ],
])("in `%s` a probe of %s has its weight, its limit and one zone", ([upstream, address, weight, expected]) => {
  const written = lines(upstream, "full", { probe: { address, weight, most: 17 } });
  expect(written.map((line) => line.replace(/^zone \w+ \d+m;$/, "zone"))).toEqual(expected);
});
