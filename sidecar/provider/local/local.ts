import { type ChildProcess, fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import type { Instance } from "../../control/observation.ts";
import { packageFile } from "../../package-file.ts";
import { formatAddress, parseAddress } from "../../text/address.ts";
import { InputError, messageOf } from "../../text/errors.ts";
import { type Provider, ProviderError } from "../provider.ts";
import { resolveAddress } from "../static.ts";
import type { Pace } from "./paced-server.ts";

/** Each is a Node process of about 45 MB. */
export const mostLocalServers = 200;

interface Running {
  readonly child: ChildProcess;
  readonly exited: Promise<unknown>;
  /** Once its launch has returned. */
  instance?: Instance;
}

export interface LocalProvider extends Provider {
  /** From now on that server answers every request with 500. */
  sicken(id: string): void;
}

/** Real server processes on this machine, for demos and trials. They end when this process does. */
export function localProvider(pace: Pace & { readonly bootSeconds: number }, host = "127.0.0.1"): LocalProvider {
  const running = new Map<string, Running>();
  let last: { token: string; instances: Promise<Instance[]> } | undefined;

  async function start(): Promise<Pick<Instance, "id" | "address">> {
    const id = `local-${randomBytes(3).toString("hex")}`;
    const args = [host, pace.serviceRate, pace.cores, Date.now() + pace.bootSeconds * 1000].map(String);
    // In its own process group, so that Ctrl-C reaches the sidecar first and requests in flight can finish.
    const child = fork(packageFile("dist/local-server.js"), args, { detached: true, stdio: "ignore", execArgv: [] });
    const exited = new Promise((done) => child.once("exit", done).on("error", done)).then(() => running.delete(id));
    running.set(id, { child, exited });
    const port = await Promise.race([new Promise((done) => child.once("message", done)), exited]);
    return { id, address: typeof port === "number" ? formatAddress({ host, port }) : undefined };
  }

  /** A slow machine may take far longer than `boot` to start Node, so a server counts as launched once it listens. */
  async function launch(count: number): Promise<Instance[]> {
    const started = await Promise.all(Array.from({ length: count }, start));
    const instances = started.map((each) => ({ ...each, launchedAt: Date.now() / 1000 }));
    for (const instance of instances) {
      const server = running.get(instance.id);
      if (server) server.instance = instance;
    }
    return instances;
  }

  async function terminate(id: string): Promise<void> {
    const server = running.get(id);
    server?.child.kill();
    await server?.exited;
  }

  return {
    list: async () => ({ instances: [...running.values()].flatMap(({ instance }) => instance ?? []) }),
    launch: async ({ token, count }) => {
      if (last?.token === token) return last.instances;
      const room = mostLocalServers - running.size;
      if (room === 0) throw new ProviderError("refused", `a local pool holds at most ${mostLocalServers} servers`);
      last = { token, instances: launch(Math.min(count, room)) };
      return last.instances;
    },
    terminate,
    sicken: (id) => running.get(id)?.child.send("sicken", () => {}),
    close: async () => {
      await Promise.all([...running.keys()].map(terminate));
    },
  };
}

/** The IP address behind the provider's `host`, once it is known that a server can listen there. */
export async function ownAddress(name: string): Promise<string> {
  try {
    const { host } = parseAddress(await resolveAddress(`${name}:1`));
    const probe = createServer().listen(0, host);
    await once(probe, "listening");
    probe.close();
    return host;
  } catch (error) {
    throw new InputError(`provider.host: ${name} must be a name or address of this machine (${messageOf(error)})`);
  }
}
