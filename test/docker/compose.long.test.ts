import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { describe, test } from "vitest";
import { packageFile } from "../../sidecar/package-file.ts";
import { isDebian } from "../../sidecar/process/toolchain/debian.ts";
import { get } from "../support/edge-clients.ts";
import { openScratch } from "../support/scratch.ts";
import { composeConfig, openProject } from "./project.ts";

if (!isDebian())
  console.warn("This is not Debian, so there is no private Compose, and docker-compose.yml is not tested.");

describe.skipIf(!isDebian()).concurrent("docker-compose.yml", () => {
  test("is valid, pins its images, publishes on loopback, and gives no service any power", async (context) => {
    const { expect } = context;
    const { services, warnings } = await composeConfig((await openScratch(context)).folder);
    const all = Object.values(services);
    const dockerfile = readFileSync(packageFile("Dockerfile"), "utf8");
    expect(warnings).toBe("");

    const images = [...all.flatMap(({ image }) => image ?? []), ...dockerfile.match(/(?<=^FROM )\S+/gm)];
    for (const image of images) expect(image).toMatch(/^(nginx|node|redis):\d+\.\d+\.\d+-/);
    expect(all.flatMap(({ ports = [] }) => ports.map(({ host_ip }) => host_ip))).toEqual(["127.0.0.1", "127.0.0.1"]);
    const binds = all.flatMap(({ volumes = [] }) => volumes.filter(({ type }) => type === "bind"));
    expect(binds.filter(({ source, read_only }) => !read_only || !source.startsWith(packageFile("docker/")))).toEqual(
      [],
    );
    for (const service of all) expect(service).toMatchObject({ read_only: true, cap_drop: ["ALL"] });
    expect([dockerfile.match(/^USER (.*)/m)[1], services.nginx.user]).toEqual(["1000:1000", "1000:1000"]);
  });

  test("its services grow and shrink the pool under load, and show it", { timeout: 150_000 }, async (context) => {
    const { expect } = context;
    const variables = { SQUEEZE_DAY: "16s", SQUEEZE_EPOCH: "2s", SQUEEZE_SCALE: "0.25" };
    const { up, ports, redis, sidecar, nginx, load } = await openProject(await openScratch(context), variables);
    await up("load");

    // The lists that nginx was given. Growth must come under load: the pool starts at one server.
    const sizes = [];
    const hasShrunk = () => {
      const list = readFileSync(nginx.place("/etc/nginx/squeeze/web/servers.conf"), "utf8");
      sizes.push(list.match(/^server 127\.0\.0\.3:/gm)?.length ?? 0);
      return Math.max(...sizes) >= 3 && sizes.at(-1) < Math.max(...sizes) && sizes.at(-1) > 0;
    };
    await expect.poll(hasShrunk, { timeout: 90_000, interval: 200 }).toBe(true);
    await expect.poll(sidecar.output).toMatch("is gone: drained");
    expect((await get(ports[7392], "/healthz")).status).toBe(200);
    expect((await get(ports[7392], "/", { headers: { Host: "127.0.0.1:7642" } })).body).toContain("Squeeze");

    await load.stop();
    const tally = JSON.parse(load.output().trim().split("\n").at(-1));
    expect(tally.served).toBeGreaterThan(tally.sent / 3);
    expect(tally.failed).toBe(0);
    const total = async (field) =>
      Number((await redis.exec("redis-cli", "-p", "6379", "HGET", "squeeze:{web}:counters", field)).stdout);
    await expect.poll(() => total("rejected"), { interval: 500 }).toBe(tally.rejected);
    await expect.poll(() => total("completed"), { interval: 500 }).toBe(tally.served);

    // The watcher passes on nginx's verdict, and leaves nothing behind.
    await sidecar.stop();
    const config = nginx.place("/etc/nginx/nginx.conf");
    const good = readFileSync(config);
    appendFileSync(config, "mistake;\n");
    const verdict = { code: 1, stderr: expect.stringContaining('unknown directive "mistake"') };
    expect(await sidecar.exec("ask-nginx", "test")).toMatchObject(verdict);
    writeFileSync(config, good);
    expect(await sidecar.exec("ask-nginx", "test")).toMatchObject({ code: 0 });
    await nginx.stop();
    const silence = { code: 1, stderr: expect.stringContaining("did not answer") };
    expect(await sidecar.exec("ask-nginx", "reload", "0")).toMatchObject(silence);
    expect(readdirSync(sidecar.place("/run/squeeze"))).toEqual([]);
  });
});
