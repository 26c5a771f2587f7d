// Several sites in one log.
import { describe, expect, test } from "vitest";
import { readTraffic } from "../../sidecar/traffic/read.ts";
import { counts, files, iso, logLine, noon, read, times } from "./files.ts";

const shop = { host: "shop.example.com", pool: "shop", address: "10.0.0.1:80" };
const blog = { host: "blog.example.com", pool: "blog", address: "10.0.0.2:80" };
/** Six requests for the shop, and three for the blog. */
const log = (line, header = []) => [...header, ...times(9, (index) => line(noon + index, index % 3 ? shop : blog))];
const local = (at) => /\[(.*) \+/.exec(logLine(at))[1];
const json = (at, fields) => JSON.stringify({ time: iso(at), status: 200, ...fields });
const named = (at, { host, pool, address }) => logLine(at, ` host="${host}" upstream=${pool} ua="${address}"`);

// biome-ignore format: a case a line
const formats = [
  ["named fields", "host pool address", named],
  ["vhost_combined", "host", (at, { host }) => `${host}:443 ${logLine(at)}`],
  ["syslog around $host first", "host", (at, { host }) => `Mar 14 12:00:00 web1.example.net nginx: ${host} ${logLine(at)}`],
  ["unnamed fields at the end", "host address", (at, { host, address }) => logLine(at, ` "-" "${host}" ${address} 0.020`)],
  ["a retried upstream", "address", (at, { address }) => logLine(at, ` upstream_addr="10.0.0.9:80, ${address}"`)],
  ["a custom format", "host address", (at, { host, address }) => `${iso(at)} 192.0.2.1 ${host} "GET / HTTP/1.1" 200 upstream: ${address}`],
  ["LTSV", "host", (at, { host }) => `time:${iso(at)}\thost:192.0.2.1\tvhost:${host}\tmethod:GET\tstatus:200`],
  ["ingress-nginx", "pool address", (at, { pool, address }) => logLine(at, ` 431 0.900 [${pool}] [] ${address} 612 0.025 200 5d41`)],
  ["Nginx Proxy Manager", "host pool", (at, { host, pool }) => `[${local(at)} +0000] - 200 200 - GET https ${host} "/" [Client 192.0.2.1] [Sent-to ${pool}] "curl" "-"`],
  ["Traefik's text", "address", (at, { pool, address }) => logLine(at, ` 7 "${pool}@docker" "http://${address}" 25ms`)],
  ["Heroku's router", "host", (at, { host }) => `${iso(at)} heroku[router]: at=info method=GET path="/" host=${host} status=200`],
  ["ALB", "host pool address", (at, { host, pool, address }) => `https ${iso(at)} app/web 192.0.2.1:1 ${address} 0.001 0.020 0.000 200 200 3 6 "GET https://${host}:443/ HTTP/1.1" "curl" - - arn:aws:elasticloadbalancing:eu-west-1:1:targetgroup/${pool}/73e2 "Root=1"`],
  ["HAProxy", "host pool", (at, { host, pool }) => `lb haproxy[1]: 192.0.2.1:4000 [${local(at)}.123] fe ${pool}/s1 0/0/1/25/26 200 612 - - ---- 1/1/0/1/0 0/0 {${host}|curl} "GET / HTTP/1.1"`],
  ["Envoy", "host address", (at, { host, address }) => `[${iso(at)}] "GET / HTTP/2" 200 - 154 0 226 25 "192.0.2.1" "curl" "id" "${host}" "${address}"`],
  ["Istio", "host pool address", (at, { host, pool, address }) => `[${iso(at)}] "GET / HTTP/1.1" 200 - via_upstream - "-" 0 612 27 25 "-" "curl" "id" "${host}" "${address}" ${pool} 127.0.0.6:4000 - default`],
  ["nginx's JSON", "host pool address", (at, { host, pool, address }) => json(at, { host: "web1", http_host: host, proxy_host: pool, upstream_addr: address })],
  ["Caddy's JSON", "host", (at, { host }) => json(at, { request: { host, uri: "/" } })],
  ["Traefik's JSON", "host pool address", (at, { host, pool, address }) => json(at, { ClientHost: "192.0.2.1", RequestHost: host, ServiceName: pool, ServiceAddr: address })],
  ["Docker's wrapping", "host pool", (at, site) => JSON.stringify({ host: "web1", log: named(at, site), time: iso(at) })],
  ["W3C", "host", (at, { host }) => `${iso(at).slice(0, 19).replace("T", " ")} ${host} GET 200`, ["#Fields: date time cs-host cs-method sc-status"]],
  ["a table", "host pool", (at, { host, pool }) => `${iso(at)},https://${host}/,${pool}`, ["time,url,backend"]],
];

describe.each(formats)("in %s", (_name, recorded, line, header) => {
  test.each(recorded.split(" "))("the %s picks a site", async (part) => {
    const options = { [part === "host" ? "host" : "upstream"]: [shop[part].toUpperCase()] };
    expect(await read(log(line, header), options)).toMatchObject({ requests: 6, skippedLines: 0 });
  });
});

test("several sites earn a note, and one site with many servers or a scanner's host does not", async () => {
  expect((await read(log(named))).notes.join()).toContain('several hosts: "shop.example.com", "blog.example.com"');
  const oneSite = times(200, (index) =>
    named(noon + index, { ...shop, address: `10.0.0.${index % 4}:80`, ...(index === 7 && { host: "scan.example" }) }),
  );
  expect((await read(oneSite)).notes).toEqual([]);
});

test("a site that first appears late in a long log earns the note too", async () => {
  const lines = times(4000, (index) => named(noon + index, index < 3000 ? shop : blog));
  expect((await read(lines)).notes.join()).toContain("--host picks among them");
});

test("neither a client's name nor what it sent is a host", async () => {
  const line = logLine(noon, "", "GET http://a.example/ HTTP/1.1")
    .replace("192.0.2.1", "a.example")
    .replace('"-" "curl/8.5.0"', '"a.example" "host=a.example"');
  await expect(read([line], { host: ["a.example"] })).rejects.toThrow(/the log has no hosts.*host=\$host/);
});

test("a virtual host may be a bare name or an address", async () => {
  const lines = ["web:80", "10.0.0.1:80", "other:80"].map((host) => `${host} ${logLine(noon)}`);
  expect((await read(lines, { host: ["web", "10.0.0.1"] })).requests).toBe(2);
});

test("the names may repeat, and both flags must hold", async () => {
  expect((await read(log(named), { host: [shop.host, `${blog.host}:443`] })).requests).toBe(9);
  expect((await read(log(named), { host: [shop.host, blog.host], upstream: ["10.0.0.2"] })).requests).toBe(3);
  await expect(read(log(named), { host: [shop.host], upstream: ["blog"] })).rejects.toThrow("no request for");
});

test("a name that no request has is refused with those that the log does have", async () => {
  await expect(read(log(named), { host: [shop.host, "shop"] })).rejects.toThrow(
    '--host: no request has the host "shop". --host picks among "shop.example.com", "blog.example.com"',
  );
  const hostsOnly = log((at, { host }) => `${host} ${logLine(at)}`);
  await expect(read(hostsOnly, { upstream: ["shop"] })).rejects.toThrow(/has no upstreams. --host picks among "shop/);
});

test("a site that is quiet while others are busy has no traffic then, which is not unknown", async () => {
  const lines = times(3600, (index) => named(noon + index, index < 600 || index >= 3000 ? shop : blog));
  expect(counts(await read(lines, { host: [shop.host], binSeconds: 600 }))).toEqual([600, 0, 0, 0, 0, 600]);
});

test("among several files, those with no hosts are left out and counted", async () => {
  const trace = await readTraffic(files(log(named), [logLine(noon)]), { host: [shop.host] });
  expect(trace.notes).toEqual(['Picked 6 requests for "shop.example.com", and left out 3 others and 1 with no host.']);
});
