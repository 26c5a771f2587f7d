// The servers of the overload benchmark. They wait on timers, so that dozens fit in one process.
import { paperSettings } from "../../sidecar/model/settings.ts";
import type { Scratch } from "../../sidecar/process/scratch.ts";
import { RealTime, serve } from "../../sim/http.ts";
import { between } from "../../sim/random.ts";
import { Server, type Work } from "../../sim/server.ts";

const { serviceRate, cores } = paperSettings;
const assetSeconds = 0.025;

export interface Servers {
  readonly addresses: readonly string[];
  /** Requests at once, as the servers saw them. */
  readonly most: { mostInPool: number; mostOnServer: number };
}

/** A page takes 70 ms of a core and an /asset 25 ms, give or take 15%. A /search waits 1 to 2 s, and uses no core. */
function workFor(path: string): Work {
  if (path === "/search") return { wait: between(Math.random, 1, 2), cpu: 0 };
  return { wait: 0, cpu: (path === "/asset" ? assetSeconds : cores / serviceRate) * between(Math.random, 0.85, 1.15) };
}

/** Each shares its two cores among its requests, and works on when a client hangs up. */
export async function startServers(scratch: Scratch, count: number): Promise<Servers> {
  const most = { mostInPool: 0, mostOnServer: 0 };
  const time = new RealTime(scratch);
  const model = { cores, workers: Number.POSITIVE_INFINITY };
  const servers = Array.from({ length: count }, () => new Server(time.clock, model));
  const start = (server: Server): Promise<string> =>
    serve(scratch, time, server, {
      work(path) {
        most.mostInPool = Math.max(
          most.mostInPool,
          servers.reduce((sum, { requests }) => sum + requests, 1),
        );
        most.mostOnServer = Math.max(most.mostOnServer, server.requests + 1);
        return workFor(path);
      },
    });
  return { addresses: await Promise.all(servers.map(start)), most };
}
