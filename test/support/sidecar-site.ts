// A real nginx, Redis and sidecar in front of a static pool whose servers can be made to misbehave.
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { join } from "node:path";
import { parseConfig } from "../../sidecar/config/load.ts";
import { Publisher } from "../../sidecar/nginx/publisher.ts";
import { privateNginxConfig, startNginx } from "../../sidecar/process/private-nginx.ts";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import { openProvider } from "../../sidecar/provider/open.ts";
import { startSidecar } from "../../sidecar/run/sidecar.ts";
import { connectRedis } from "../../sidecar/store/connect.ts";
import { engines, sparePort } from "./edge.ts";
import { get } from "./edge-clients.ts";
import { openScratch } from "./scratch.ts";

/** Works on two requests at once and queues the rest. `status` and `health` may be set to a status, or to "hang". */
export async function startServer(scratch, tls = undefined) {
  const queue = [];
  let working = 0;
  const work = () => {
    if (working === 2 || queue.length === 0) return;
    const response = queue.shift();
    working++;
    setTimeout(() => {
      working--;
      response.end(state.address);
      work();
    }, state.workMs);
  };
  const handle = (request, response) => {
    request.resume();
    const isCheck = request.url === "/healthz";
    const status = isCheck ? state.health : state.status;
    if (!isCheck) state.requests++;
    if (status === "hang") return;
    if (isCheck || status !== 200) return void response.writeHead(status).end();
    queue.push(response);
    work();
  };
  const server = tls ? https.createServer(tls, handle) : http.createServer(handle);
  const port = await sparePort();
  const state = {
    address: `127.0.0.1:${port}`,
    status: 200,
    health: 200,
    workMs: 70,
    requests: 0,
    start: () => once(server.listen(port, "127.0.0.1"), "listening"),
    stop: () => server.close().closeAllConnections(),
  };
  await state.start();
  return scratch.keep(state);
}

/** `upstream` and `location` are directives, `pool` and `top` settings. `redisPort` names a Redis that is running. */
export async function startSite(context, options = {}) {
  const { count = 4, upstream = "", location = "", edge = "edge", tls, engine = engines[0] } = options;
  const scratch = await openScratch(context);
  const { folder } = scratch;
  const servers = [];
  while (servers.length < count) servers.push(await startServer(scratch, tls));
  const addresses = servers.map(({ address }) => address);
  const [port, redisPort] = [await sparePort(), options.redisPort ?? (await sparePort())];
  const redis = options.redisPort ? undefined : scratch.keep(await startRedis(folder, redisPort));
  const own = await privateNginxConfig(engine.nginx, folder, edge);
  const reloadsPath = join(folder, "reloads");
  writeFileSync(reloadsPath, "");
  const ports = { bridgePort: await sparePort(), timerPort: await sparePort() };
  const nginx = { ...own, ...ports, reload: `echo >> ${reloadsPath}; ${own.reload}` };
  const settings = (pool = {}, top = {}) => {
    const provider = { type: "static", servers: addresses };
    const web = { mode: "protect", slots: 10, healthPath: "/healthz", provider, ...options.pool, ...pool };
    const written = { redis: `redis://127.0.0.1:${redisPort}`, nginx, pools: { web }, ...options.top, ...top };
    return JSON.stringify(written);
  };
  const configWith = (pool = {}, top = {}) => parseConfig(settings(pool, top), join(folder, "squeeze.yaml"), {});

  await (await Publisher.open(configWith())).write({ web: { revision: 1, addresses } });
  const directory = join(nginx.directory, "web");
  const lines = addresses.map((address) => `server ${address};`).join(" ");
  const block = `upstream app { ${upstream} ${options.hasOwnList ? lines : `include "${directory}/servers.conf";`} }
    server {
      listen 127.0.0.1:${port};
      location / { set $squeeze_next @app; include "${directory}/admit.conf"; }
      location @app { include "${directory}/proxy.conf"; proxy_pass ${tls ? "https" : "http"}://app; ${location} }
    }`;
  scratch.keep(await startNginx(engine.nginx, folder, { port, workers: 2, http: block }));
  const client = await connectRedis(configWith().redis);
  scratch.atEnd(() => client.disconnect());

  const events = [];
  const site = {
    scratch,
    port,
    servers,
    addresses,
    redis,
    redisPort,
    client,
    events,
    settings,
    nginxConf: join(folder, "nginx.conf"),
    /** Starts the sidecar, or starts it anew, and waits until nginx has its list. */
    async start(pool = {}, top = {}) {
      await site.sidecar?.stop();
      const config = configWith(pool, top);
      const providers = [await openProvider(config.pools[0])];
      site.sidecar = scratch.keep(await startSidecar(config, providers, (_, event) => events.push(event)));
      await site.until(() => site.loop().state.fleet.servers.some(({ passing }) => passing)).toBe(true);
    },
    loop: () => site.sidecar.loops[0],
    stateOf: ({ address }) => site.loop().state.fleet.servers.find((server) => server.address === address),
    problem: (topic) =>
      site
        .loop()
        .troubles()
        .problems.find((problem) => problem.topic === topic)?.message,
    lines: () => readFileSync(join(directory, "servers.conf"), "utf8").match(/^[^#\n].*/gm),
    list: () => site.lines().flatMap((line) => /^server ([^\s;]+)(?!.* (?:down|backup))/.exec(line)?.[1] ?? []),
    reloads: () => readFileSync(reloadsPath, "utf8").length,
    until: (read, timeout = 40_000) => context.expect.poll(read, { timeout }),
    get: () => get(port, "/"),
    /** Evenly spaced POSTs until the test ends, for two minutes at most. A client gives up after 5 s. */
    load(ratePerSecond) {
      const sent = [];
      const timer = setInterval(() => {
        if (sent.length >= 120 * ratePerSecond) return;
        const request = { at: performance.now() };
        sent.push(request);
        get(port, "/", { method: "POST", body: "x", signal: AbortSignal.timeout(5000) }).then(({ status }) => {
          request.status = status;
        });
      }, 1000 / ratePerSecond);
      scratch.atEnd(() => clearInterval(timer));
      /** The share lost of the next so many requests. */
      const lossOfNext = async (wanted) => {
        const from = sent.length;
        const ended = () => sent.slice(from, from + wanted).filter(({ status }) => status !== undefined);
        await site.until(() => ended().length, 100_000).toBe(wanted);
        return ended().filter(({ status }) => status !== 200).length / wanted;
      };
      return { sent, lossOfNext };
    },
  };
  return site;
}
