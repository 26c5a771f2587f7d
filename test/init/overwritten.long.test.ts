// Config management puts its own files back over the patched ones.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { loadConfig } from "../../sidecar/config/load.ts";
import { Publisher } from "../../sidecar/nginx/publisher.ts";
import { startSite } from "../support/site.ts";

const removal =
  "for file in squeeze.patch $(ls -rv squeeze.patch.*); do patch -R -N -r - --no-backup-if-mismatch -d / -p0 < $file; done";

/** Installed, and with its list down to one server since. */
async function installed(context) {
  const site = await startSite(context, "plain");
  const { a, b, c } = site.servers.addresses;
  const pristine = site.log("nginx.conf");
  await site.init();
  await site.patchAndReload();
  site.editSettings((text) => text.replace(new RegExp(` *- (${a}|${b})\n`, "g"), ""));
  await site.protect({ app: { revision: 5, addresses: [c] } });
  writeFileSync(join(site.root, "nginx.conf"), pristine);
  return { site, pristine, listed: () => site.log("squeeze/app/servers.conf").match(/127[\d.:]+/g) };
}

test("when every file is overwritten, init keeps the settings and the live list, and removal works", async (context) => {
  const { expect } = context;
  const { site, pristine, listed } = await installed(context);
  const { a, c } = site.servers.addresses;
  const settings = site.shell("cat squeeze.yaml");
  const { code, stderr } = await site.init();
  expect([code, stderr]).toEqual([0, expect.stringContaining(`does not name ${a}`)]);
  await site.patchAndReload();
  expect([site.shell("cat squeeze.yaml"), listed(), (await site.get("/")).status]).toEqual([settings, [c], 200]);
  expect((await site.counts("app")).offered).toBe(1);
  site.shell(removal);
  expect(site.log("nginx.conf")).toBe(pristine);
});

test("--force writes the live servers, and not those in the overwritten file", async (context) => {
  const { site, listed } = await installed(context);
  await site.init("--force");
  const { pools } = await loadConfig(site.settings);
  const { c } = site.servers.addresses;
  context.expect([pools[0].mode, pools[0].provider.servers, listed()]).toEqual(["observe", [c], [c]]);
});

test("a lost site file or main file is noticed, and after a fresh patch removal restores every file", async (context) => {
  const { expect } = context;
  const site = await startSite(context, "debian");
  const read = () => ["nginx.conf", "sites-available/shop"].map((file) => site.log(file));
  const [main, shop] = read();
  await site.init();
  site.shell("patch -d / -p0 < squeeze.patch");
  const publisher = await Publisher.open(await loadConfig(site.settings));
  const losses = async () => {
    await publisher.refresh();
    return [...publisher.inclusions.values()].flatMap(({ loss }) => loss ?? []);
  };
  expect(await losses()).toEqual([]);
  writeFileSync(join(site.root, "sites-available/shop"), `# Deployed\n${shop}`);
  expect(await losses()).not.toEqual([]);
  await site.init();
  site.shell("patch -d / -p0 < squeeze.patch");
  expect(await losses()).toEqual([]);

  writeFileSync(join(site.root, "nginx.conf"), main);
  expect(await losses()).toContain("does not include Squeeze's http.conf");
  expect(await site.init()).toMatchObject({ code: 0 });
  await site.patchAndReload();
  site.shell(removal);
  expect(read()).toEqual([main, `# Deployed\n${shop}`]);
});

test("on a new host, render lets nginx take a patched config with no Redis", async (context) => {
  const site = await startSite(context, "plain");
  await site.init();
  site.shell("patch -d / -p0 < squeeze.patch");
  rmSync(join(site.root, "squeeze"), { recursive: true });
  await site.redisDaemon.stop();
  const render = async () => JSON.parse((await site.squeeze("render", "--json")).stdout).changed;
  context.expect([await render(), await render()]).toEqual([true, false]);
  await site.reload();
  context.expect((await site.get("/")).status).toBe(200);
  context.expect((await site.squeeze("check", "--offline", "--nginx", site.command)).code).toBe(0);
});
