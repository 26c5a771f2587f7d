// The demo proper: a day of traffic through a local pool.
import { type PoolConfig, poolDefaults } from "../config/config.ts";
import type { Decision } from "../control/decide/decide.ts";
import { openingDecision } from "../control/opening.ts";
import { historyOf } from "../measure/bins.ts";
import type { Settings } from "../model/settings.ts";
import { until } from "../process/daemon.ts";
import { localProvider } from "../provider/local/local.ts";
import { formatDuration } from "../text/duration.ts";
import { count, timeOfDay } from "../text/format.ts";
import { Client, type Tally, totalOf } from "./client.ts";
import { type DemoContext, openDashboard } from "./dashboard.ts";
import { playIncidents, readyForIncidents } from "./incidents.ts";
import { pastBins, type Replay, rateBetween, shrunk, speedOf } from "./replay.ts";
import { runDemo, type Summary } from "./run.ts";
import { checkServers, startStack } from "./stack.ts";

export async function playDay(replay: Replay, realSettings: Settings, context: DemoContext): Promise<Summary> {
  const { scratch, screen, signal } = context;
  const poolFrom = (startAt: number): PoolConfig => {
    const pool = localPool(shrunk(realSettings, replay, startAt));
    return replay.hasIncidents ? readyForIncidents(pool) : pool;
  };

  // The day's clock starts once everything is up, so until then any start time will do.
  const rehearsal = poolFrom(0);
  const opening = firstChoice(replay, rehearsal.settings);
  const provider = localProvider(rehearsal.settings);
  scratch.atEnd(() => provider.close());
  await provider.launch({ token: "opening", count: opening.to, total: opening.to });
  await until(
    "the first servers to boot",
    async () => signal.aborted || (await checkServers(provider, rehearsal)).passing.length === opening.to,
    60 + rehearsal.settings.bootSeconds,
  );
  const stack = await startStack(scratch, rehearsal, provider, { ...context, retriesErrors: true });

  const startAt = Date.now() / 1000;
  const pool = poolFrom(startAt);
  await stack.store.saveBins(pastBins(replay, pool.settings));
  const speed = speedOf(replay);
  await openDashboard(stack, pool.name, context, { startAt, fromAt: replay.fromAt, speed });
  const clock = (at: number): string => timeOfDay(replay.fromAt + (at - startAt) * speed, realSettings.timezone);
  screen.print(`Playing a day in ${formatDuration(replay.durationSeconds)}. Ctrl-C stops it.`);
  screen.print(`${clock(startAt)} ${pool.name} starts with ${count(opening.to, "server")}  ${opening.reason}`);

  const clients: Client[] = [];
  const client = (userAgent: string): Client => {
    const added = scratch.keep(new Client(stack.url, userAgent));
    clients.push(added);
    return added;
  };
  async function perform(): Promise<Tally> {
    const visitors = client("visitor");
    const say = (text: string): void => screen.print(`${clock(Date.now() / 1000)} ${text}`);
    const hourSeconds = replay.durationSeconds / 24;
    await Promise.all([
      visitors.play((from, to) => rateBetween(replay, from, to), replay.durationSeconds, signal),
      replay.hasIncidents &&
        playIncidents({ visitors, client, provider, store: stack.store, hourSeconds, signal, say }),
    ]);
    return totalOf(clients);
  }
  return runDemo({ stack, pool, provider, screen, clock, tellsOfServers: false, perform });
}

function localPool(settings: Settings): PoolConfig {
  const health = { ...poolDefaults.health, path: "/healthz", intervalSeconds: 1 };
  return { ...poolDefaults, name: "web", mode: "full", priced: true, provider: { type: "local" }, health, settings };
}

function firstChoice(replay: Replay, settings: Settings): Decision {
  const { epochSeconds, originAt } = settings;
  // With nothing before the day, its first moment stands in for the rate just observed.
  const offeredRate = rateBetween(replay, -epochSeconds, 0) || rateBetween(replay, 0, epochSeconds / 10) || 0;
  const history = historyOf(pastBins(replay, settings), originAt, settings);
  return openingDecision(
    { traffic: { offeredRate, admittedRate: offeredRate, peakedness: 1 }, history },
    originAt,
    settings,
  ).decision;
}
