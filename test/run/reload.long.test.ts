// The operator edits squeeze.yaml and sends SIGHUP.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { parseConfig } from "../../sidecar/config/load.ts";
import { openProvider } from "../../sidecar/provider/open.ts";
import { squeeze, startSqueeze } from "../support/cli.ts";
import { startSite } from "../support/sidecar-site.ts";

test("SIGHUP applies changed, added and removed pools under load, and refuses a broken file", async (context) => {
  const { expect } = context;
  const site = await startSite(context, { count: 2, top: { dashboard: { listen: "off" } } });
  const path = join(site.scratch.folder, "squeeze.yaml");
  const command = (...args) => squeeze([...args, "--config", path, "--json"], { context });
  const pools = async () => JSON.parse((await command("status")).stdout || "{}").pools;
  const advice = async () =>
    JSON.parse((await command("check")).stdout).checks.filter(({ check }) => check === "sidecar");
  writeFileSync(path, site.settings());
  const { child, output, exited } = startSqueeze(["run", "--config", path], { context });
  const reload = (text) => {
    writeFileSync(path, text);
    child.kill("SIGHUP");
  };
  await site.until(pools).toMatchObject([{ size: { ready: 2 }, edges: [{ cap: 20 }], problems: [] }]);
  const [{ servers }] = await pools();
  const { sent } = site.load(5);
  expect(await advice()).toMatchObject([{ status: "ok" }]);

  const changed = JSON.parse(site.settings({ slots: 7, healthHeaders: ["Authorization: hunter2"] }));
  writeFileSync(path, JSON.stringify(changed));
  expect(await advice()).toMatchObject([{ message: "The config file differs from the one that it runs" }]);
  // This leaves the sidecar no file to change, and it must reload nginx all the same.
  await command("render");
  const reloads = site.reloads();
  reload(JSON.stringify(changed));
  await site.until(pools).toMatchObject([{ edges: [{ cap: 14 }], problems: [] }]);
  await site.until(site.reloads).toBeGreaterThan(reloads);
  expect(output.stdout).toContain("with a change to slots, health");
  expect(await advice()).toMatchObject([{ status: "ok" }]);

  const refused = (cause) => [{ edges: [{ cap: 14 }], problems: [{ message: expect.stringContaining(cause) }] }];
  reload(site.settings({ slots: "many" }));
  await site.until(pools).toMatchObject(refused("pools.web.slots"));
  const bundle = () => readFileSync(join(changed.nginx.directory, "web/admit.js"), "utf8");
  const before = bundle();
  reload(site.settings({ slots: 3 }, { nginx: { ...changed.nginx, test: "false" } }));
  await site.until(pools).toMatchObject(refused('"false" failed'));
  expect(bundle()).toBe(before);

  reload(JSON.stringify({ ...changed, pools: { api: changed.pools.web, ...changed.pools } }));
  await site.until(pools).toMatchObject([
    { name: "api", size: { ready: 2 }, edges: [{ cap: 14 }], problems: [{ topic: "includes" }] },
    { name: "web", problems: [] },
  ]);
  reload(JSON.stringify(changed));
  await site.until(() => output.stdout).toContain("taken out of the config");
  await site.until(() => readFileSync(join(changed.nginx.directory, "http.conf"), "utf8")).not.toContain("pool_api");

  const lives = (all) => all.map(({ id, state, since }) => [id, state, since]);
  expect(lives((await pools())[0].servers)).toEqual(lives(servers));
  expect(new Set(sent.flatMap(({ status }) => status ?? []))).toEqual(new Set([200]));
  expect(JSON.stringify(await site.client.hgetall("squeeze:{web}:sidecars")) + output.stdout).not.toContain("hunter2");
  child.kill("SIGTERM");
  expect((await exited).code).toBe(0);
}, 180_000);

test("a pool keeps the traffic that it has measured when its settings change", async (context) => {
  const site = await startSite(context, { count: 1 });
  await site.start();
  site.load(10);
  await site.until(() => site.loop().statistics(60)?.seconds).toBeGreaterThan(5);
  const config = parseConfig(site.settings({ slots: 7 }), join(site.scratch.folder, "squeeze.yaml"), {});
  await site.sidecar.reconfigure(config, [await openProvider(config.pools[0])]);
  await site.until(() => site.loop().statistics(60)).toBeDefined();
  context.expect(site.loop().config.settings.slots).toBe(7);
  context.expect(site.loop().statistics(60).seconds).toBeGreaterThan(5);
}, 90_000);
