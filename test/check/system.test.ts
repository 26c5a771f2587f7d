// What check and init say about systems and builds that the tests do not have.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { adviceOn } from "../../sidecar/check/advice.ts";
import { selinuxFinding } from "../../sidecar/check/selinux.ts";
import { njsFault } from "../../sidecar/nginx/modules.ts";
import { askNjsVersion, njsFlaw } from "../../sidecar/nginx/njs-version.ts";
import { dumpSource } from "../../sidecar/nginx/parse/dump.ts";
import { readTree } from "../../sidecar/nginx/parse/tree.ts";
import { inScratchFolder } from "../../sidecar/nginx/program.ts";
import { moduleCommands, parseOsRelease } from "../../sidecar/nginx/systems.ts";
import { packageFile } from "../../sidecar/package-file.ts";
import { isDebian } from "../../sidecar/process/toolchain/debian.ts";
import { engines } from "../support/edge.ts";

const treeOf = (text) => readTree(dumpSource(`# configuration file /n/nginx.conf:\n${text}\n`), true);

test.for([
  ['ID="amzn"\nID_LIKE="fedora"\nVERSION_ID="2023"', "packages/amzn/2023/"],
  ['ID="rhel"\nID_LIKE="fedora"\nVERSION_ID="9.4"', "packages/centos/"],
  ['ID="rocky"\nID_LIKE="rhel centos fedora"\nVERSION_ID="9.4"', "packages/centos/"],
  ['ID=debian\nVERSION_ID="12"\nVERSION_CODENAME=bookworm', "packages/debian bookworm nginx"],
  ['ID=debian\nVERSION_ID="13"\nVERSION_CODENAME=trixie', "libnginx-mod-http-js"],
  ['ID=ubuntu\nVERSION_ID="22.04"\nVERSION_CODENAME=jammy', "packages/ubuntu jammy nginx"],
  ['ID=ubuntu\nVERSION_ID="24.04"\nVERSION_CODENAME=noble', "packages/ubuntu noble nginx"],
])("the commands for %j are the manual's", ([release, source]) => {
  const commands = moduleCommands(parseOsRelease(release));
  expect(commands.join("\n")).toContain(source);
  const manual = readFileSync(packageFile("docs/install.md"), "utf8");
  expect(commands.filter((line) => !manual.includes(line.replace(/ubuntu \w+/, "debian bookworm")))).toEqual([]);
});

test("on the official Alpine image, apk is given nginx.org's repository and no tag", () => {
  const [command] = moduleCommands({ ...parseOsRelease("ID=alpine\nVERSION_ID=3.20.1"), hasVendorNginx: true });
  const script = `apk() { echo "$@"; }; ${command.replace("/etc/alpine-release", "-")}`;
  expect(execFileSync("sh", ["-c", script], { input: "3.20.1\n", encoding: "utf8" })).toBe(
    "add --no-cache -X https://nginx.org/packages/alpine/v3.20/main nginx-module-njs\n",
  );
});

test("SELinux must know each of nginx's ports, and let it connect", () => {
  const labels =
    "http_cache_port_t  tcp  7391\nhttp_port_t  tcp  7393-7395, 7390, 80\npegasus_http_port_t  tcp  5988\n";
  expect(selinuxFinding([7390, 7391, 7394], labels, "")).toMatchObject({
    status: "failed",
    fix: expect.stringMatching(/utils\n {2}semanage port -a -t http_port_t -p tcp 7391\n {2}setsebool/),
  });
  const status = (flag) => selinuxFinding([7390], labels, `httpd_can_network_connect --> ${flag}`).status;
  expect(["on", "off"].map(status)).toEqual(["ok", "warning"]);
});

test("an nginx before 1.27.4 is told what a reload costs, and one with too many variables what to add", () => {
  const advice = (version, remarks = "") =>
    adviceOn(
      { nginx: { directory: "/s" }, pools: [{ name: "app", mode: "full" }] },
      treeOf("http {}"),
      `nginx version: nginx/${version}`,
      remarks,
    );
  expect(advice("1.27.3")).toMatchObject([{ status: "warning", message: expect.stringContaining("POST") }]);
  expect(advice("1.27.4")).toEqual([]);
  expect(advice("1.28.0", "[warn] could not build optimal variables_hash")[0].fix).toContain("bucket_size 128;");
});

test("an upstream whose hash leaves no room for a last resort is told to move the include", () => {
  const advice = (lines) =>
    adviceOn(
      { nginx: { directory: "/s" }, pools: [{ name: "app", mode: "protect" }] },
      treeOf(`http { upstream app { ${lines.replace("LIST", "include /s/app/servers.conf;")} } }`),
      "nginx version: nginx/1.28.0",
      "",
    ).map(({ fix }) => fix);
  expect(["ip_hash; LIST", "LIST ip_hash;", "keepalive 2; LIST"].map(advice)).toEqual([
    [expect.stringContaining('above "ip_hash"')],
    [],
    [],
  ]);
});

test.for(engines.filter(({ directive }) => !directive.includes("qjs")))(
  "js_engine qjs is refused before njs 0.9.2, on $engine",
  async ({ nginx, engine }) => {
    const fault = await njsFault(nginx.program, treeOf("http { server { js_engine qjs; } }"), nginx.modules);
    expect(fault?.problem).toEqual(engine === engines[0].engine ? expect.stringContaining("0.9.2") : undefined);
  },
);

test("njs tells its own version", async () => {
  const { program, modules } = engines[0].nginx;
  const loads = modules.map((path) => `load_module ${path};`);
  const version = await inScratchFolder((folder) => askNjsVersion(program, loads, folder));
  expect(version).toMatch(isDebian() ? /^0\.8\.9$/ : /^\d+\.\d+\.\d+$/);
});

test.for([
  ["0.8.1", undefined, /corrupt/],
  ["0.8.2", undefined, /stub_status/],
  ["0.8.3", undefined, /^$/],
  ["0.8.10", undefined, /^$/],
  ["1.0.0", "nginx.conf:3", /wrong module/],
  ["1.0.1", "nginx.conf:3", /^$/],
])("njs %s, with QuickJS at %s, has the flaw %s", ([version, place, flaw]) => {
  expect(njsFlaw(version, place) ?? "").toMatch(flaw);
});

test.for([
  ["events { worker_connections 768; }", "protect", /768.*76 requests a second.*187 ms/s],
  ["events { worker_connections 768; }", "observe", /^$/],
  ["events { worker_connections 4096; }", "protect", /^$/],
  ["http { proxy_set_header Upgrade $http_upgrade; }", "protect", /old workers stay/],
  ["worker_shutdown_timeout 1h; http { proxy_set_header Upgrade $http_upgrade; }", "protect", /^$/],
  ["worker_shutdown_timeout 5s;", "protect", /cuts every request/],
])("for %s in %s mode, check says %s", ([text, mode, said]) => {
  const pools = [{ name: "app", mode, settings: { maxWaitSeconds: 10, drainSeconds: 60 } }];
  const advice = adviceOn({ nginx: { directory: "/s" }, pools }, treeOf(text), "nginx version: nginx/1.28.0", "");
  expect(advice.map(({ message }) => message).join()).toMatch(said);
});
