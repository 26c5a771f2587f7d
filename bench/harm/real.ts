// A day behind real nginx, with real Redis and the real sidecar. All sides play it at the same time.
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { Redis } from "ioredis";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import type { Scratch } from "../../sidecar/process/scratch.ts";
import type { Visit } from "../../sim/exchange.ts";
import { healthPath, queryFor, RealTime, type Serving, serve } from "../../sim/http.ts";
import { Server } from "../../sim/server.ts";
import { execute } from "../support/processes.ts";
import { type SiteConfig, type SqueezedSite, startPlain, startSqueezed } from "../support/site.ts";
import type { Day } from "./day.ts";
import type { Stage } from "./events.ts";
import { type Outcome, play, type Side } from "./play.ts";

/** For a scripted day: replies of its own, and more parameters for `listen`. */
type Extras = Pick<Serving, "answers"> & Pick<SiteConfig, "listen">;

/** Starts everything, and returns the function that plays the day. */
export async function prepareReal(
  scratch: Scratch,
  day: Day,
  side: Side,
  extras: Extras = {},
): Promise<() => Promise<Outcome>> {
  const { site } = day;
  const time = new RealTime(scratch);
  const servers = site.servers.map(({ model }) => new Server(time.clock, model));
  const checks: { status?: number } = {};
  const addresses = await Promise.all(
    servers.map((server) =>
      serve(scratch, time, server, { answers: extras.answers, checkStatus: () => checks.status }),
    ),
  );
  const config = { ...configFor(day, addresses), listen: `reuseport ${extras.listen ?? ""}` };
  const settings = {
    mode: side === "plain" ? undefined : side,
    ...(site.hasHealthPath && { healthPath }),
    ...day.lines,
  };
  const squeezed = side === "plain" ? undefined : await startSqueezed(scratch, config, settings);
  const nginx = squeezed ?? (await startPlain(scratch, config));
  // A scripted event may need more than a stage offers.
  const real = { scratch, port: nginx.port, squeezed };
  const stage = { real, servers, reload: nginx.reload, squeeze: squeezed && faultsOf(scratch, squeezed, checks) };
  const send = (visit: Visit, done: (status: number) => void): void => ask(nginx.port, visit, time, done);
  return () => new Promise((done) => time.act(() => play(day, time.clock, stage, send, done)));
}

function configFor({ site: { nginx, servers } }: Day, addresses: readonly string[]): SiteConfig {
  const lines = servers.map(({ parameters }, index) => `server ${[addresses[index], ...parameters].join(" ")};`);
  const retried = (nginx.retriedStatuses ?? []).map((status) => ` http_${status}`).join("");
  return {
    upstream: [nginx.hasZone ? "zone app 256k;" : "", nginx.balancing, ...lines].join("\n        "),
    // A URI in proxy_pass cannot move to a named location, so init gives it the early way in.
    server: `location / {
            proxy_next_upstream error timeout${retried};
            proxy_pass http://app${nginx.isEarly ? "/" : ""};
        }`,
    workers: nginx.workers,
    logsToDisk: true,
  };
}

/** One fault may have taken away what the next would strike, which is no error. */
function faultsOf(scratch: Scratch, site: SqueezedSite, checks: { status?: number }): Stage["squeeze"] {
  const attempt = (work: Promise<unknown>): void => void work.catch(() => {});
  return {
    sidecar: (isUp) => attempt(isUp ? site.restart({}) : site.sidecar.stop()),
    redis: (isUp) =>
      attempt(isUp ? startRedis(site.folder, site.redisPort).then((redis) => scratch.keep(redis)) : site.redis.stop()),
    emptyRedis() {
      const redis = new Redis(site.redisPort, "127.0.0.1", { retryStrategy: null }).on("error", () => {});
      attempt(redis.flushall().finally(() => redis.disconnect()));
    },
    // Under a file size limit of 0 each write fails, as on a full disk, and it needs no root.
    disk(isFull) {
      const pid = readFileSync(join(site.folder, "sidecar.pid"), "utf8").trim();
      attempt(execute("prlimit", ["--pid", pid, `--fsize=${isFull ? 0 : "unlimited"}:`]));
    },
    checkStatus: (status) => Object.assign(checks, { status }),
  };
}

const uploadBytes = 100_000;

/** Each client has a loopback network of its own, since `ip_hash` reads only the first three bytes. */
function ask(port: number, visit: Visit, time: RealTime, done: (status: number) => void): void {
  const { method, client, work, uploadSeconds = 0, patienceSeconds } = visit;
  const bytes = method === "GET" ? 0 : uploadSeconds > 0 ? uploadBytes : 5;
  const [path, headers] = [`/?user=${client}&${queryFor(work)}`, bytes > 0 ? { "Content-Length": bytes } : {}];
  let status = 0;
  const call = request(
    { host: "127.0.0.1", port, method, path, headers, localAddress: `127.0.${client}.1`, agent: false },
    (response) => {
      status = response.resume().statusCode ?? 0;
    },
  );
  const patience = time.clock.after(uploadSeconds + patienceSeconds, () => call.destroy());
  call
    .on("error", () => {})
    .on("close", () =>
      time.act(() => {
        time.clock.cancel(patience);
        done(status);
      }),
    );
  if (uploadSeconds === 0) call.end("x".repeat(bytes));
  else {
    call.write("x");
    time.clock.after(uploadSeconds, () => call.end("x".repeat(bytes - 1)));
  }
}
