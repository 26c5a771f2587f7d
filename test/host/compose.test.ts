// docs/docker.md on a real Docker engine. Each test starts where the last one ended.
// The guest has no network, so one image of Debian's Node, nginx and Redis stands in for the three that it would pull.
// prebuilt.yml says which stage of the Dockerfile is left out.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { packageFile } from "../../sidecar/package-file.ts";
import { dockerFolder } from "./disks.ts";
import { type Guest, requireEmulator, startGuest } from "./guest.ts";
import { commandsOf } from "./manual.ts";

const baseImages = ["Dockerfile", "docker-compose.yml"].flatMap((file) =>
  readFileSync(packageFile(file), "utf8").match(/(?<=^FROM |image: )\S+/gm),
);
const patience = { timeout: 900_000, interval: 10_000 };

let guest: Guest;
const run = (script, seconds) => guest.run(script, seconds);
const manual = (text) => commandsOf("docker.md", text);
const pool = async () => JSON.parse(await run("curl -sSf http://127.0.0.1:7642/api/status")).pools[0];

async function counter(name) {
  const lines = (await run(manual("redis-cli"))).split("\n");
  return lines.includes(name) ? Number(lines[lines.indexOf(name) + 1]) : 0;
}

beforeAll(async () => {
  requireEmulator();
  const folder = await dockerFolder();
  guest = await startGuest({
    without: ["nginx.service", "redis-server.service"],
    drives: [`${folder}/disk`, `${folder}/image.tar,readonly=on`],
  });
  await run("mount --mkdir /dev/vdc /var/lib/docker && systemctl start docker");
  await run(`cp test/host/prebuilt.yml docker-compose.override.yml
    mkdir -p /srv/built/opt/squeeze
    cp -r /srv/installed/lib/node_modules/nginx-squeeze/dist /srv/built/opt/squeeze/`);
  // An interrupted run may have left its containers on Docker's disk.
  await run("docker compose down --volumes && docker image prune --force");
  await run("docker image inspect stand-in >/dev/null || docker import - stand-in </dev/vdd", 1800);
  for (const image of new Set(baseImages)) await run(`docker tag stand-in ${image}`);
});
afterAll(() => guest?.close());

test("it builds, starts and serves", async () => {
  await run(`${manual("compose up")} --detach`, 3000);
  await expect.poll(() => run("curl -s http://127.0.0.1:8642/"), patience).toBe("ok");
  await expect.poll(pool).toMatchObject({ mode: "full", policy: "adaptive", stale: false });
});

test("the reject counter moves in Redis", async () => {
  const rejected = await counter("rejected");
  await expect.poll(() => counter("rejected"), patience).toBeGreaterThan(rejected);
});

test("the pool grows, and nginx serves from it", async () => {
  const servers = () => run("docker compose exec nginx cat /etc/nginx/squeeze/web/servers.conf");
  await expect.poll(async () => (await servers()).match(/^server \d/gm)?.length ?? 0, patience).toBeGreaterThan(1);
  const completed = await counter("completed");
  await expect.poll(() => counter("completed"), patience).toBeGreaterThan(completed);
});

test("no container has restarted, and no new server was given up on", async () => {
  const states = await run("docker inspect --format '{{.State.Status}} {{.RestartCount}}' $(docker compose ps -aq)");
  expect(states.split("\n")).toEqual(Array(4).fill("running 0"));
  const log = await run("docker compose logs sidecar");
  expect(log).toContain("local-");
  expect(log).not.toMatch(/passed no health check|stopped while booting/);
});

test("down leaves no container and no volume", async () => {
  await run(manual("compose down"));
  expect(await run("docker ps -aq; docker volume ls -q")).toBe("");
});
