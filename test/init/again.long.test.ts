// A site changes after Squeeze was installed.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { appearance, startSite } from "../support/site.ts";

async function gaps(site) {
  const { checks } = JSON.parse((await site.squeeze("check", "--json")).stdout);
  return checks.filter(({ check, status }) => check === "includes" && status !== "ok").map(({ message }) => message);
}

test.concurrent("check finds what was added, and init takes it in and keeps the operator's settings", async (context) => {
  const { expect } = context;
  const rewrite = (text) => text.replace(/ *server \S+;\n *server \S+;\n(?= *\})/, "");
  const site = await startSite(context, "plain", { rewrite });
  const { b, c } = site.servers.addresses;
  await site.init();
  await site.patchAndReload();
  site.editSettings((text) => text.replace("min: 1", "min: 1 # never fewer"));
  // As PowerShell would save it.
  writeFileSync(site.settings, `\ufeff${site.shell("cat squeeze.yaml").replaceAll("\n", "\r\n")}`, "utf16le");
  const added = `location /new/ { proxy_pass http://app; }\nlocation /api/ { proxy_pass http://${c}; }\n`;
  const changed = site
    .log("nginx.conf")
    .replace("location / {", `${added}location / {`)
    .replace("upstream app {", `upstream app {\nserver ${b} weight=2;`);
  writeFileSync(join(site.root, "nginx.conf"), changed);
  await site.reload();
  expect(await gaps(site)).toEqual([
    expect.stringMatching(/cannot be resized: .*location \/new\/.*not counted/),
    expect.stringMatching(/not in Squeeze's list/),
  ]);
  const ask = () => Promise.all(["/", "/new/", "/api/"].map(async (path) => appearance(await site.get(path))));
  const before = await ask();

  // The second of these replaces a patch that was never applied.
  expect((await site.init()).stderr).toMatch(/reload squeeze.*\n.*patch -d/);
  await site.init();
  await site.patchAndReload();
  expect(await ask()).toEqual(before);
  expect(await gaps(site)).toEqual([]);
  expect([(await site.counts("app")).offered, (await site.counts("web")).offered]).toEqual([3, 1]);
  expect(site.shell("cat squeeze.yaml")).toMatch(new RegExp(`never fewer.*- ${b} weight=2\n.*web:.*- ${c}\n`, "s"));
  expect(site.log("squeeze/app/servers.conf")).toMatch(new RegExp(`server ${b} .*weight=2`));
  expect(site.shell("ls squeeze.patch*")).toBe("squeeze.patch\nsqueeze.patch.1\n");
  expect(await site.init()).toMatchObject({ code: 0, stdout: "", stderr: expect.stringContaining("needs no change") });
});

test.concurrent.for(["debian", "cache", "php", "njs"])(
  "init finds nothing more to do in the %s site",
  async (name, context) => {
    const site = await startSite(context, name);
    await site.init("--exempt", "/feed");
    site.shell("patch -d / -p0 < squeeze.patch");
    const { patch, pools } = JSON.parse((await site.init("--json")).stdout);
    context.expect([patch, pools.flatMap(({ uncounted }) => uncounted ?? [])]).toEqual(["", []]);
  },
);

test.concurrent("servers that share one location, and aim it by a variable, each get their pool, as does a later one", async (context) => {
  const { expect } = context;
  const host = (name, port) =>
    `server { listen 127.0.0.1:${port}; server_name ${name}; set $to {{${name}}}; include shared.conf; }\n`;
  const site = await startSite(context, "plain");
  const { addresses } = site.servers;
  const add = (text, name) =>
    text.replace("http {", `http {\n${host(name, site.port).replace(`{{${name}}}`, addresses[name])}`);
  const write = (name, text) => writeFileSync(join(site.root, name), text);
  const ask = (...hosts) =>
    Promise.all(hosts.map(async (host) => appearance(await site.get("/x", { headers: { host } }))));
  const newPools = async () => JSON.parse((await site.init("--json")).stdout).pools.filter(({ isNew }) => isNew);
  write("shared.conf", "location / { include pass.conf; }");
  write("pass.conf", "proxy_set_header Host $host; proxy_pass http://$to$request_uri;");
  write("nginx.conf", ["a", "b"].reduce(add, site.log("nginx.conf").replace(/upstream app.*/s, "}\n")));
  await site.reload();
  const before = await ask("a", "b", "b");
  const pools = await newPools();
  await site.patchAndReload();
  expect(await ask("a", "b", "b")).toEqual(before);

  write("nginx.conf", add(site.log("nginx.conf"), "c"));
  pools.push(...(await newPools()));
  await site.patchAndReload();
  await ask("c", "c", "c");
  const offered = (name) => site.counts(pools.find(({ servers }) => servers[0] === addresses[name]).name);
  expect(await Promise.all(["a", "b", "c"].map(offered))).toMatchObject([
    { offered: 1 },
    { offered: 2 },
    { offered: 3 },
  ]);
  expect(await gaps(site)).toEqual([]);

  write("nginx.conf", site.log("nginx.conf").replace(new RegExp(`http://${addresses.c} http://\\S+;`), ""));
  expect(JSON.stringify(await gaps(site))).toContain("would not follow the pool's servers");
});

test.concurrent("a site's file that a deploy has overwritten goes back into its pools", async (context) => {
  const site = await startSite(context, "debian");
  const pristine = site.log("sites-available/shop");
  await site.init();
  site.shell("patch -d / -p0 < squeeze.patch");
  const [patched, settings] = [site.log("sites-available/shop"), site.shell("cat squeeze.yaml")];
  writeFileSync(join(site.root, "sites-available/shop"), pristine);
  const { pools } = JSON.parse((await site.init("--json")).stdout);
  site.shell("patch -d / -p0 < squeeze.patch");
  const unnumbered = (text) => text.replace(/(@squeeze_\w+)_\d+/g, "$1");
  context.expect(unnumbered(site.log("sites-available/shop"))).toBe(unnumbered(patched));
  context.expect([pools.some(({ isNew }) => isNew), site.shell("cat squeeze.yaml")]).toEqual([false, settings]);
});
