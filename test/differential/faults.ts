// What can go wrong, as the events of a scripted day. `target` is the server that a fault strikes, if it strikes one.
import { connect } from "node:net";
import { Redis } from "ioredis";
import { times } from "../support/edge-clients.ts";

export const seconds = 26;
const onset = 4;

const strike = (second, target, condition) => [second, ({ servers }) => servers[target].set(condition)];
const toAll = (second, condition) => [second, ({ servers }) => servers.map((server) => server.set(condition))];
const from = (condition) => (target) => ({ steps: [strike(onset, target, condition)] });
const at = (second, act) => () => ({ steps: [[second, act]] });

export const serverFaults = {
  dies: from({ isDown: true }),
  "answers 502": from({ fault: 502 }),
  "answers 500 but passes its checks": from({ fault: 500, isCheckSpared: true }),
  "resets connections": from({ fault: "reset" }),
  "resets connections but passes its checks": from({ fault: "reset", isCheckSpared: true }),
  hangs: from({ fault: "hang" }),
  "hangs but passes its checks": from({ fault: "hang", isCheckSpared: true }),
  "is 20 times slower": from({ slowdown: 20 }),
  "is up for 2 s in every 10": (target) => ({
    steps: times(3, (round) => [
      strike(onset + 10 * round, target, { isDown: true }),
      strike(onset + 10 * round + 8, target, { isDown: false }),
    ]).flat(),
  }),
  "joins, and is 20 times slower": (target) => ({
    steps: [strike(0, target, { isDown: true }), strike(12, target, { isDown: false, slowdown: 20 })],
  }),
};

/** Sixty clients, which is more than the cap, arrive over 15 s and stay to the end. */
const lingering = (make) => times(60, (index) => [2 + index / 4, make(seconds - 2 - index / 4, index)]);

/** Its work names a status, so it is not counted among the losses. */
const uncounted = (visit, wait = 0) => ({ client: 201, page: 0, work: { wait, cpu: 0, status: 200 }, ...visit });

/** Those that the simulator can play too. */
export const faults = {
  ...serverFaults,
  "all servers answer 500 for 8 s": () => ({ steps: [toAll(4, { fault: 500 }), toAll(12, { fault: undefined })] }),
  "all requests take twice as long": () => ({ steps: [toAll(0, { slowdown: 2 })] }),
  "Redis is down": at(2, ({ squeeze }) => squeeze?.redis(false)),
  "Redis is emptied": at(6, ({ squeeze }) => squeeze?.emptyRedis()),
  "the sidecar is down": at(2, ({ squeeze }) => squeeze?.sidecar(false)),
  "nginx is reloaded again and again": () => ({
    steps: times(4, (round) => [5 + 4 * round, (stage) => stage.reload()]),
  }),
  "uploads stall": () => ({
    visits: lingering((rest) => uncounted({ method: "POST", uploadSeconds: rest, patienceSeconds: 1 })),
  }),
  "long polls are parked": () => ({
    visits: lingering((rest) => uncounted({ method: "GET", patienceSeconds: rest }, 59)),
  }),
};

/** Answers that cost the server nothing, and that a client can keep open for long. */
export const lastingAnswers = {
  "/chunked": (response) => response.writeHead(200).end(Buffer.alloc(1 << 20)),
  "/limited": (response) => response.writeHead(200, { "X-Accel-Limit-Rate": 100 }).end("x".repeat(9000)),
  "/events": (response) => response.writeHead(200, { "Content-Type": "text/event-stream" }).write(": open\n\n"),
};

/** Those that need real sockets, a real Redis or a real config file. */
export const realFaults = {
  "Redis hangs": at(2, ({ real }) => tellRedis(real, "CLIENT", "PAUSE", "120000")),
  "Redis is full": at(2, ({ real }) => tellRedis(real, "CONFIG", "SET", "maxmemory", "1")),
  "the servers' port is mistyped": at(3, ({ real, servers }) =>
    real.squeezed?.restart({ "provider.servers": servers.map((_, index) => `127.0.0.${index + 1}:1`) }),
  ),
  "clients read slowly": () => ({ steps: lingering((_, index) => neverReading(index % 2 ? "/chunked" : "/limited")) }),
  "event streams idle": () => ({ steps: lingering(() => neverReading("/events", "Accept: text/event-stream")) }),
};

function neverReading(path, ...headers) {
  return ({ real }) => {
    const socket = connect(real.port, "127.0.0.1").on("error", () => {});
    socket.write([`GET ${path} HTTP/1.1`, "Host: test", ...headers, "", ""].join("\r\n"));
    real.scratch.atEnd(() => socket.destroy());
  };
}

async function tellRedis({ squeezed }, ...command) {
  if (!squeezed) return;
  const redis = new Redis(squeezed.redisPort, "127.0.0.1", { retryStrategy: null });
  await redis.call(...command);
  redis.disconnect();
}
