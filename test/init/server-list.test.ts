// What squeeze.yaml can say about a server, and what a host name stands for.
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { parseConfig } from "../../sidecar/config/load.ts";
import { serverEntries } from "../../sidecar/config/server-entries.ts";
import { keepWorkingAddresses } from "../../sidecar/control/fleet/addresses.ts";
import { serverAt } from "../../sidecar/control/fleet/discover.ts";
import { poolSection } from "../../sidecar/init/settings.ts";
import { serverLines } from "../../sidecar/nginx/render/servers.ts";
import { resolveAddresses, staticProvider, withResolvedNames } from "../../sidecar/provider/static.ts";

function poolOf(...servers) {
  const pool = { slots: 1, port: 80, provider: { type: "static", servers } };
  return parseConfig(JSON.stringify({ pools: { web: pool } }), "squeeze.yaml", {}).pools[0];
}
const dns = (names) => async (host) => names[host].map((address) => ({ address }));

test("a server keeps its place and its parameters under every address of its name", async () => {
  const pool = poolOf("b.test weight=3 max_fails=2", "127.0.0.1");
  const resolved = await withResolvedNames(pool, dns({ "b.test": ["127.0.0.3", "127.0.0.2"] }));
  const { provider } = await withResolvedNames(resolved, dns({}));
  const common = { ...provider, serverParameters: ["max_conns=5", "weight=2"] };
  const entries = serverEntries(common, ["127.0.0.1:80", "127.0.0.2:80", "127.0.0.3:80"], ["max_fails=0"]);
  expect(entries.map(({ address, parameters }) => [address, ...parameters].join(" "))).toEqual([
    "127.0.0.2:80 max_fails=2 max_conns=5 weight=3",
    "127.0.0.3:80 max_fails=2 max_conns=5 weight=3",
    "127.0.0.1:80 max_fails=0 max_conns=5 weight=2",
  ]);
});

test.for([
  ["a:1 backup", "stays in nginx's upstream block"],
  ["a:1 weight=0", '"weight=0" is not weight=N'],
  ["a:1 fail_timeout=", '"fail_timeout=" is not'],
  ["a:1 weight=1;}", "is not weight=N"],
])("the server %s is refused", ([server, problem]) => {
  expect(() => poolOf(server)).toThrow(problem);
});

test("each address of a name is a server, and a server that is listed twice is one", async () => {
  const provider = staticProvider(["a.test:80", "127.0.0.3:80"], dns({ "a.test": ["127.0.0.3", "127.0.0.2"] }));
  expect((await provider.list()).instances).toMatchObject([
    { id: "a.test:80", address: "127.0.0.2:80" },
    { id: "127.0.0.3:80", address: "127.0.0.3:80" },
  ]);
});

test("a name stands for its IPv6 address when only that one answers", async ({ skip }) => {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(0, "::1"), "listening").catch(() => skip("this machine has no IPv6"));
  const { port } = server.address();
  const resolve = () => resolveAddresses(`both:${port}`, dns({ both: ["::1", "127.0.0.1"] }));
  expect(await resolve()).toEqual([`[::1]:${port}`]);
  await once(server.close(), "close");
  expect(await resolve()).toEqual([`127.0.0.1:${port}`]);
});

test("a name that stops resolving keeps its address, and the others are still followed", async () => {
  const names = { "a.test": ["127.0.0.2"], "b.test": ["127.0.0.3"] };
  const provider = staticProvider(["a.test:80", "b.test:80", "c.test:80"], dns(names));
  await provider.list();
  Object.assign(names, { "a.test": undefined, "b.test": ["127.0.0.4"] });
  const { instances, warnings } = await provider.list();
  expect(instances.map(({ address }) => address)).toEqual(["127.0.0.2:80", "127.0.0.4:80", undefined]);
  expect(warnings).toEqual([expect.stringContaining("a.test"), expect.stringContaining("c.test")]);
});

test("a server whose name has not resolved since a restart keeps its stored address", async () => {
  const listing = await staticProvider(["a.test:80", "127.0.0.3:80"], dns({})).list();
  const fleet = { servers: [{ ...serverAt("127.0.0.2:80", 0), id: "a.test:80" }, serverAt("127.0.0.3:80", 0)] };
  const addresses = ["127.0.0.2:80", "127.0.0.3:80"];
  const taken = keepWorkingAddresses(fleet, { addresses }, { listing, checks: new Map() }, true);
  expect(taken.listing.instances.map(({ address }) => address)).toEqual(addresses);
});

test("nginx is not given a name that has stopped resolving, since it would refuse every pool's list", async () => {
  const pool = await withResolvedNames(poolOf("a.test"), dns({ "a.test": ["127.0.0.2"] }));
  const lines = (each) => serverLines({ ...each, mode: "observe" }, { addresses: ["127.0.0.2:80"] });
  expect([pool, await withResolvedNames(pool, dns({}))].map(lines)).toEqual([
    "server a.test:80;",
    "server 127.0.0.2:80;",
  ]);
});

test.for([
  [["max_conns=4", "max_conns=4"], "4"],
  [["max_conns=4", "weight=2"], "auto"],
  [["max_conns=4", "max_conns=32"], "auto"],
  [["max_conns=0", "max_conns=0"], "auto"],
])("for servers with %j, init writes slots: %s", ([words, slots]) => {
  const servers = words.map((word, index) => ({ address: `127.0.0.1:${index + 1}`, parameters: [word] }));
  expect(poolSection({ name: "web", longPolls: [], list: { servers } }, {})).toContain(`slots: ${slots} #`);
});
