// An operations team's week, played with the built command on real nginx and Redis, in front of a fake EC2.
import { execFile } from "node:child_process";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { parseDocument } from "yaml";
import { openRealSite } from "../../bench/days/real.ts";
import { squeeze, squeezeJson } from "../support/cli.ts";
import { openScratch } from "../support/scratch.ts";

const serverCost = 36;
const pool = {
  model: { cores: 16, workers: 16 },
  servers: 3,
  logsToDisk: true,
  // The rate is written, so that the pool stays at `min` and any other server is the roll's.
  settings: {
    min: 3,
    max: 5,
    serviceRate: 250,
    cores: 16,
    serverCost,
    epoch: "6s",
    boot: "3s",
    healthInterval: "0.5s",
  },
};
const page = { work: () => ({ wait: 0, cpu: 0.06 }) };
const until = (read) => expect.poll(read, { timeout: 60_000, interval: 250 });

/** `stop` gives every answer. */
function startVisitors(scratch, { visit }) {
  let isOver = false;
  const visiting = (async () => {
    const answers = [];
    while (!isOver) answers.push(...(await visit(page, 40, 3)));
    return answers;
  })();
  const stop = () => {
    isOver = true;
    return visiting;
  };
  scratch.atEnd(stop);
  return { stop };
}

/** The application is stopped for long enough to fail health checks, were they held against it. */
async function deployInPlace({ servers }, flags, address) {
  const server = servers.get(address);
  expect(await squeezeJson(["drain", address, "--timeout", "60s", ...flags])).toMatchObject({ done: true });
  expect(server.requests).toBeLessThanOrEqual(1); // A health check.
  server.set({ isDown: true });
  await sleep(2000);
  server.set({ isDown: false });
  expect(await squeezeJson(["undrain", address, "--timeout", "60s", ...flags])).toMatchObject({ done: true });
}

async function rollSlowRelease({ cloud, servers }, flags) {
  const { add } = cloud;
  cloud.add = async (given) => {
    const instance = await add(given);
    if (instance.version === 4) servers.get(`${instance.host}:${cloud.port}`).set({ slowdown: 4 });
    return instance;
  };
  cloud.templateVersion = 4;
  expect(await squeeze(["roll", ...flags])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/version 4 fails.*times as long/),
  });
  cloud.templateVersion = 3;
  await until(() => cloud.running().map(({ version }) => version)).toEqual([3, 3, 3]);
}

async function reloadSettings({ site }, path) {
  const document = parseDocument(await readFile(path, "utf8"));
  document.setIn(["pools", "app", "max"], 6);
  await writeFile(path, document.toString());
  process.kill(Number(await readFile(join(site.folder, "sidecar.pid"), "utf8")), "SIGHUP");
  await until(async () => (await site.status())?.size?.max).toBe(6);
}

/** A playbook puts back nginx's config as it was before Squeeze. */
async function overwriteConfig({ site }, flags) {
  const patch = (...more) =>
    promisify(execFile)("patch", ["-s", ...more, "-d", "/", "-p0", "-i", join(site.folder, "squeeze.patch")]);
  await patch("-R");
  await site.reload();
  await until(async () => JSON.stringify((await site.status()).problems)).toMatch(/include/);
  expect(await squeeze(["init", "--nginx", site.command, ...flags])).toMatchObject({ code: 0 });
  await patch();
  await site.reload();
  await until(async () => (await site.status()).problems).toEqual([]);
}

/** EC2 charges by the second, and a minute at least. */
function billedSeconds({ instances }, fromMs, toMs) {
  const secondsOf = ({ launchedMs, endedMs = toMs }) =>
    launchedMs < fromMs ? (endedMs - fromMs) / 1000 : Math.max(60, (endedMs - launchedMs) / 1000);
  return instances.reduce((sum, instance) => sum + secondsOf(instance), 0);
}

test("a week of deploys and config changes loses no request, and is billed right", {
  timeout: 400_000,
}, async (context) => {
  const scratch = await openScratch(context);
  const real = await openRealSite(scratch, pool);
  const { cloud, site } = real;
  const path = join(site.folder, "squeeze.yaml");
  const flags = ["--config", path];
  const first = cloud.running();
  const visitors = startVisitors(scratch, real);

  for (const { host } of first) await deployInPlace(real, flags, `${host}:${cloud.port}`);
  await rollSlowRelease(real, flags);
  await reloadSettings(real, path);
  await overwriteConfig(real, flags);

  const answers = await visitors.stop();
  expect(answers.length).toBeGreaterThan(1000);
  expect(answers.filter(({ isLost }) => isLost)).toEqual([]);
  expect([cloud.running(), cloud.instances.length]).toEqual([first, 4]);

  // The accounts run from the sidecar's first look at the cloud to some moment while the command runs.
  const fromMs = cloud.calls[0].at;
  const billedBefore = billedSeconds(cloud, fromMs, Date.now());
  const [report] = (await squeezeJson(["report", "--from", new Date(fromMs).toISOString(), ...flags])).pools;
  const billedAfter = billedSeconds(cloud, fromMs, Date.now());
  for (const seconds of [3600 * report.serverHours, (3600 * report.cost) / serverCost]) {
    // A reload and the two ends each lose the accounts up to three seconds, and a step may straddle the start.
    expect(seconds).toBeGreaterThan(billedBefore - 9 * pool.servers);
    expect(seconds).toBeLessThan(billedAfter + 3 * pool.servers);
  }
  expect(report.rejected).toBe(0);
});
