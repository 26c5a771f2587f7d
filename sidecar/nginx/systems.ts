// How to get nginx's modules on the system that this runs on. docs/install.md has the same commands, with their sources.
import { existsSync, readFileSync } from "node:fs";

export interface System {
  readonly title: string;
  /** From /etc/os-release. A derivative, such as Rocky Linux, has the id of what it derives from. */
  readonly id: string;
  readonly version: number;
  readonly codename: string;
  /** Whether nginx comes from nginx.org's packages already, as in the official image. */
  readonly hasVendorNginx: boolean;
  readonly enforcesSelinux: boolean;
}

const vendorSigns = ["/etc/apt/sources.list.d/nginx.list", "/etc/yum.repos.d/nginx.repo", "/usr/sbin/nginx-debug"];

export function thisSystem(): System {
  const read = (path: string): string => {
    try {
      return readFileSync(path, "utf8");
    } catch {
      return "";
    }
  };
  return {
    ...parseOsRelease(read("/etc/os-release")),
    hasVendorNginx: vendorSigns.some((path) => existsSync(path)),
    enforcesSelinux: read("/sys/fs/selinux/enforce").trim() === "1",
  };
}

export function parseOsRelease(text: string): Pick<System, "title" | "id" | "version" | "codename"> {
  const value = (key: string): string => new RegExp(`^${key}=["']?([^"'\\n]*)`, "m").exec(text)?.[1] ?? "";
  const id =
    value("ID") !== "amzn" && /\b(rhel|centos)\b/.test(`${value("ID")} ${value("ID_LIKE")}`) ? "rhel" : value("ID");
  const codename = /^[a-z]*/.exec(value("VERSION_CODENAME"))?.[0] ?? "";
  // Debian's testing and unstable have no number.
  return { title: value("PRETTY_NAME"), id, version: Number.parseFloat(value("VERSION_ID") || "Infinity"), codename };
}

/**
 * The official image has nginx.org's key, but not its repository, so no tag such as "@nginx" is defined there.
 * The image also pins nginx's version, so apk picks the module that was built for it.
 */
const vendorApkCommand =
  'apk add --no-cache -X "https://nginx.org/packages/alpine/v$(cut -d. -f1,2 /etc/alpine-release)/main" nginx-module-njs';

/** The commands that add the modules, or undefined for a system that is not known. */
export function moduleCommands(system: System): string[] | undefined {
  const { id, version, hasVendorNginx } = system;
  if (id === "alpine")
    return [hasVendorNginx ? vendorApkCommand : "apk add nginx-mod-stream nginx-mod-http-js nginx-mod-stream-js"];
  const hasRecentNjs = (id === "debian" && version >= 13) || (id === "ubuntu" && version >= 25.04);
  if (hasRecentNjs && !hasVendorNginx)
    return ["apt install libnginx-mod-stream libnginx-mod-http-js libnginx-mod-stream-js"];
  return vendorCommands(system);
}

function vendorCommands({ id, version, codename }: System): string[] | undefined {
  const key = "https://nginx.org/keys/nginx_signing.key";
  if (id === "debian" || id === "ubuntu") {
    const keyring = "/usr/share/keyrings/nginx-archive-keyring.gpg";
    return [
      "apt install curl gnupg2 ca-certificates",
      `curl -fsSL ${key} | gpg --dearmor > ${keyring}`,
      `echo "deb [signed-by=${keyring}] https://nginx.org/packages/${id} ${codename} nginx" > /etc/apt/sources.list.d/nginx.list`,
      "printf 'Package: *\\nPin: origin nginx.org\\nPin: release o=nginx\\nPin-Priority: 900\\n' > /etc/apt/preferences.d/99nginx",
      "apt update && apt install nginx nginx-module-njs",
    ];
  }
  if (id !== "rhel" && !(id === "amzn" && version === 2023)) return undefined;
  const [path, priority] = id === "rhel" ? ["centos/$releasever", ""] : ["amzn/2023", " priority=9"];
  return [
    `printf '%s\\n' '[nginx-stable]' 'name=nginx stable repo' 'baseurl=https://nginx.org/packages/${path}/$basearch/' \\`,
    `  gpgcheck=1 enabled=1 gpgkey=${key} module_hotfixes=true${priority} > /etc/yum.repos.d/nginx.repo`,
    "dnf install --allowerasing nginx nginx-module-njs",
  ];
}

export function modulesAdvice(system: System): string {
  return advice(system, moduleCommands(system));
}

const oldNjs: Readonly<Record<string, string>> = {
  "debian 12": "Debian 12 has njs 0.7.9",
  "ubuntu 24.04": "Ubuntu 24.04 has njs 0.8.2",
};

export function upgradeAdvice(system: System): string {
  const own = oldNjs[`${system.id} ${system.version}`];
  const stuck = own ? `${own} and will get no newer one. ` : "";
  return stuck + advice(system, vendorCommands(system));
}

function advice({ title }: System, commands: readonly string[] | undefined): string {
  if (!commands)
    return "Install nginx and nginx-module-njs from https://nginx.org/en/linux_packages.html. See docs/install.md";
  const replaces =
    commands.length > 1
      ? "\nThat replaces the system's nginx with nginx.org's. Copy /etc/nginx first, and see docs/install.md"
      : "";
  return `On ${title}, run as root:\n  ${commands.join("\n  ")}${replaces}`;
}

/** SELinux lets nginx listen only on ports that are labelled for it, and connect almost nowhere. */
export function selinuxCommands(ports: readonly number[]): string[] {
  return [
    "dnf install policycoreutils-python-utils",
    ...ports.map((port) => `semanage port -a -t http_port_t -p tcp ${port}`),
    "setsebool -P httpd_can_network_connect 1",
  ];
}
