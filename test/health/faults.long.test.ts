import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { describe, test } from "vitest";
import { makeCertificates } from "../support/certificates.ts";
import { engines } from "../support/edge.ts";
import { head } from "../support/edge-clients.ts";
import { openScratch } from "../support/scratch.ts";
import { startSite } from "../support/sidecar-site.ts";

const without = (addresses, { address }) => addresses.filter((other) => other !== address);

describe.concurrent("one bad server, behind real nginx", { timeout: 150_000 }, () => {
  test("in observe mode the list stays the user's, and nginx's own max_fails benches it", async (context) => {
    const { expect } = context;
    const location = "proxy_next_upstream error timeout http_502;";
    const site = await startSite(context, { count: 3, upstream: "zone app 64k;", location, pool: { mode: "observe" } });
    await site.start();
    const [bad] = site.servers;
    bad.status = bad.health = 502;
    await site.until(() => site.stateOf(bad).failedChecks).toBe(3);
    for (let sent = 0; sent < 30; sent++) expect((await site.get()).status).toBe(200);
    expect(bad.requests).toBeLessThanOrEqual(3);
    expect(site.lines()).toEqual(site.addresses.map((address) => `server ${address};`));
    expect(site.stateOf(bad)).toMatchObject({ phase: { name: "ready" }, checkError: "/healthz answered 502" });
  });

  test("one that fails requests and passes its checks is ejected, and none is when all fail", async (context) => {
    const site = await startSite(context);
    await site.start();
    const load = site.load(20);
    const [bad] = site.servers;
    bad.status = 500;
    await site.until(site.list).toEqual(without(site.addresses, bad));
    context.expect(site.stateOf(bad).reason).toMatch(/^failed \d+% of its requests, while its peers failed 0%/);

    for (const server of site.servers) server.status = 500;
    await load.lossOfNext(160);
    context.expect(site.list().length).toBeGreaterThanOrEqual(3);
  });

  test("one that hangs behind a passing check is ejected, and its stuck requests lock nobody out", async (context) => {
    const site = await startSite(context, { upstream: "keepalive 8;", pool: { slots: 4 } });
    await site.start();
    const load = site.load(20);
    await load.lossOfNext(40);
    const [bad] = site.servers;
    bad.status = "hang";
    await site.until(site.list).toEqual(without(site.addresses, bad));
    context.expect(site.stateOf(bad).phase.ejection.cause).toBe("silence");
    await site.until(() => load.lossOfNext(40)).toBe(0);
  });

  test("where nginx keeps its own list, one that hangs costs only its own share", async (context) => {
    const site = await startSite(context, { hasOwnList: true, pool: { slots: 4 } });
    await site.start();
    const load = site.load(20);
    await load.lossOfNext(40);
    const [bad] = site.servers;
    bad.status = bad.health = "hang";
    const warnings = () => site.loop().troubles().warnings.join();
    await site.until(warnings).toContain("The cap is lifted");
    await site.until(() => load.lossOfNext(40)).toBeLessThan(0.35);

    // A server that refuses connections holds no request, so the cap returns.
    bad.stop();
    await site.until(warnings).toBe("");
    await site
      .until(() => site.loop().reports[0])
      .toMatchObject({ revision: site.loop().state.routing.revision, cap: 12 });
  });

  test.for(["down", "full"])("while Redis is %s, dead and failing ones still leave", async (fault, context) => {
    const site = await startSite(context, { count: 5 });
    await site.start();
    site.load(20);
    if (fault === "down") await site.redis.stop();
    else await site.client.config("SET", "maxmemory", "1");
    await site.until(() => site.problem("redis")).toBeDefined();

    const [dead, failing] = site.servers;
    dead.stop();
    const phase = () => site.stateOf(dead).phase.name;
    await site.until(phase).toBe("ejected");
    failing.status = 500;
    await site.until(site.list).toEqual(without(site.addresses, failing));
    await dead.start();
    await site.until(phase).toBe("ready");
  });

  test("under round robin a slow one is ejected before it has filled the pool for long", async (context) => {
    const site = await startSite(context, { upstream: "keepalive 8;" });
    await site.start();
    const [slow] = site.servers;
    slow.workMs = 1400;
    site.load(20);
    await site.until(site.list).toEqual(without(site.addresses, slow));
  });

  test("from nginx 1.27.4, its ejection closes no kept connection without notice", async (context) => {
    const site = await startSite(context, { engine: engines[1] });
    await site.start();
    await site.until(site.reloads).toBeGreaterThan(0);
    await site.until(() => site.loop().reports[0]?.oldestRevision).toBe(site.loop().state.routing.revision);
    let socket = null;
    let replies = "";
    const asking = setInterval(() => {
      // A worker from before the sidecar's first reload may take the connection, and close it at once.
      if (!socket?.writable && !replies.includes("Connection: keep-alive")) {
        socket = connect(site.port, "127.0.0.1").setEncoding("latin1");
        socket.on("data", (text) => (replies += text)).on("error", () => {});
      }
      if (socket.writable) socket.write(head("GET", "/"));
    }, 500);
    site.scratch.atEnd(() => clearInterval(asking));
    await site.until(() => replies).toContain("Connection: keep-alive");

    site.servers[0].health = 503;
    await once(socket, "close");
    context.expect(replies.match(/Connection: [\w-]+/g).at(-1)).toBe("Connection: close");
  });

  test("checks speak HTTPS where nginx does", async (context) => {
    const { tls } = await makeCertificates((await openScratch(context)).folder);
    const site = await startSite(context, { tls });
    await site.start();
    const [bad] = site.servers;
    bad.health = 503;
    await site.until(site.list).toEqual(without(site.addresses, bad));
    context.expect(site.stateOf(bad).reason).toBe("failed 3 health checks in a row: /healthz answered 503");
  });
});

describe.concurrent("a slip in the config", { timeout: 150_000 }, () => {
  test.for(["kept", "emptied"])("a mistyped port leaves the list as it is, with Redis %s", async (redis, context) => {
    const site = await startSite(context, { count: 2 });
    await site.start();
    await site.sidecar.stop();
    if (redis === "emptied") await site.client.flushall();
    await site.start({ provider: { type: "static", servers: ["127.0.0.1:1", "127.0.0.2:1"] } });
    await site.until(() => site.problem("config")).toMatch(/127.0.0.1:1 fails .*refused.*"port"/);
    context.expect([site.list().sort(), (await site.get()).status]).toEqual([site.addresses.toSorted(), 200]);
  });

  test("two deployments in one Redis keep their own servers and caps, and both say why", async (context) => {
    const { expect } = context;
    const production = await startSite(context, { count: 3, edge: "production" });
    await production.start();
    const staging = await startSite(context, { count: 1, edge: "staging", redisPort: production.redisPort });
    await staging.start();
    await staging.until(() => staging.problem("deployment")).toMatch(/on production .*"namespace"/);
    await production.until(() => production.problem("deployment")).toMatch(/on staging .*"namespace"/);
    await production.until(() => production.loop().reports.map(({ cap }) => cap)).toEqual([30]);
    await staging.until(() => staging.loop().reports.map(({ cap }) => cap)).toEqual([10]);
    expect([production.loop().namespace, staging.loop().namespace]).toEqual([
      undefined,
      expect.stringMatching(/^staging\+/),
    ]);

    // Not even when the other's sidecar is away.
    await production.sidecar.stop();
    await staging.start();
    await production.start();
    expect([production.list(), staging.list()]).toEqual([production.addresses, staging.addresses]);

    await staging.start({}, { namespace: "staging" });
    await staging.until(() => staging.client.get("squeeze:{staging/web}:cap")).toBe("10");
    expect([staging.problem("deployment"), await staging.client.get("squeeze:{web}:cap")]).toEqual([undefined, "30"]);
  });

  test("a list that nginx refused goes in once the typo is fixed, and a new method is respected", async (context) => {
    const site = await startSite(context, { count: 3 });
    await site.start();
    const text = readFileSync(site.nginxConf, "utf8");
    writeFileSync(site.nginxConf, `${text}\ntypo;`);
    const [dead] = site.servers;
    dead.health = 503;
    await site.until(() => site.problem("nginx")).toContain("typo");

    writeFileSync(site.nginxConf, text.replace("upstream app {", "upstream app { ip_hash;"));
    await site.until(site.lines).toContain(`server ${dead.address} down;`);
    await site.until(() => site.problem("nginx")).toBeUndefined();
  });
});
