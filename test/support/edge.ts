// A real nginx with Squeeze's files, its own Redis, and two servers of five slots for each pool.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { poolDefaults } from "../../sidecar/config/config.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { readManifest } from "../../sidecar/nginx/directory.ts";
import { Publisher } from "../../sidecar/nginx/publisher.ts";
import { until } from "../../sidecar/process/daemon.ts";
import { freePort } from "../../sidecar/process/ports.ts";
import { privateNginxConfig, runNginx, startNginx } from "../../sidecar/process/private-nginx.ts";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { isDebian } from "../../sidecar/process/toolchain/debian.ts";
import { findNginx, privateNginx } from "../../sidecar/process/toolchain/programs.ts";
import { connectRedis } from "../../sidecar/store/connect.ts";
import { PoolStore } from "../../sidecar/store/pool-store.ts";
import { parseReport } from "../../sidecar/store/report-schema.ts";
import { get, times } from "./edge-clients.ts";
import { startServers } from "./edge-servers.ts";
import { poolSite } from "./edge-site.ts";

async function findEngines() {
  if (!isDebian()) {
    console.warn("This is not Debian, so the edge is tested on this machine's nginx alone, not on three engines.");
    return [{ engine: "this machine's njs", nginx: await findNginx(), directive: "" }];
  }
  const [trixie, forky] = [await privateNginx("trixie"), await privateNginx("forky")];
  return [
    { engine: "njs 0.8.9", nginx: trixie, directive: "" },
    { engine: "njs 1.0", nginx: forky, directive: "js_engine njs;" },
    { engine: "QuickJS", nginx: forky, directive: "js_engine qjs;" },
  ];
}

export const engines = await findEngines();
export const enginesAndWays = engines.flatMap((engine) => ["default", "early"].map((way) => ({ ...engine, way })));

/** What the sidecar would learn from a config that has nothing but what `site` says. */
export function factsWith(site = {}, version = []) {
  return {
    version,
    pools: {},
    site: { inHttp: [], hasErrorPages: false, hasSubFilters: false, longPolls: {}, ...site },
  };
}

/** A port is unbound until its program starts, so each test process draws from a range of its own. */
export function sparePort() {
  return freePort(2000 + (Number(process.env.VITEST_POOL_ID) % 4) * 2000 + Math.floor(Math.random() * 2000));
}

/** All of it stops when the test ends, and the test then fails if a worker crashed or njs threw. */
export async function startEdge(context, options = {}) {
  const { nginx, directive, way = "default", workers = 2, names = ["web"], http = "" } = { ...engines[0], ...options };
  const scratch = await Scratch.open();
  const { folder } = scratch;
  const runs = [];
  const log = () => runs.map((run) => run.output()).join("") + readFileSync(join(folder, "error.log"), "utf8");
  const killed = [];
  context.onTestFinished(async () => {
    const lines = runs.length > 0 ? log().split("\n") : [];
    await scratch.close();
    const faults = lines.filter((line) => /\[(alert|crit|emerg)\]|js .*(exception|unhandled)|Error: /.test(line));
    const isExpected = (line) =>
      options.expectedFault?.test(line) || killed.some((pid) => line.includes(`${pid} exited on signal 9`));
    expect(faults.filter((line) => !isExpected(line))).toEqual([]);
  });

  const config = {
    redis: { host: "127.0.0.1", port: await sparePort(), db: 0, ...options.redis },
    nginx: {
      ...(await privateNginxConfig(nginx, folder, "edge")),
      bridgePort: await sparePort(),
      timerPort: await sparePort(),
    },
    pools: names.map((name) => ({
      ...poolDefaults,
      name,
      mode: "protect",
      // Many tests make servers fail, and need nginx to go on using them.
      provider: { type: "local", serverParameters: ["max_fails=0"] },
      settings: { ...paperSettings, slots: options.slots ?? 5, ...options.settings },
      ...options.pool,
    })),
  };

  const redisRuns = [];
  const edge = {
    config,
    scratch,
    log,
    pools: {},
    async startRedis() {
      redisRuns.push(scratch.keep(await startRedis(folder, config.redis.port, options.redisArgs)));
      const redis = await connectRedis(config.redis);
      scratch.atEnd(() => redis.disconnect());
      edge.redis = redis;
    },
    async stopRedis() {
      edge.redis.disconnect();
      await redisRuns.at(-1).stop();
    },
    async startNginx() {
      const { directory, timerPort } = config.nginx;
      const whole = options.wholeConfig?.({ modules: nginx.modules, directory, port: edge.pools[names[0]].port });
      const starting = whole
        ? startWhole(nginx, folder, whole, timerPort)
        : startNginx(nginx, folder, { port: timerPort, workers, http: site, stream: directive });
      runs.push(scratch.keep(await starting));
    },
    stopNginx: () => runs.at(-1).stop(),
    /** Gives the first pool the same servers under a new revision, and waits until new workers report. */
    async reload(revision, routing = {}) {
      await publisher.publish(names[0], { revision, addresses: edge.servers.addresses, ...routing }, true);
      await until("the reload", async () => (await edge.nextReport()).revision === revision, 20);
    },
    killWorker(pid) {
      killed.push(pid);
      process.kill(pid, "SIGKILL");
    },
  };

  const publisher = await Publisher.open(config);
  publisher.facts = options.facts;
  let site = `${directive} error_log error.log warn; map $http_upgrade $connection_upgrade { default upgrade; "" ""; }`;
  site += http;
  for (const name of names) {
    const [port, servers] = [await sparePort(), await startServers(scratch)];
    await publisher.write({ [name]: { revision: 1, addresses: options.addresses ?? servers.addresses } });
    site += poolSite({ ...options, name, directory: join(config.nginx.directory, name), port, way });
    edge.pools[name] = poolOf(port, servers, () => new PoolStore(edge.redis, name));
  }
  const { token } = await readManifest(config.nginx.directory);
  /** The first pool's report as of now, straight from nginx. */
  edge.localReport = async () => {
    const { body } = await get(config.nginx.timerPort, `/report/${names[0]}`, { headers: { "Squeeze-Token": token } });
    return parseReport(body);
  };
  edge.reaches = (expected) => context.expect.poll(edge.localReport, { interval: 20 }).toMatchObject(expected);
  if (!options.withoutRedis) await edge.startRedis();
  await edge.startNginx();
  return Object.assign(edge, edge.pools[names[0]]);
}

function startWhole({ program }, folder, text, port) {
  writeFileSync(join(folder, "nginx.conf"), `daemon off; pid nginx.pid; error_log error.log warn;\n${text}`);
  return runNginx([program, "-e", "stderr", "-p", folder, "-c", "nginx.conf"], folder, port);
}

function poolOf(port, servers, store) {
  const report = async () => (await store().liveReports()).sort((a, b) => a.clockMs - b.clockMs).at(-1);
  const pool = {
    port,
    servers,
    store,
    get: (path, options) => get(port, path, options),

    /** Offers requests that the servers hold, and waits until each one is either held or answered. */
    async offer(count, path = "/hold") {
      const refused = [];
      const before = servers.held.length;
      const all = times(count, () => get(port, path));
      for (const reply of all) reply.then((answer) => refused.push(answer));
      await until("every request to land", () => servers.held.length - before + refused.length >= count, 30);
      return { admitted: servers.held.length - before, refused: [...refused], replies: Promise.all(all) };
    },

    /** A report made after this call. */
    async nextReport() {
      const now = Date.now();
      await until("a report", async () => (await report())?.clockMs > now, 20);
      return report();
    },

    /** Redis's totals and the edge's gauges, once a report made after this call has arrived. */
    async counts() {
      const { inFlight, open, cap } = await pool.nextReport();
      return { ...(await store().counters()), inFlight, open, cap };
    },

    /** nginx frees a slot just after the client has its reply, so this allows a few reports for the counts to settle. */
    expectCounts: (expected) =>
      until("the counts", async () => Object.entries(await pool.counts()).every(matches(expected)), 5).catch(async () =>
        expect(await pool.counts()).toMatchObject(expected),
      ),
  };
  return pool;
}

function matches(expected) {
  return ([name, value]) => value === (expected[name] ?? value);
}
