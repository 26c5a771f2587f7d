// What goes wrong with Squeeze's config, disk or log must not reach the site.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { openSync, readFileSync, writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { test } from "vitest";
import { checkNginx } from "../../sidecar/check/nginx.ts";
import { Publisher } from "../../sidecar/nginx/publisher.ts";
import { packageFile } from "../../sidecar/package-file.ts";
import { engines, enginesAndWays, factsWith, startEdge } from "../support/edge.ts";
import { get, inTurn, statuses } from "../support/edge-clients.ts";
import { startSite } from "../support/sidecar-site.ts";

test.for(enginesAndWays)(
  "a renamed pool's includes let all pass, by the $way way on $engine",
  async (engine, context) => {
    const edge = await startEdge(context, engine);
    const config = { ...edge.config, pools: [{ ...edge.config.pools[0], name: "shop" }] };
    await (await Publisher.open(config)).publish("shop", { revision: 1, addresses: edge.servers.addresses }, false);
    await context.expect.poll(async () => (await get(config.nginx.timerPort, "/report/web")).status).toBe(404);
    // Twice the cap that the pool had. An old worker may take connections for a moment more.
    await context.expect
      .poll(async () => (await edge.offer(20 - edge.servers.held.length)) && edge.servers.held.length)
      .toBe(20);
    context.expect((await edge.get("/ok")).status).toBe(200);
    context.expect(await checkNginx(config, undefined)).toContainEqual(
      context.expect.objectContaining({
        status: "warning",
        pool: "web",
        message: context.expect.stringMatching(/uncounted/),
      }),
    );
  },
);

test("status names a pool that only nginx's config has", async (context) => {
  const site = await startSite(context, { count: 1 });
  await site.start({}, { pools: { shop: { slots: 1, provider: { type: "static", servers: site.addresses } } } });
  await site.until(() => site.loop().troubles().warnings.join()).toMatch(/includes the pool web, which/);
});

test.for(["full", "closed"])("a sidecar whose log is %s lives, and ejects a server", async (fault, context) => {
  const site = await startSite(context, { count: 3 });
  const [path, logPath] = ["squeeze.yaml", "log"].map((name) => join(site.scratch.folder, name));
  writeFileSync(path, site.settings({ healthInterval: "0.2s" }));
  const stdio = ["ignore", fault === "full" ? openSync(logPath, "a") : "pipe", "ignore"];
  const child = spawn(process.execPath, [packageFile("dist/squeeze.js"), "run", "--config", path], { stdio });
  const exited = once(child, "exit");
  site.scratch.atEnd(() => child.kill("SIGKILL") && exited);
  child.stdout?.destroy();
  const state = async () => (await site.client.get("squeeze:{web}:state")) ?? "";
  await site.until(async () => (await state()).match(/"passing":true/g)?.length).toBe(3);

  // Under a file size limit of 0 each write fails, as on a full disk.
  const limitFiles = (bytes) => execFileSync("prlimit", ["--pid", `${child.pid}`, `--fsize=${bytes}:`]);
  if (fault === "full") limitFiles(0);
  site.servers[0].health = 500;
  if (fault === "full") {
    await site.until(() => site.client.get("squeeze:{web}:status")).toMatch(/EFBIG/);
    context.expect(site.lines()).toContain(`server ${site.addresses[0]};`);
    limitFiles("unlimited");
    await site.until(() => readFileSync(logPath, "utf8")).toMatch(/"recovered","topic":"nginx"/);
  }
  await site.until(() => site.lines()).not.toContain(`server ${site.addresses[0]};`);
  context.expect(child.exitCode).toBe(null);
});

test("quick clients that keep their connections do not use up a small worker_connections", async (context) => {
  const { nginx } = engines.at(-1);
  const edge = await startEdge(context, {
    nginx,
    facts: { ...factsWith({}, [1, 27, 4]), workerConnections: 768 },
    wholeConfig: ({ modules, directory, port }) => `${modules.map((path) => `load_module ${path};`).join("")}
      worker_processes 1; events { worker_connections 768; }
      stream { include ${directory}/stream.conf; }
      http {
        access_log off; ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path t;`).join("")}
        include ${directory}/http.conf;
        upstream web { include ${directory}/web/servers.conf; }
        server { listen 127.0.0.1:${port}; location / { include ${directory}/web/early.conf; proxy_pass http://web; } }
      }`,
  });
  const replies = await inTurn(1000, 4, () => {
    const agent = new Agent({ keepAlive: true });
    edge.scratch.atEnd(() => agent.destroy());
    return edge.get("/ok", { agent });
  });
  context.expect(statuses(replies)).toEqual({ 200: 1000 });
});
