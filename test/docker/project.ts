// Runs the services of docker-compose.yml as plain processes. In place of a container's namespaces, each path, port and
// host name in a service's command, environment and files is moved to a scratch folder and to loopback.
import { execFile } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { packageFile } from "../../sidecar/package-file.ts";
import { startDaemon, until } from "../../sidecar/process/daemon.ts";
import { findRedis, obtain, privateNginx } from "../../sidecar/process/toolchain/programs.ts";
import { sparePort } from "../support/edge.ts";
import { buildImage } from "./image.ts";

const run = promisify(execFile);
const containerPorts = [6379, 7390, 7391, 7392, 8080];
const containerPath = /(?<![\w./])\/(?:data|etc|opt|run|tmp|usr\/local)\b[\w./-]*/g;

/** Compose reads and checks a file with no Docker engine. */
async function privateCompose(): Promise<string> {
  const programs = ["usr/libexec/docker/cli-plugins/docker-compose"];
  const bundle = { name: "compose-trixie", suite: "trixie", packages: ["docker-compose"], programs };
  return join(await obtain(bundle, "It is unpacked on Debian only."), "bin/docker-compose");
}

/** The file as Compose itself understands it. Compose is given no engine and none of this machine's settings. */
export async function composeConfig(folder, variables = {}) {
  const env = { PATH: process.env.PATH, HOME: folder, DOCKER_HOST: `unix://${folder}/no-engine`, ...variables };
  const args = ["--env-file", "/dev/null", "--file", packageFile("docker-compose.yml"), "config", "--format", "json"];
  const { stdout, stderr } = await run(await privateCompose(), args, { env });
  return { ...JSON.parse(stdout), warnings: stderr };
}

export async function openProject(scratch, variables) {
  const { services } = await composeConfig(scratch.folder, variables);
  const ports = {};
  for (const port of containerPorts) ports[port] = await sparePort();
  const [nginx, redis] = [await privateNginx("forky"), await findRedis()];
  const imageRoot = join(scratch.folder, "image");
  const image = buildImage(imageRoot);

  function container(name) {
    const { build, volumes = [], tmpfs = [], environment = {}, healthcheck, ...service } = services[name];
    const root = build ? imageRoot : join(scratch.folder, name);
    const shared = volumes.filter(({ type }) => type === "volume");
    const place = (path) => {
      const volume = shared.find(({ target }) => `${path}/`.startsWith(`${target}/`));
      return volume ? join(scratch.folder, "volumes", volume.source, path.slice(volume.target.length)) : root + path;
    };
    const move = (text) =>
      text
        .replace(/\b\d{4}\b/g, (port) => ports[port] ?? port)
        .replace(containerPath, place)
        .replace(new RegExp(`0\\.0\\.0\\.0|(?<=//)(${Object.keys(services).join("|")})(?=:)`, "g"), "127.0.0.1")
        // The official image has the stream module built in, and Debian's nginx loads it first.
        .replace(/^load_module/m, `load_module ${nginx.modules[0]};\n$&`)
        .replaceAll(" /usr/lib/nginx/modules", ` ${dirname(nginx.modules[0])}`);
    const install = (source, target) => {
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, move(readFileSync(source, "utf8")));
    };

    const workdir = root + (build ? image.workdir : "");
    const folders = [...shared.map(({ target }) => target), ...tmpfs.map((mount) => mount.split(":")[0])].map(place);
    for (const folder of [workdir, ...folders]) mkdirSync(folder, { recursive: true });
    for (const { type, source, target } of volumes) if (type === "bind") install(source, place(target));
    if (build && shared.length > 0) install(place("/usr/local/bin/ask-nginx"), place("/usr/local/bin/ask-nginx"));

    const programs = [place("/usr/local/bin"), ...[nginx.program, redis.server, process.execPath].map(dirname)];
    const env = {
      PATH: [...programs, process.env.PATH].join(":"),
      HOSTNAME: "127.0.0.3",
      ...Object.fromEntries(Object.entries(environment).map(([variable, value]) => [variable, move(value)])),
    };
    const entrypoint = service.entrypoint ?? (build ? image.entrypoint : []);
    const command = [...entrypoint, ...(service.command ?? image.command)];
    /** As `docker compose exec`. */
    const exec = (...words) =>
      run("env", words.map(move), { env, cwd: workdir }).then(
        (output) => ({ code: 0, ...output }),
        (error) => error,
      );
    const self = {
      place,
      exec,
      isHealthy: async () => (await exec(...healthcheck.test.slice(1))).code === 0,
      async start() {
        // The port that it serves, or else the one that it uses.
        const port = service.ports?.[0].target ?? command.join(" ").match(/\b\d{4}\b/)[0];
        const daemon = await startDaemon(name, ["env", "-C", workdir, ...command.map(move)], ports[port], { env });
        return Object.assign(self, scratch.keep(daemon));
      },
    };
    return self;
  }

  const containers = Object.fromEntries(Object.keys(services).map((name) => [name, container(name)]));
  const started = {};
  /** As `docker compose up NAME`. */
  async function up(name) {
    for (const [other, { condition }] of Object.entries(services[name].depends_on ?? {})) {
      started[other] ??= up(other);
      if (condition !== "service_healthy") continue;
      await started[other];
      await until(`${other} to be healthy`, containers[other].isHealthy);
    }
    await containers[name].start();
    await Promise.all(Object.keys(services[name].depends_on ?? {}).map((other) => started[other]));
  }
  return { ...containers, up, ports, image };
}
