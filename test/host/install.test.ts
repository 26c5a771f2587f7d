// docs/install.md on Debian 13 under systemd, by the page's own commands. Each test starts where the last one ended.
// The guest has no network, so the commands of step 1 run outside it, as its disks are made.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Guest, requireEmulator, startGuest } from "./guest.ts";
import { commandsOf } from "./manual.ts";

let guest: Guest;
const run = (script) => guest.run(script);
const manual = (text) => commandsOf("install.md", text);
const statusOf = (path) => run(`curl -s -o /dev/null -w '%{http_code}' http://127.0.0.1:8000${path}`);
const pool = async () => JSON.parse(await run("curl -sSf http://127.0.0.1:7392/api/status")).pools[0];
const sidecarPid = () => run("systemctl is-active -q squeeze; systemctl show -P MainPID squeeze");
const nginxFiles = () => run("find /etc/nginx -type f | sort | xargs sha256sum");

/** Takes both of the pool's slots while `during` runs, and returns what it does. The two requests must then succeed. */
async function whileFull(during) {
  await run("for n in 1 2; do curl -s http://127.0.0.1:8000/hold?$n >/run/held.$n & done");
  await expect.poll(() => run("curl -s http://127.0.0.1:3000/held")).toBe("2");
  const result = await during();
  await run("curl -s http://127.0.0.1:3000/release");
  await expect.poll(() => run("cat /run/held.1 /run/held.2")).toBe("released\nreleased");
  return result;
}

async function expectChecksToPass() {
  const { checks } = JSON.parse(await run("squeeze check --json"));
  const passed = checks.filter(({ status }) => status === "ok").map(({ check }) => check);
  expect(passed).toEqual(expect.arrayContaining(["modules", "includes", "redis", "counters", "sidecar", "servers"]));
}

let filesBefore: string;
beforeAll(async () => {
  requireEmulator();
  guest = await startGuest();
  await run(`cp -r /srv/installed/. /usr/local/
    cp test/host/site/site.conf /etc/nginx/conf.d/
    cp test/host/site/app.* /etc/systemd/system/
    systemctl enable --now app
    systemctl reload nginx
    until curl -sf http://127.0.0.1:8000/; do sleep 3; done`);
  filesBefore = await nginxFiles();
});
afterAll(() => guest?.close());

test("init changes no file, its patch applies, and check passes", async () => {
  await run(manual("squeeze init"));
  expect(await nginxFiles()).toContain(filesBefore.match(/.*site\.conf/)[0]);
  await run(`cd /etc/squeeze\n${manual("squeeze check")}`);
  expect(await run("cat /etc/nginx/conf.d/site.conf")).toContain("/etc/nginx/squeeze/");
});

test("under systemd it observes: a request beyond the slots is counted and served", async () => {
  // A learned cap would take an overload that an emulator cannot make.
  await run("sed -i -E 's/slots: auto/slots: 2/; s/maxWait: [0-9]+s/maxWait: 1s/' /etc/squeeze/squeeze.yaml");
  await run(manual("systemctl enable --now squeeze"));
  await expect.poll(pool).toMatchObject({ mode: "observe", stale: false, cap: 2 });
  const { offered } = (await pool()).counters;
  expect(await whileFull(() => statusOf("/"))).toBe("200");
  await expect.poll(pool).toMatchObject({ counters: { offered: offered + 3, rejected: 0 } });
});

test("after a reload the same sidecar protects", async () => {
  const pid = await sidecarPid();
  await run("sed -i 's/mode: observe/mode: protect/' /etc/squeeze/squeeze.yaml");
  await run(manual("systemctl reload squeeze"));
  await expect.poll(pool).toMatchObject({ mode: "protect", problems: [] });
  await expectChecksToPass();
  expect(await whileFull(() => statusOf("/"))).toBe("503");
  expect(await statusOf("/")).toBe("200");
  await expect.poll(pool).toMatchObject({ counters: { rejected: 1 } });
  expect(await sidecarPid()).toBe(pid);
});

test("requests keep their slots through a reload of nginx", async () => {
  const status = await whileFull(async () => {
    await run("systemctl reload nginx");
    await expect.poll(() => run("ps -C nginx -o args=")).toContain("is shutting down");
    return statusOf("/");
  });
  expect([status, await statusOf("/")]).toEqual(["503", "200"]);
  await expect.poll(pool).toMatchObject({ counters: { rejected: 2 } });
});

test("after a reboot it protects again, and counts on", async () => {
  await guest.reboot();
  await expect.poll(pool).toMatchObject({ mode: "protect", stale: false, problems: [] });
  await expect.poll(() => statusOf("/")).toBe("200");
  expect(await whileFull(() => statusOf("/"))).toBe("503");
  await expect.poll(pool).toMatchObject({ counters: { rejected: 3 } });
  await expectChecksToPass();
  expect(await run("systemctl show -P NRestarts squeeze")).toBe("0");
});

test("removal leaves nginx's files as they were, and nothing of Squeeze", async () => {
  await run(manual("patch -R"));
  await run(manual("npm uninstall"));
  expect(await nginxFiles()).toBe(filesBefore);
  expect(await whileFull(() => statusOf("/"))).toBe("200");
  expect(await run("redis-cli DBSIZE")).toBe("0");
  expect(await run("find /etc /usr/local /var/lib/nginx -name '*squeeze*'")).toBe("");
});
