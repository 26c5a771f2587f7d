// Unpacks Debian packages into a cache folder, with every library they need. No root, and nothing on the system changes.
import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";

const run = promisify(execFile);

export interface Bundle {
  /** The cache folder's name. Change it when the packages change. */
  readonly name: string;
  readonly suite: string;
  readonly packages: readonly string[];
  /** Paths inside the packages. Each gets a launcher in the bundle's `bin` folder. */
  readonly programs: readonly string[];
}

function osRelease(field: string): string | undefined {
  if (!existsSync("/etc/os-release")) return undefined;
  return readFileSync("/etc/os-release", "utf8").match(new RegExp(`^${field}="?([^"\\n]*)`, "m"))?.[1];
}

export function isDebian(): boolean {
  return osRelease("ID") === "debian";
}

export function cacheFolder(): string {
  return process.env.SQUEEZE_CACHE ?? join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "squeeze");
}

/** By folder. Callers that ask at once share one download. */
const underWay = new Map<string, Promise<string>>();

/** Returns the bundle's folder, which holds `bin` and the unpacked `root`. Only the first call downloads. */
export async function unpack(bundle: Bundle): Promise<string> {
  const folder = join(cacheFolder(), bundle.name);
  if (existsSync(folder)) return folder;
  const unpacking = underWay.get(folder) ?? unpackInto(folder, bundle).finally(() => underWay.delete(folder));
  underWay.set(folder, unpacking);
  return unpacking;
}

async function unpackInto(folder: string, bundle: Bundle): Promise<string> {
  console.error(`Unpacking a private copy of ${bundle.packages[0]} from Debian ${bundle.suite} into ${folder}…`);
  await mkdir(dirname(folder), { recursive: true });
  const work = await mkdtemp(`${folder}.partial-`);
  try {
    const tree = join(work, "tree");
    await mkdir(join(tree, "bin"), { recursive: true });
    for (const archive of await download(bundle, work)) await run("dpkg-deb", ["-x", archive, join(tree, "root")]);
    await writeLaunchers(bundle.programs, tree);
    // The folder appears whole or not at all. Losing the race to another process is as good as winning it.
    await rename(tree, folder).catch((error: unknown) => {
      if (!existsSync(folder)) throw error;
    });
    return folder;
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

/** With an empty status file apt believes that nothing is installed, so it fetches every dependency down to libc. */
async function download({ suite, packages }: Bundle, work: string): Promise<string[]> {
  for (const path of ["lists/partial", "archives/partial", "empty"]) await mkdir(join(work, path), { recursive: true });
  await writeFile(join(work, "status"), "");
  await writeFile(join(work, "sources.list"), `deb [signed-by=${keyring()}] ${await mirror()} ${suite} main\n`);
  const options = Object.entries({
    "Dir::State": work,
    "Dir::State::status": join(work, "status"),
    "Dir::State::lists": join(work, "lists"),
    "Dir::Cache": work,
    "Dir::Cache::archives": join(work, "archives"),
    "Dir::Etc::sourcelist": join(work, "sources.list"),
    "Dir::Etc::sourceparts": join(work, "empty"),
    "Dir::Etc::preferences": join(work, "status"),
    "Dir::Etc::preferencesparts": join(work, "empty"),
    "APT::Default-Release": "",
    "Acquire::Languages": "none",
    "Acquire::Retries": "3",
    "Debug::NoLocking": "true",
  }).flatMap(([name, value]) => ["-o", `${name}=${value}`]);
  // The system's hooks would tidy the system's own cache.
  const hooks = ["APT::Update::Pre-Invoke", "APT::Update::Post-Invoke", "APT::Update::Post-Invoke-Success"];
  await writeFile(join(work, "apt.conf"), hooks.map((hook) => `#clear ${hook};\n`).join(""));
  const apt = (...args: string[]): Promise<unknown> =>
    run("apt-get", ["-qq", "-c", join(work, "apt.conf"), ...options, ...args], { timeout: 600_000 });

  await apt("update", "--error-on=any");
  await apt("install", "--yes", "--download-only", "--no-install-recommends", ...packages);
  const names = await readdir(join(work, "archives"));
  return names.filter((name) => name.endsWith(".deb")).map((name) => join(work, "archives", name));
}

/** The mirror that this machine's apt uses for its own release. */
export async function mirror(): Promise<string> {
  const format = "$(REPO_URI) $(RELEASE) $(COMPONENT)";
  const { stdout } = await run("apt-get", ["indextargets", "--no-release-info", "--format", format]);
  const releases = [osRelease("VERSION_CODENAME"), "stable", "oldstable", "testing", "unstable", "sid"];
  const sources = stdout.split("\n").map((line) => line.split(" "));
  const main = sources.filter(([, , component]) => component === "main");
  for (const wanted of releases) {
    const mirrors = main.filter(([, release]) => release === wanted).map(([uri = ""]) => uri);
    // Third-party repositories name their suites after Debian's too.
    const uri = mirrors.find((candidate) => /\/debian\/?$|^mirror\+file:/.test(candidate)) ?? mirrors[0];
    if (uri) return uri;
  }
  throw new Error("apt's sources name no Debian mirror");
}

function keyring(): string {
  const stem = "/usr/share/keyrings/debian-archive-keyring";
  return existsSync(`${stem}.gpg`) ? `${stem}.gpg` : `${stem}.pgp`;
}

/** A launcher runs its program through the tree's own loader, since the system's libc may be too old for it. */
async function writeLaunchers(programs: readonly string[], tree: string): Promise<void> {
  const libraries = (await readdir(join(tree, "root/usr/lib"))).find((name) => name.includes("-linux-gnu"));
  // Before Debian 13, libc and its loader were packaged in /lib.
  const base = existsSync(join(tree, `root/lib/${libraries}`)) ? "lib" : "usr/lib";
  const files = await readdir(join(tree, `root/${base}/${libraries}`));
  const loader = files.find((name) => /^ld(-linux.*|64)\.so\.\d$/.test(name));
  for (const program of programs) {
    const script = [
      "#!/bin/sh",
      'root="$(dirname "$0")/../root"',
      `lib="$root/${base}/${libraries}"`,
      `exec "$lib/${loader}" --library-path "$lib:$root/usr/lib/${libraries}" "$root/${program}" "$@"`,
    ];
    await writeFile(join(tree, "bin", basename(program)), `${script.join("\n")}\n`, { mode: 0o755 });
  }
}
