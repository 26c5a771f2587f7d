// The commands that change what nginx does, on a real nginx, Redis and sidecar.
import { expect, test } from "vitest";
import { squeeze, squeezeJson } from "../support/cli.ts";
import { startSite } from "../support/sidecar-site.ts";

const timeout = 180_000;

async function open(context, options) {
  const site = await startSite(context, options);
  await site.start();
  const flags = ["--redis", `redis://127.0.0.1:${site.redisPort}`];
  const run = (...words) => squeeze([...words, ...flags], { context });
  const json = (...words) => squeezeJson([...words, ...flags], { context });
  const status = async () => (await json("status")).pools[0];
  await site.until(async () => (await status()).stale).toBe(false);
  return { site, run, json, status };
}

test("a deploy in place loses no request, though the sidecar restarts and Redis is emptied", {
  timeout,
}, async (context) => {
  const { site, run, json, status } = await open(context, { count: 2, location: "proxy_next_upstream off;" });
  const [server, other] = site.servers;
  const { sent } = site.load(5);
  server.workMs = 3000;
  const { requests } = server;
  await site.until(() => server.requests).toBeGreaterThan(requests);
  server.workMs = 70;

  expect(await json("drain", server.address, "--reason", "release 412", "--force")).toMatchObject({ done: true });
  server.stop();
  expect(site.lines().join()).not.toContain(server.address);
  const { servers, orders } = await status();
  expect(servers.find(({ id }) => id === server.address).condition).toBe("drained");
  expect(orders).toMatchObject([{ type: "drain", by: expect.stringMatching(/.@./), reason: "release 412" }]);
  expect(await run("drain", other.address)).toMatchObject({ code: 2, stderr: expect.stringContaining("--force") });

  await site.start();
  await site.client.flushall();
  await site.until(() => site.client.exists("squeeze:{web}:drains", "squeeze:{web}:state")).toBe(2);
  expect(site.lines().join()).not.toContain(server.address);
  expect((await run("undrain", server.address, "--timeout", "2s")).code).toBe(1);
  await server.start();
  expect(await json("undrain", server.address)).toMatchObject({ done: true });
  const before = server.requests;
  await site.until(() => server.requests).toBeGreaterThan(before);

  const all = [...sent];
  await site.until(() => all.every((request) => "status" in request)).toBe(true);
  expect(all.filter((request) => request.status !== 200)).toEqual([]);
  expect(site.stateOf(server).ejections).toBeUndefined();
});

test("drain refuses where nginx has a list of its own", { timeout }, async (context) => {
  const { site, run } = await open(context, { count: 2, hasOwnList: true });
  const { code, stderr } = await run("drain", site.addresses[0]);
  expect([code, stderr]).toEqual([2, expect.stringContaining("servers.conf")]);
  expect(await site.client.exists("squeeze:{web}:drains")).toBe(0);
  const wordy = await run("pause", "--reason", "x".repeat(201));
  expect([wordy.code, wordy.stderr]).toEqual([2, "--reason: must be 200 characters at most\n"]);
});

test("bypass lifts a written cap until resume", { timeout }, async (context) => {
  const { site, json, status } = await open(context, { count: 1, pool: { slots: 2, maxWait: "0s" } });
  site.servers[0].workMs = 400;
  const burst = async () => (await Promise.all(Array.from({ length: 8 }, site.get))).map((reply) => reply.status);
  expect(await burst()).toContain(503);

  await json("bypass", "--for", "1h");
  await site.until(burst).toEqual(Array(8).fill(200));
  expect(await status()).toMatchObject({ hasCap: false, bypass: { until: expect.any(String) } });
  expect((await json("resume")).pools[0]).toHaveProperty("endedBypass");
  await site.until(burst).toContain(503);
});

test("bypass lifts the cap that slots: auto has closed", { timeout }, async (context) => {
  const { site, json, status } = await open(context, { count: 1, pool: { slots: "auto" } });
  site.servers[0].workMs = 200;
  const { sent } = site.load(30);
  const rejectsOf = (requests) => requests.filter((request) => request.status === 503).length;
  await site.until(() => rejectsOf(sent), 90_000).toBeGreaterThan(0);

  await json("bypass");
  await site.until(async () => (await status()).edges[0]?.hasCurrentList).toBe(true);
  const from = sent.length;
  await site.until(() => sent.length).toBeGreaterThan(from + 120);
  expect(rejectsOf(sent.slice(from))).toBe(0);
  expect((await status()).counters.overCap).toBeGreaterThan(0);
});
