// Clients that arrive whatever became of earlier ones, as a crowd's do, and give up after ten seconds.
import { Agent, get, type RequestOptions } from "node:http";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

export const patienceSeconds = 10;

/** Times are seconds from the start. */
export interface Arrival {
  readonly sentAt: number;
  readonly path: string;
  /** A loopback address. */
  readonly client: string;
}

export interface Visit extends Arrival {
  /** Infinity while it waits. */
  endedAt: number;
  /** 0 without a whole reply. */
  status: number;
}

export interface Spell {
  readonly ratePerSecond: number;
  readonly seconds: number;
}

const crowdAddresses = 50;

/** Poisson arrivals from fifty addresses, through one spell after another. */
export function arrivals(spells: readonly Spell[], path: () => string = () => "/"): Arrival[] {
  const all: Arrival[] = [];
  let from = 0;
  for (const { ratePerSecond, seconds } of spells) {
    const gap = (): number => -Math.log(1 - Math.random()) / ratePerSecond;
    for (let sentAt = from + gap(); sentAt < from + seconds; sentAt += gap()) {
      all.push({ sentAt, path: path(), client: `127.0.1.${1 + Math.floor(Math.random() * crowdAddresses)}` });
    }
    from += seconds;
  }
  return all;
}

/** Returns once the last request has left. A request is timed from when it was due, so a late client hides nothing. */
export async function play(port: number, planned: readonly Arrival[], startMs: number): Promise<Visit[]> {
  const now = (): number => (performance.now() - startMs) / 1000;
  const agent = new Agent({ keepAlive: true });
  const visits: Visit[] = [];
  for (const arrival of planned) {
    if (arrival.sentAt > now()) await sleep((arrival.sentAt - now()) * 1000);
    const visit = { ...arrival, endedAt: Number.POSITIVE_INFINITY, status: 0 };
    visits.push(visit);
    const options = { port, agent, path: arrival.path, localAddress: arrival.client };
    request(options).then((status) => Object.assign(visit, { status, endedAt: now() }));
  }
  return visits;
}

/** One client that keeps so many searches going, and asks again 100 ms after a reject. Returns its answers a second. */
export async function crawl(port: number, connections: number, seconds: number): Promise<number> {
  const options = { port, agent: new Agent({ keepAlive: true }), path: "/search", localAddress: "127.0.2.1" };
  const endMs = performance.now() + seconds * 1000;
  let answers = 0;
  const keepAsking = async (): Promise<void> => {
    while (performance.now() < endMs) {
      if ((await request(options)) !== 200) await sleep(100);
      else if (performance.now() < endMs) answers++;
    }
  };
  await Promise.all(Array.from({ length: connections }, keepAsking));
  return answers / seconds;
}

/** Gives the status, or 0 without a whole reply. */
export function request(options: RequestOptions): Promise<number> {
  return new Promise((done) => {
    const sent = get({ host: "127.0.0.1", ...options }, (reply) => {
      reply.on("close", () => done(reply.complete ? (reply.statusCode ?? 0) : 0)).resume();
    });
    const timer = setTimeout(() => sent.destroy(new Error("timed out")), patienceSeconds * 1000);
    sent.on("close", () => clearTimeout(timer));
    sent.on("error", ({ code }: NodeJS.ErrnoException) => {
      // A reload closes idle connections, perhaps just as we use one. A browser tries again on a new one.
      const wasIdle = sent.reusedSocket && (code === "ECONNRESET" || code === "EPIPE");
      done(wasIdle ? request({ ...options, agent: false }) : 0);
    });
  });
}

/** Each sends 1 kB of the 100 kB that it announces, and then nothing. Returns a function that hangs them all up. */
export function stallUploads(port: number, count: number): () => void {
  const sockets = Array.from({ length: count }, () => connect(port, "127.0.0.1").on("error", () => {}));
  for (const socket of sockets) {
    socket.write(`POST / HTTP/1.1\r\nHost: bench\r\nContent-Length: 100000\r\n\r\n${"x".repeat(1000)}`);
  }
  return () => {
    for (const socket of sockets) socket.destroy();
  };
}
