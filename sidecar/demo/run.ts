// Runs the sidecar on a stack, and tells the story as it happens.

import { setTimeout as sleep } from "node:timers/promises";
import type { PoolConfig } from "../config/config.ts";
import { isNotable } from "../control/decide/decide.ts";
import { isEjected } from "../control/fleet/server.ts";
import { countBooting, countIn } from "../control/fleet/state.ts";
import type { Counters } from "../measure/report.ts";
import type { Provider } from "../provider/provider.ts";
import { describeEvent } from "../run/describe.ts";
import type { PoolEvent } from "../run/events.ts";
import type { PoolLoop } from "../run/pool-loop.ts";
import { startSidecar } from "../run/sidecar.ts";
import { dollars, quantity } from "../text/format.ts";
import { printable } from "../text/printable.ts";
import type { Tally } from "./client.ts";
import { Ledger } from "./ledger.ts";
import type { Screen } from "./screen.ts";
import type { Stack } from "./stack.ts";

export interface Demo {
  readonly stack: Stack;
  readonly pool: PoolConfig;
  readonly provider: Provider;
  readonly screen: Screen;
  /** The time of day to print for a real time. */
  clock(at: number): string;
  /** Servers come and go too often in a replay to tell of any but the ejected. */
  readonly tellsOfServers: boolean;
  /** Runs for as long as the demo should, and returns what its client saw. */
  perform(): Promise<Tally>;
}

export interface Summary extends Tally {
  readonly redis: Counters;
  readonly servers: { readonly min: number; readonly max: number };
  readonly serverHours: number;
  readonly profit: number;
}

export async function runDemo(demo: Demo): Promise<Summary> {
  const { stack, pool, screen } = demo;
  const ledger = new Ledger(pool.settings, Date.now() / 1000);
  let hasDecided = false;

  function tell(name: string, event: PoolEvent): void {
    if (event.type === "server") {
      ledger.record(event.server);
      queueMicrotask(() => ledger.observe());
      if (!demo.tellsOfServers && !(event.server.state === "booting" && isEjected(event.server))) return;
    }
    if (event.type === "decision") {
      // Every start begins with a hold, while the first counters come in.
      hasDecided ||= event.decision.wanted !== undefined || event.decision.policy !== pool.settings.policy;
      if (!hasDecided || !isNotable(event.decision)) return;
    }
    screen.print(printable(`${demo.clock(Date.now() / 1000)} ${name} ${describeEvent(event)}`));
  }

  const sidecar = await startSidecar({ ...stack.config, pools: [pool] }, [demo.provider], tell);
  const [loop] = sidecar.loops;
  const ticker = setInterval(() => loop?.statistics(1) && screen.live(liveLine(loop, ledger, demo)), 1000);
  try {
    const crashes = (["nginx", "redis"] as const).map(async (name) => {
      await stack[name].ended;
      return new Error(`The demo's ${name} stopped: ${stack[name].output().trim() || "it gave no reason"}`);
    });
    const tally = await Promise.race([demo.perform(), ...crashes]);
    if (tally instanceof Error) throw tally;
    const endAt = Date.now() / 1000;
    await sidecar.stop();
    const redis = await finalCounters(stack);
    const servers = { min: Math.min(ledger.servers.min, ledger.servers.max), max: ledger.servers.max };
    return { ...tally, redis, servers, ...ledger.account(redis.completed, redis.rejected, endAt) };
  } finally {
    clearInterval(ticker);
    screen.live("");
    await sidecar.stop();
  }
}

function liveLine(loop: PoolLoop, ledger: Ledger, { clock }: Demo): string {
  const now = Date.now() / 1000;
  const [report] = loop.reports;
  const { completed = 0, rejected = 0 } = report?.counters ?? {};
  const moving = (["booting", "draining"] as const).flatMap((state) => {
    const servers = state === "booting" ? countBooting(loop.state.fleet) : countIn(loop.state.fleet, state);
    return servers > 0 ? [`${servers} ${state}`] : [];
  });
  return [
    `${clock(now)} ${quantity(loop.statistics(1)?.offeredRate ?? 0).padStart(4)}/s`,
    `servers ${countIn(loop.state.fleet, "ready")}${moving.length > 0 ? ` (${moving.join(", ")})` : ""}`,
    `cap ${report?.cap ?? 0}`,
    `rejects ${quantity(rejected)}`,
    `profit ${dollars(ledger.account(completed, rejected, now).profit)}`,
  ].join(" · ");
}

/** Waits for a report that was put together after this moment. */
async function finalCounters({ store }: Stack): Promise<Counters> {
  const endMs = Date.now();
  for (
    let tries = 0;
    tries < 100 && !(await store.liveReports()).some(({ clockMs }) => clockMs > endMs + 50);
    tries++
  ) {
    await sleep(50);
  }
  return store.counters();
}
