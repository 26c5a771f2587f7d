// Redis, and what nginx and the sidecar have left there.
import { setTimeout as sleep } from "node:timers/promises";
import { type Config, type NginxConfig, type PoolConfig, storeNameOf } from "../config/config.ts";
import { isListening } from "../health/check.ts";
import { lifeOf, type Report } from "../measure/report.ts";
import { digestOf, readManifest } from "../nginx/directory.ts";
import { staleSeconds } from "../operate/status.ts";
import { connectRedis, describeRedis } from "../store/connect.ts";
import { PoolStore } from "../store/pool-store.ts";
import { messageOf } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { type Finding, verdicts } from "./finding.ts";

/** nginx reports each second, and needs a moment more after a reload. */
const patienceSeconds = 4;

export async function checkRedis(config: Config): Promise<Finding[]> {
  const { redis: settings, nginx, pools } = config;
  const { ok, failed } = verdicts("redis");
  const fix = 'Start Redis, or correct "redis" in the config. See docs/redis-setup.md';
  const redis = await connectRedis(settings).catch((error: unknown) => messageOf(error));
  if (typeof redis === "string") return [failed(redis, fix), verdicts("counters").skipped("They are in Redis")];

  try {
    const findings = pools.map(async (pool) => {
      const store = new PoolStore(redis, storeNameOf(pool));
      await store.exists();
      return [await checkCounters(store, pool, nginx), ...(await checkSidecar(store, pool, config))];
    });
    return [ok(`${describeRedis(settings)} answers`), ...(await Promise.all(findings)).flat()];
  } catch (error) {
    return [failed(messageOf(error), "See docs/redis-setup.md for what Squeeze needs of Redis")];
  } finally {
    redis.disconnect();
  }
}

async function checkCounters(store: PoolStore, { name }: PoolConfig, nginx: NginxConfig): Promise<Finding> {
  const { ok, warning, failed } = verdicts("counters", name);
  const report = await freshReport(store, nginx.edge);
  if (!report) {
    const silence = `No report came from ${nginx.edge} in ${patienceSeconds} s`;
    const bridge = `127.0.0.1:${nginx.bridgePort}`;
    if (!(await isListening(bridge)))
      return failed(`${silence}, and nothing listens on ${bridge}`, `Start nginx, or reload it: ${nginx.reload}`);
    const fix = `If you changed "redis" or nginx.edge, restart "squeeze run". Otherwise look for "squeeze" and "bind()" in nginx's error log`;
    return failed(silence, fix);
  }

  const manifest = await readManifest(nginx.directory).catch(() => undefined);
  if (report.revision < (manifest?.routing[name]?.revision ?? 0)) {
    const fix = `Run "${nginx.reload}". If that does not help, see nginx's error log`;
    return warning("nginx reports, but has an older server list than the one on disk", fix);
  }
  return ok(`nginx reports: ${count(report.counters.offered, "request")} so far, and a cap of ${report.cap}`);
}

/** One that arrives while we watch. An earlier one may be from an nginx that has stopped since. */
async function freshReport(store: PoolStore, edge: string): Promise<Report | undefined> {
  const mark = (report: Report): string => `${lifeOf(report)} ${report.sequence}`;
  const seen = new Set((await store.liveReports(edge)).map(mark));
  for (const deadline = performance.now() + patienceSeconds * 1000; performance.now() < deadline; await sleep(100)) {
    const fresh = (await store.liveReports(edge)).find((report) => !seen.has(mark(report)));
    if (fresh) return fresh;
  }
  return undefined;
}

async function checkSidecar(store: PoolStore, { name, mode }: PoolConfig, config: Config): Promise<Finding[]> {
  const { ok, warning } = verdicts("sidecar", name);
  const snapshot = await store.journal.snapshot();
  if (!snapshot || snapshot.ageSeconds > staleSeconds) return [warning("No sidecar is running", 'Start "squeeze run"')];
  const note = (await store.sidecars.load()).get(config.nginx.edge);
  const difference =
    snapshot.mode === mode
      ? note && (await differs(note.digest, config)) && "The config file differs from the one that it runs"
      : `It runs in ${snapshot.mode} mode, and the config says ${mode}`;
  const messages = new Set([...snapshot.problems, ...(note?.problems ?? [])].map(({ message }) => message));
  const findings = [
    ...(difference ? [warning(difference, 'Run "systemctl reload squeeze", or send "squeeze run" a SIGHUP')] : []),
    ...[...messages].map((message) => warning(message, "See docs/failures.md")),
  ];
  return findings.length > 0 ? findings : [ok(`It runs in ${mode} mode`)];
}

/** Without the manifest there is no telling, and the check of the files reports that. */
async function differs(digest: string, config: Config): Promise<boolean> {
  const manifest = await readManifest(config.nginx.directory).catch(() => undefined);
  const isWritten = manifest !== undefined && Object.keys(manifest.routing).length > 0;
  return isWritten && digestOf(config, manifest.token) !== digest;
}
