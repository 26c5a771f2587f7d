import { readFileSync } from "node:fs";
import { request } from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parseConfig } from "../../sidecar/config/load.ts";
import { describeStatus } from "../../sidecar/operate/describe.ts";
import { packageFile } from "../../sidecar/package-file.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { startScene } from "./scene.ts";

let [scratch, scene] = [];
beforeAll(async () => {
  scratch = await Scratch.open();
  const ownProblems = (pool) => (pool === "api" ? [{ topic: "nginx", message: "the reload failed" }] : []);
  scene = await startScene(scratch, { ownProblems });
});
afterAll(() => scratch.close());

const statusOf = (path, options = {}) =>
  new Promise((done, fail) => {
    request(scene.url, { path, ...options }, (reply) => done(reply.resume().statusCode))
      .on("error", fail)
      .end();
  });
const read = async (path) => (await fetch(scene.url + path)).text();

test.each([
  ["localhost:9000", 200],
  ["[::1]:7392", 200],
  ["10.0.0.5", 200],
  ["squeeze.INTERNAL:443", 200],
  ["rebound.example", 403],
  ["localhost.rebound.example", 403],
  ["127.0.0.1.rebound.example:7392", 403],
  ["rebound.example@localhost", 403],
])("the Host header %s gets %i on every route", async (host, status) => {
  for (const path of ["/", "/metrics", "/healthz", "/api/status", "/api/timeline"]) {
    expect(await statusOf(path, { headers: { host } })).toBe(status);
  }
});

test.each([
  ["POST", "/api/status", 405],
  ["HEAD", "/", 200],
  ["GET", "/../package.json", 404],
  ["GET", "//%", 404],
  ["GET", "/api/timeline?pool=other", 404],
  ["GET", "/api/timeline?after=soon", 400],
  ["GET", "/api/events?from=soon", 400],
  ["GET", "/api/events?pool=other", 404],
  ["GET", "/api/timeline?grain=rough", 400],
])("%s %s gets %i", async (method, path, status) => {
  expect(await statusOf(path, { method })).toBe(status);
});

test("a cursor brings only the newer points", async () => {
  const { points, cursor } = JSON.parse(await read("api/timeline?pool=web"));
  await scene.addPoint(77);
  const newer = JSON.parse(await read(`api/timeline?pool=web&after=${cursor}`));
  expect([points.length, newer.points]).toMatchObject([360, [{ offeredRate: 77 }]]);
});

test("a follower's own problem is reported, and a pool without prices has no made-up figures", async () => {
  const metrics = await read("metrics");
  expect(metrics).toContain('squeeze_problem{pool="api",topic="nginx"} 1');
  expect(metrics).toContain('squeeze_capacity_requests_per_second{pool="web"} 57.142');
  expect(metrics).not.toMatch(/(capacity|dollars|max_servers).*"api"/);
});

test("while no edge reports, the requests in flight are unknown and not 0", async () => {
  const metrics = await read("metrics");
  expect(metrics).toContain('squeeze_edges{pool="web"} 0');
  expect(metrics).not.toMatch(/^squeeze_(requests_in_flight|streams_open)/m);
});

test("each ten minutes that have ended get one coarse point, whoever asks and however often", async () => {
  const { points: fine } = JSON.parse(await read("api/timeline?pool=web"));
  const periodOf = ({ at }) => Math.floor(at / 600);
  const now = fine.at(-1).at;
  for (const at of [now - 1200, now, now]) await scene.web.journal.addCoarsePoints(at);
  const { points } = JSON.parse(await read("api/timeline?pool=web&grain=coarse"));
  expect(points.map(periodOf)).toEqual([...new Set(fine.map(periodOf))].slice(0, -1));
});

test("servers and versions have their response times and failures, in the metrics and in status", async () => {
  const metrics = await read("metrics");
  expect(metrics).toContain('squeeze_server_failed_ratio{pool="web",server="i-2",version="8"} 0.25\n');
  expect(metrics).toContain('squeeze_version_response_mean_seconds{pool="web",version="7"} 0.07');
  expect(describeStatus(JSON.parse(await read("api/status")))).toMatch(
    /By server i-2: 20\/s, mean 280ms, 25.00% failed\n +i-1: .*\n {2}Versions {2}1 on version 7: 30\/s, mean 70ms, 0.00%/,
  );
});

test("the histogram counts the requests within each bound", async () => {
  const buckets = [...(await read("metrics")).matchAll(/_bucket\{pool="web",le="(.+)"\} (.+)/g)];
  const counts = Object.fromEntries(buckets.map(([, bound, count]) => [bound, Number(count)]));
  // 250 ms lies 6.5 ms into a range of 33 that holds 66 requests.
  expect(counts).toMatchObject({ 0.05: 0, 0.1: 90, 0.25: 103, 2.5: 156, 5: 160, "+Inf": 160 });
});

test.each(["grafana/squeeze.json", "prometheus/alerts.yml"])("every metric that %s names exists", async (file) => {
  const served = (await read("metrics")).match(/(?<=^# TYPE )\w+|^\w+/gm);
  const named = readFileSync(packageFile(`docs/${file}`), "utf8").match(/squeeze_\w+/g);
  expect(named.filter((name) => !served.includes(name))).toEqual([]);
});

test("health fails when a pool is unattended or Redis is down, and the metrics still say which", async () => {
  await scene.age("api", 60);
  expect([await statusOf("/healthz"), await read("healthz")]).toEqual([503, "No sidecar is looking after api\n"]);
  expect(await read("metrics")).toContain('squeeze_stale{pool="api"} 1');
  await scene.daemon.stop();
  await expect.poll(() => read("healthz")).toBe("Redis cannot be reached\n");
  expect((await read("metrics")).match(/^squeeze.*/gm)).toEqual(["squeeze_redis_up 0"]);
});

test("the dashboard is on loopback unless told, and a bad setting names its fix", () => {
  const pools = "pools: { web: { slots: 1, provider: { type: local } } }";
  const dashboardOf = (text) => parseConfig(`${pools}\n${text}`, "s.yaml", {}).dashboard;
  expect(dashboardOf("").listen).toEqual({ host: "127.0.0.1", port: 7392 });
  expect(dashboardOf("dashboard: { listen: off }").listen).toBe("off");
  expect(() => dashboardOf("dashboard: { listen: 80 }")).toThrow('s.yaml:2 dashboard.listen: "80" must be off, or');
});
