// The guest's disks. All are made outside the emulator, and those that take long are kept in the cache folder.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { packageFile } from "../../sidecar/package-file.ts";
import { cacheFolder, mirror, unpack } from "../../sidecar/process/toolchain/debian.ts";
import { commandsOf } from "./manual.ts";

const read = (path) => readFileSync(packageFile(path), "utf8");
const options = { cwd: packageFile(""), timeout: 1_800_000, maxBuffer: 2 ** 26 };
const run = async (program, ...args) => (await promisify(execFile)(program, args, options)).stdout.trim();
const format = (disk, size, ...flags) => run("mke2fs", "-q", "-t", "ext4", ...flags, disk, size);

/** The folder that `make` filled for these inputs. It replaces any that was made for others. */
async function cached(name, inputs, make) {
  const home = join(cacheFolder(), "host", name);
  const folder = join(home, createHash("sha256").update(inputs.join()).digest("hex").slice(0, 12));
  if (existsSync(folder)) return folder;
  console.error(`Making ${folder}, which takes some minutes…`);
  rmSync(home, { recursive: true, force: true });
  const [partial, work] = [join(home, "partial"), join(home, "work")];
  for (const path of [partial, work]) mkdirSync(path, { recursive: true });
  await make(partial, work);
  renameSync(partial, folder);
  rmSync(work, { recursive: true });
  return folder;
}

/** Holds `disk`, `kernel` and `initrd`. The manual's apt command is run here, since the guest has no network. */
export function systemFolder() {
  const [apt] = commandsOf("install.md", "apt install").split("\n");
  return cached("system", [read("test/host/make-root.sh"), apt], async (folder, root) => {
    await run("unshare", "--mount", "sh", "test/host/make-root.sh", root, await mirror(), apt);
    for (const file of ["kernel", "initrd"]) cpSync(join(root, "boot", file), join(folder, file));
    await format(join(folder, "disk"), "4G", "-d", root);
  });
}

/** Holds `image.tar`, the stand-in for the base images, and `disk`, on which Docker keeps its layers between runs. */
export function dockerFolder() {
  return cached("docker", [read("test/host/make-image.sh"), read("package-lock.json")], async (folder, work) => {
    const nginx = ["nginx", "libnginx-mod-stream", "libnginx-mod-http-js", "libnginx-mod-stream-js"];
    const packages = ["nodejs", "npm", ...nginx, "redis-server", "curl", "base-files", "dash", "coreutils"];
    const unpacked = await unpack({ name: "images-forky", suite: "forky", packages, programs: [] });
    await run("sh", "test/host/make-image.sh", join(unpacked, "root"), work, join(folder, "image.tar"));
    await format(join(folder, "disk"), "8G");
  });
}

/** The guest's /srv: this checkout's files in `squeeze`, and in `installed` what the manual's npm command makes. */
export async function checkoutDisk(folder) {
  const [srv, disk] = [join(folder, "srv"), join(folder, "checkout")];
  const files = await run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\0").filter((path) => path && existsSync(packageFile(path))))
    cpSync(packageFile(file), join(srv, "squeeze", file));
  const [, install] = commandsOf("install.md", "apt install").split("\n");
  await run("env", `npm_config_prefix=${join(srv, "installed")}`, "sh", "-ec", install);
  await format(disk, "256M", "-d", srv);
  return disk;
}
