// Serves the server models over HTTP, in real time, so that real nginx can stand in front of them.
import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import { freePort } from "../sidecar/process/ports.ts";
import type { Scratch } from "../sidecar/process/scratch.ts";
import { Clock } from "./clock.ts";
import type { Answer, Server, Work } from "./server.ts";

/** A clock that keeps up with the wall's. The models only wait, so the machine's own cores play no part. */
export class RealTime {
  readonly clock = new Clock();

  #startMs = performance.now();
  #timer: NodeJS.Timeout | undefined;

  constructor(scratch: Scratch) {
    scratch.atEnd(() => clearTimeout(this.#timer));
  }

  /** Everything that touches a model from outside goes through here. */
  act(change?: () => void): void {
    const { clock } = this;
    const now = (): number => (performance.now() - this.#startMs) / 1000;
    // After the machine has stalled, time goes on from where it was. Catching up would be a burst.
    const lateSeconds = now() - clock.nextAt;
    if (lateSeconds > 0.05) this.#startMs += 1000 * lateSeconds;
    clock.runUntil(Math.max(clock.now, now()));
    change?.();
    clearTimeout(this.#timer);
    if (Number.isFinite(clock.nextAt))
      this.#timer = setTimeout(() => this.act(), 1000 * Math.max(0, clock.nextAt - now())).unref();
  }
}

export const healthPath = "/healthz";

/** The query that asks a served model for this work. */
export function queryFor(work: Work): string {
  return Object.entries(work)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value.toFixed(4)}`))
    .join("&");
}

export interface Serving {
  /** For a request that names none. */
  readonly work?: (path: string) => Work;
  /** By path, replies that the model has no part in. */
  readonly answers?: Readonly<Record<string, (response: ServerResponse) => unknown>>;
  /** A loopback address. By default 127.0.0.1, and a free port. */
  readonly host?: string;
  readonly port?: number;
  /** What the health path answers in place of 200. */
  readonly checkStatus?: () => number | undefined;
}

/** Returns its address. */
export async function serve(scratch: Scratch, time: RealTime, server: Server, serving: Serving = {}): Promise<string> {
  const { host = "127.0.0.1", port = await freePort(), answers = {} } = serving;
  const listener = createServer({ keepAliveTimeout: 0, requestTimeout: 0 }, (request, response) => {
    const { pathname, searchParams } = new URL(request.url ?? "/", "http://server");
    const reply = (answer: Answer): void => {
      if (typeof answer === "string") request.socket.destroy();
      else response.writeHead(answer, { "Content-Length": 2 }).end("ok");
    };
    const named = Object.fromEntries([...searchParams].map(([name, value]) => [name, Number(value)]));
    request.resume();
    time.act(() => {
      const work = (): Work => ({ wait: 0, cpu: 0, ...("cpu" in named ? named : serving.work?.(pathname)) });
      if (answers[pathname]) answers[pathname](response);
      else if (pathname !== healthPath) server.accept(work(), reply);
      else server.check((answer) => reply(answer === 200 ? (serving.checkStatus?.() ?? answer) : answer));
    });
  });
  const listen = (isListening: boolean): void => {
    if (isListening) listener.listen({ host, port, backlog: 4096 });
    else listener.close().closeAllConnections();
  };
  server.onListening = listen;
  listen(true);
  await once(listener, "listening");
  scratch.atEnd(() => listen(false));
  return `${host}:${port}`;
}
