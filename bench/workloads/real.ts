// A family's servers behind real nginx, Redis and the sidecar, to check the simulation against.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { poolDefaults } from "../../sidecar/config/config.ts";
import { learnedSettings } from "../../sidecar/control/decide/learned.ts";
import type { PoolState } from "../../sidecar/control/state.ts";
import { Client } from "../../sidecar/demo/client.ts";
import { startStack } from "../../sidecar/demo/stack.ts";
import { freePort } from "../../sidecar/process/ports.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { staticProvider } from "../../sidecar/provider/static.ts";
import { startSidecar } from "../../sidecar/run/sidecar.ts";
import { seeded } from "../../sim/random.ts";
import type { Figures } from "../support/figures.ts";
import type { Family } from "./families.ts";
import { lostShare, runControlled, settingsWith } from "./run.ts";
import { Station } from "./station.ts";

const servers = 2;
/** Each load is a share of the pool's true capacity. */
const phases = { ordinary: { load: 0.85, seconds: 70 }, overload: { load: 2, seconds: 20 } };
const settings = settingsWith({ min: String(servers), max: String(servers) });

function figuresOf(state: PoolState | undefined, ordinaryLost: number, overloadLost: number): Figures {
  const { cores, serviceRate, slots } = state ? learnedSettings(state.capacity, settings) : settings;
  return { cores, serviceRate, slots, ordinaryLost, overloadLost };
}

export async function simulatedCheck(family: Family): Promise<Figures> {
  const { ordinary, overload } = phases;
  const capacity = servers * family.truth(0).serviceRate;
  const workload = { ...family, rate: (now: number) => capacity * (now < ordinary.seconds ? ordinary : overload).load };
  const moments = await runControlled({ workload, seconds: ordinary.seconds + overload.seconds, servers, settings });
  const [before, after] = [moments.slice(0, ordinary.seconds), moments.slice(ordinary.seconds)];
  return figuresOf(moments.at(-1)?.state, lostShare(before), lostShare(after));
}

export async function realCheck(family: Family): Promise<Figures> {
  const scratch = await Scratch.open();
  try {
    const addresses = await Promise.all(
      Array.from({ length: servers }, (_, seed) => startServer(family, seed, scratch)),
    );
    const provider = staticProvider(addresses);
    const listing = { type: "static", servers: addresses } as const;
    const pool = { ...poolDefaults, name: "web", mode: "protect", priced: true, provider: listing, settings } as const;
    const ports = { port: await freePort(), redisPort: await freePort() };
    const { config, store, url } = await startStack(scratch, pool, provider, { ...ports, workers: 2 });
    scratch.keep(await startSidecar(config, [provider], () => {}));

    const lost: number[] = [];
    for (const { load, seconds } of Object.values(phases)) {
      const rate = load * servers * family.truth(0).serviceRate;
      const { sent, served } = await scratch
        .keep(new Client(url))
        .play(() => rate, seconds, new AbortController().signal);
      lost.push(1 - served / sent);
    }
    return figuresOf(await store.loadState(), lost[0] ?? Number.NaN, lost[1] ?? Number.NaN);
  } finally {
    await scratch.close();
  }
}

/** It waits on timers, so the machine's own cores play no part. */
async function startServer({ workers, speed, work }: Family, seed: number, scratch: Scratch): Promise<string> {
  const random = seeded(seed + 1);
  const ageSeconds = Number.POSITIVE_INFINITY;
  const station = new Station(workers, (requests) => speed?.({ requests, sockets: 0, ageSeconds }) ?? 1);
  let timer: NodeJS.Timeout | undefined;
  const advance = (arrive?: (now: number) => void): void => {
    const now = performance.now() / 1000;
    while (station.nextAt <= now) station.finishNext();
    arrive?.(now);
    clearTimeout(timer);
    if (Number.isFinite(station.nextAt)) timer = setTimeout(advance, Math.ceil(1000 * (station.nextAt - now)));
  };
  const server = createServer({ keepAliveTimeout: 75_000 }, (_, response) =>
    advance((now) => station.add(work(random, 0), now, () => response.end("ok\n"))),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  scratch.atEnd(() => {
    clearTimeout(timer);
    server.close().closeAllConnections();
  });
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}
