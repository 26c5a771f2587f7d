// An operator's day with one real sidecar, nginx and Redis. The tests follow on from one another.
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parseRedisUrl } from "../../sidecar/config/redis-url.ts";
import { Client } from "../../sidecar/demo/client.ts";
import { packageFile } from "../../sidecar/package-file.ts";
import { until } from "../../sidecar/process/daemon.ts";
import { freePort } from "../../sidecar/process/ports.ts";
import { privateNginxConfig, startNginx } from "../../sidecar/process/private-nginx.ts";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { simpleSite } from "../../sidecar/process/site.ts";
import { findNginx } from "../../sidecar/process/toolchain/programs.ts";
import { connectRedis } from "../../sidecar/store/connect.ts";
import { squeeze, squeezeJson, startSqueeze } from "../support/cli.ts";
import { findPromtool } from "../support/promtool.ts";

const prices = { revenue: 0.000017, serverCost: 0.17, serviceRate: 28.571, slots: 10 };
const periods = { boot: "0.1s", epoch: "2s", season: "20s", drain: "1s", teardown: "0s" };
let [scratch, sidecar, squatter, promtool, site, dashboard, redisUrl, options] = [];

const get = (path) => fetch(dashboard + path);
const web = async () => (await (await get("/api/status")).json()).pools[0];

beforeAll(async () => {
  scratch = await Scratch.open();
  promtool = await findPromtool();
  const [port, redisPort, dashboardPort] = [await freePort(), await freePort(), await freePort()];
  [site, dashboard] = [`http://127.0.0.1:${port}/`, `http://127.0.0.1:${dashboardPort}`];
  [redisUrl, options] = [`redis://127.0.0.1:${redisPort}`, { cwd: scratch.folder }];
  scratch.keep(await startRedis(scratch.folder, redisPort));
  squatter = createServer().listen(dashboardPort, "127.0.0.1");
  await once(squatter, "listening");

  const program = await findNginx();
  const nginx = await privateNginxConfig(program, scratch.folder, "edge-1");
  const pool = { mode: "full", policy: "optimal", ...prices, ...periods, min: 1, max: 4, provider: { type: "local" } };
  const config = { redis: redisUrl, nginx, dashboard: { listen: `127.0.0.1:${dashboardPort}` }, pools: { web: pool } };
  writeFileSync(join(scratch.folder, "squeeze.yaml"), JSON.stringify(config));
  sidecar = startSqueeze(["run"], { ...options, context: { onTestFinished: (end) => scratch.atEnd(end) } });
  await until("nginx's files", () => existsSync(join(nginx.directory, "manifest.json")));
  scratch.keep(await startNginx(program, scratch.folder, simpleSite(join(nginx.directory, "web"), port, 1)));
  await until("the first server", () => sidecar.output.stdout.includes("is ready"));
});
afterAll(() => scratch.close());

test("a dashboard port in use costs one warning, and is taken up once it is free", async () => {
  await expect.poll(async () => (await fetch(site)).status, { timeout: 45_000 }).toBe(200);
  squatter.close();
  await expect.poll(async () => (await get("/healthz")).text()).toBe("ok\n");
  expect(sidecar.output.stdout.match(/the port is in use/g)).toHaveLength(1);
  expect(sidecar.output.stdout).toContain(`The dashboard is at ${dashboard}/`);
});

test("pin resizes the pool, and pause then holds it under a load that asks for more", async () => {
  expect((await squeezeJson(["pin", "2"], options)).pools).toMatchObject([
    { name: "web", override: { type: "pin", servers: 2 }, confirmed: true },
  ]);
  await expect.poll(async () => (await web()).edges[0]?.cap).toBe(20);
  expect((await squeeze(["pause"], options)).stdout).toMatch(/^web {2}Paused since .* This replaces the pin\.\n$/);

  const before = await web();
  const { sent, rejected } = await new Client(site).play(() => 150, 3, new AbortController().signal);
  await expect.poll(async () => (await web()).counters.offered - before.counters.offered).toBeGreaterThanOrEqual(sent);
  await expect
    .poll(async () => (await web()).servers.filter(({ responses }) => responses?.meanSeconds > 0))
    .toHaveLength(2);
  const [after] = (await squeezeJson(["status"], options)).pools;
  expect(after).toMatchObject({ stale: false, leader: "edge-1", cap: 20, size: { ready: 2, booting: 0, target: 2 } });
  expect(rejected).toBeGreaterThan(0);
  expect(after.counters.rejected - before.counters.rejected).toBe(rejected);
});

test("the earnings are those of the requests served and the servers run", async () => {
  const served = async () => {
    const { earnings, counters } = await web();
    return counters.completed - (earnings.profit + earnings.cost) / prices.revenue;
  };
  // The accounts start with an edge's first report, which may already hold the first test's request.
  await expect.poll(served).toBeLessThan(1.01);
  const { earnings } = await web();
  expect(earnings.cost).toBeCloseTo(earnings.serverHours * prices.serverCost, 9);
  const { points } = await (await get("/api/timeline")).json();
  expect(Math.max(...points.map(({ rejectedRate = 0 }) => rejectedRate))).toBeGreaterThan(30);
  expect(points.at(-1)).toMatchObject({ ready: 2, capacityRate: 57.142 });
});

test("the metrics pass promtool, agree with the status, and hold all that the example alerts use", async () => {
  const [metrics, { counters }] = [await (await get("/metrics")).text(), await web()];
  expect(promtool(["check", "metrics"], metrics)).toEqual({ code: 0, output: "" });
  expect(metrics).toContain(`\nsqueeze_requests_rejected_total{pool="web"} ${counters.rejected}\n`);
  expect(metrics).toContain('\nsqueeze_servers{pool="web",state="ready"} 2\n');
  expect(metrics).toContain('\nsqueeze_paused{pool="web"} 1\n');

  expect(metrics).toMatch(/\nsqueeze_response_duration_seconds_count\{pool="web"\} [1-9]/);

  const rules = packageFile("docs/prometheus/alerts.yml");
  expect(promtool(["check", "rules", "--lint-fatal", rules]).code).toBe(0);
  expect(promtool(["test", "rules", packageFile("test/operate/alerts.yml")]).code).toBe(0);
  for (const name of readFileSync(rules, "utf8").match(/squeeze_\w+/g))
    expect(metrics).toContain(`# TYPE ${name.replace(/_bucket$/, "")} `);
  const manual = readFileSync(packageFile("docs/watching.md"), "utf8");
  for (const [, name] of metrics.matchAll(/^# TYPE squeeze_(\w+)/gm)) expect(manual).toContain(`\`${name}\``);
});

test("status and watch tell of the pause, with only Redis's address to go on", async () => {
  const watch = startSqueeze(["watch", "--redis", redisUrl]);
  const { stdout } = await squeeze(["status", "--redis", redisUrl]);
  expect(stdout).toMatch(/^web {2}full mode, policy optimal, provider local\n {2}Note +Paused since/);
  expect(stdout).toMatch(/Servers +2 ready \(target 2, min 1, max 4\)/);
  await expect.poll(() => watch.output.stdout).toMatch(/^\S+Z web {2}paused · .* · 2 ready/);
  watch.child.kill("SIGINT");
  expect((await watch.exited).code).toBe(0);
});

test("after an import and a resume, the policy forecasts from the season at once", async () => {
  const endAt = Math.floor(Date.now() / 1000) - 30;
  const rows = Array.from({ length: 300 }, (_, back) => `${endAt - back},${40 + 20 * Math.sin((back * Math.PI) / 10)}`);
  const input = `time,rate\n${rows.join("\n")}`;
  expect((await squeezeJson(["import", "-", "--values", "rates"], { ...options, input })).added).toBeGreaterThan(140);
  expect((await squeezeJson(["resume"], options)).pools).toMatchObject([{ ended: { type: "pause" }, confirmed: true }]);
  // Without two seasons of history the reason would go on ", as in the last epoch".
  await expect
    .poll(async () => (await web()).decision.reason)
    .toMatch(/(^|would have \d+: )forecast [\d.]+\/s( ±[\d.]+)?;/);
});

test("a pin with a term ends by itself, though the charts cannot be written meanwhile", async () => {
  const redis = await connectRedis(parseRedisUrl(redisUrl));
  await redis.set("squeeze:{web}:timeline", "not a stream").finally(() => redis.disconnect());
  await squeezeJson(["pin", "1", "--for", "1s"], options);
  await expect.poll(async () => (await web()).changes.map(({ reason }) => reason).join()).toContain("pin has ended");
  await expect.poll(async () => (await web()).warnings.join()).toContain("WRONGTYPE");
  expect(await web()).not.toHaveProperty("override");
  expect(sidecar.output.stdout).not.toContain('"topic":"redis"');
});

test("the log is JSON, and the sidecar stops cleanly with a dashboard open", async () => {
  sidecar.child.kill("SIGTERM");
  const { code, stdout, stderr } = await sidecar.exited;
  expect([code, stderr]).toEqual([0, ""]);
  expect(stdout.trim().split("\n").map(JSON.parse)).toContainEqual(
    expect.objectContaining({
      level: "info",
      pool: "web",
      decision: expect.objectContaining({ policy: "pin", to: 2 }),
    }),
  );
});
