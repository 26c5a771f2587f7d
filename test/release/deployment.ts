// The site in a release's input/nginx.conf: `shop` runs on the fake EC2, and `news` and `wiki` stand behind caches.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { parse } from "yaml";
import { workersOf } from "../../bench/support/processes.ts";
import { until } from "../../sidecar/process/daemon.ts";
import { freePort, freePortsInARow } from "../../sidecar/process/ports.ts";
import { runNginx } from "../../sidecar/process/private-nginx.ts";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import { findNginx } from "../../sidecar/process/toolchain/programs.ts";
import { get } from "../support/edge-clients.ts";
import { startFakeEc2 } from "../support/fake-ec2.ts";
import { machine } from "../support/fake-ec2-machine.ts";
import { launchFleet, withFleet } from "./fleet.ts";

export const fill = (text, values) => text.replace(/\{\{(\w+)\}\}/g, (_, name) => values[name]);

/** A path for each form that `init` gave a location, by the pool that counts it. */
export const paths = { shop: ["/", "/upload", "/files", "/poll"], news: ["/news"], wiki: ["/wiki"] };

/** What all edges share: Redis, the cloud with no instances yet, and the two static servers. */
export async function startBackends(scratch) {
  const [redisPort, newsPort, wikiPort] = [await freePort(), await freePort(), await freePort()];
  const cloud = await startFakeEc2(scratch);
  for (const port of [newsPort, wikiPort]) await scratch.keep(machine("127.0.0.1", port)).open();
  scratch.keep(await startRedis(scratch.folder, redisPort));
  const redis = new Redis(redisPort, "127.0.0.1");
  scratch.atEnd(() => redis.disconnect());
  const values = () => {
    const network = cloud.instances[0].host.replace(/\.\d+$/, "");
    return { redisPort, newsPort, wikiPort, serverPort: cloud.port, network };
  };
  return { cloud, redis, values };
}

/** One nginx host, with an empty folder. `values` are all that differs between two runs of the same files. */
export async function openHost(scratch, { cloud, values: shared }, edge) {
  const home = join(scratch.folder, edge);
  mkdirSync(home);
  const { program: nginx, modules } = await findNginx();
  const bridgePort = await freePortsInARow(4);
  const values = {
    ...shared(),
    ...{ home, edge, nginx, modules: modules.map((module) => `load_module ${module};`).join("\n") },
    ...{ port: await freePort(), bridgePort, timerPort: bridgePort + 1 },
    ...{ dashboardPort: bridgePort + 2, hopPort: bridgePort + 3 },
  };
  const words = [nginx, "-p", home, "-c", join(home, "nginx.conf"), "-e", "error.log", "-g"];
  const options = { cwd: home, env: { AWS_ENDPOINT_URL: cloud.endpoint } };
  const read = (file) => readFileSync(join(home, file), "utf8");
  return {
    ...{ home, values, options, read },
    command: `${words.join(" ")} 'pid nginx.pid;'`,
    write: (file, text) => writeFileSync(join(home, file), text),
    get: (path, request) => get(values.port, path, request),
    route: (path) => get(values.dashboardPort, path),
    /** Undefined until the sidecar answers. */
    async status(pool = "shop") {
      const { pools } = JSON.parse((await get(values.dashboardPort, "/api/status")).body || "{}");
      return pools?.find(({ name }) => name === pool);
    },
    startNginx: async () => scratch.keep(await runNginx([...words, "pid nginx.pid; daemon off;"], home, values.port)),
    startSidecar: (program) => scratch.keep(program.start(["run"], options)),
    isShuttingDown: (pid) => !/worker process(?! is shutting)/.test(titleOf(pid)),
    workers() {
      const master = read("nginx.pid").trim();
      const children = workersOf(master);
      return children.filter((pid) => titleOf(pid).includes("worker"));
    },
  };
}

/** Empty once the process has ended. */
function titleOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, "utf8");
  } catch {
    return "";
  }
}

/** Installs `program` on the release's site as its manual says, and gives `shop` and its three instances to EC2. */
export async function install(scratch, { fixture, hasFleet }, program, settings = []) {
  const backends = await startBackends(scratch);
  await backends.cloud.launch(3, { tags: { "squeeze:pool": "shop" }, launchedMs: Date.now() - 86_400_000 });
  if (hasFleet) await launchFleet(backends.cloud);
  const host = await openHost(scratch, backends, "edge-one");
  const { redisPort, bridgePort, serverPort } = host.values;
  host.write("nginx.conf", fill(readFileSync(fixture("input/nginx.conf"), "utf8"), host.values));
  const flags = ["--nginx", host.command, "--redis", `redis://127.0.0.1:${redisPort}`, "--port", `${bridgePort}`];
  const summary = await program.json(
    ["init", ...flags, "--slots", "20", "--max", "6", "--exempt", "/ping"],
    host.options,
  );
  execFileSync("patch", ["-s", "-d", "/", "-p0", "-i", join(host.home, "squeeze.patch")]);

  const full = ["mode: full", "revenue: 0.000017", "healthPath: /healthz", `port: ${serverPort}`, ...settings];
  const ec2 = "provider: { type: ec2, region: us-east-1, launchTemplate: lt-0123456789abcdef0 }\n";
  const edited = host
    .read("squeeze.yaml")
    .replace(/^nginx:\n/m, `$&  edge: ${host.values.edge}\n`)
    .replace(/(?<=^ {2}shop:\n {4})mode: .*/m, full.join("\n    "))
    .replace(/(?<=^ {2}shop:\n(?: {4}.*\n)+ {4})serviceRate: .*/m, "serviceRate: 50")
    .replace(/(?<=^ {2}shop:\n(?: {4}.*\n)+ {4})min: .*/m, "min: 2")
    .replace(/(?<=^ {2}shop:\n(?: {4}.*\n)+ {4})provider:\n( {6}.*\n)+/m, ec2)
    .replace(/(?<=^ {2}news:\n {4})mode: observe/m, "mode: protect");
  host.write("squeeze.yaml", hasFleet ? withFleet(edited) : edited);
  // init named the edge after this machine, and the sidecar would remember that name.
  for (const file of Object.keys(parse(edited).pools).map((pool) => `squeeze/${pool}/report.js`)) {
    host.write(file, host.read(file).replace(JSON.stringify(hostname()), JSON.stringify(host.values.edge)));
  }
  // Or the policy would shrink a pool that has no traffic yet.
  if (hasFleet) await program.json(["pause", "--pool", "search"], host.options);
  await host.startNginx();
  const sidecar = host.startSidecar(program);
  const { status } = host;
  await until("the sidecar to take over", async () => {
    const { size, edges = [] } = (await status()) ?? {};
    return size?.ready >= 2 && edges.length === 1 && edges[0].hasCurrentList;
  });
  return { ...backends, host, sidecar, summary, status };
}

/** GETs and POSTs to every path in turn, each on a new connection, for five minutes at most. `stop` gives the replies. */
export function startVisitors(host, gapMs = 25) {
  const all = Object.entries(paths).flatMap(([pool, own]) => own.map((path) => ({ pool, path })));
  const replies = [];
  let isStopped = false;
  const sending = (async () => {
    for (let turn = 0; !isStopped && turn * gapMs < 300_000; turn++) {
      const { pool, path } = all[turn % all.length];
      const request = turn % 5 === 0 ? { method: "POST", body: "order" } : {};
      replies.push(host.get(path, request).then(({ status }) => ({ pool, path, status })));
      await sleep(gapMs);
    }
  })();
  return {
    sent: () => replies.length,
    async stop() {
      isStopped = true;
      await sending;
      return Promise.all(replies);
    },
  };
}

/** Requests to `shop` that its servers keep until `release`, which gives the replies. */
export async function hold(host, cloud, count) {
  const machines = cloud.instances.map((instance) => instance.machine);
  const heldNow = () => machines.reduce((sum, { held }) => sum + held.length, 0);
  const wanted = heldNow() + count;
  let answered = 0;
  const replies = Array.from({ length: count }, () => host.get("/hold").finally(() => answered++));
  await until("the requests to be held or refused", () => heldNow() + answered >= wanted);
  return {
    release() {
      for (const each of machines) each.release();
      return Promise.all(replies);
    },
  };
}

/** A file of counts that ends ten minutes ago, and rises and falls each day. */
export function writeTraffic(folder, rows, stepSeconds) {
  const endAt = Math.floor(Date.now() / 1000 / stepSeconds) * stepSeconds - 600;
  const lines = Array.from({ length: rows }, (_, index) => {
    const at = endAt - (rows - index) * stepSeconds;
    const rate = 60 + 30 * Math.sin((2 * Math.PI * at) / 86_400) + (index % 7);
    return `${new Date(at * 1000).toISOString()},${Math.round(rate * stepSeconds)}\n`;
  });
  const path = join(folder, "traffic.csv");
  writeFileSync(path, `time,requests\n${lines.join("")}`);
  return path;
}
