// A dashboard on a real Redis that holds what a sidecar would have left there.
import { addAccounts } from "../../sidecar/accounts/accounts.ts";
import { serverAt } from "../../sidecar/control/fleet/discover.ts";
import { emptyFleet } from "../../sidecar/control/fleet/state.ts";
import { initialState } from "../../sidecar/control/state.ts";
import { countersFrom } from "../../sidecar/measure/report.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { freePort } from "../../sidecar/process/ports.ts";
import { startRedis } from "../../sidecar/process/private-redis.ts";
import { connectRedis } from "../../sidecar/store/connect.ts";
import { snapshotLifeMs } from "../../sidecar/store/journal.ts";
import { key, reportCommand } from "../../sidecar/store/keys.ts";
import { PoolStore } from "../../sidecar/store/pool-store.ts";
import { encodeState } from "../../sidecar/store/state-codec.ts";
import { startDashboard } from "../../sidecar/web/server.ts";

/** Text that would run, or break the layout, if a page took it for markup. */
export const markup = `</script><img src=x onerror="document.title='ran'"><b>${"long".repeat(30)}`;

/** `web` is resized, and has had an hour of traffic. `api` is only observed, and has no prices. */
export async function startScene(scratch, extras = {}) {
  const config = { host: "127.0.0.1", port: await freePort(), db: 0 };
  const daemon = scratch.keep(await startRedis(scratch.folder, config.port));
  const redis = await connectRedis(config);
  scratch.atEnd(() => redis.disconnect());
  const [web, api] = ["web", "api"].map((pool) => new PoolStore(redis, pool));
  const now = Date.now() / 1000;

  const server = (id, phase, reason) => ({ ...serverAt("10.0.0.5:80", now - 600), id, phase, reason });
  const servers = [
    { ...server("i-1", { name: "ready" }, ""), address: "10.0.0.1:80", version: "lt-1/7" },
    { ...server("i-2", { name: "ready" }, ""), address: "10.0.0.2:80", version: "lt-1/8" },
    server("i-3", { name: "draining", cause: "surplus" }, markup),
    server("i-4", { name: "ejected", ejection: { cause: "failures" } }, "fails 80% of its requests"),
  ];
  const shed = { waited: 8, waitRejected: 2, waitMs: 400, "class:pay:offered": 100, "class:pay:rejected": 1 };
  await redis.hset(key("web", "counters"), shed);
  const routing = { revision: 1, addresses: ["10.0.0.5:80", "10.0.0.6:80"] };
  await redis.mset(
    key("web", "format"),
    1,
    key("web", "state"),
    encodeState({ ...initialState(routing), fleet: { ...emptyFleet, servers } }),
  );
  const curve = [1, 2, 3].map((size) => ({ servers: size, profitPerHour: 2.5 - (size - 2) ** 2 }));
  const decision = { at: now, policy: "optimal", from: 3, to: 2, wanted: 2, reason: markup };
  await redis.xadd(key("web", "decisions"), "*", ...Object.entries(decision).flat(), "curve", JSON.stringify(curve));
  await redis.xadd(key("web", "changes"), "*", ...Object.entries(decision).flat());

  const pointAt = (at, offeredRate = 40 + 15 * Math.sin(at / 300)) => ({
    ...{ at, ready: 2, target: 2, capacityRate: 57, forecastRate: 42, forecastSd: 6, offeredRate, rejectedRate: 0.5 },
    ...{
      failedRate: 0,
      p50Seconds: 0.07,
      p99Seconds: 0.2,
      peakedness: 1.1,
      profit: 1.53,
      cost: 0.17,
      fixedSaving: 0.34,
    },
  });
  await Promise.all(Array.from({ length: 360 }, (_, step) => web.journal.addPoint(pointAt(now - 3600 + 10 * step))));
  const traffic = { offeredRate: 50, rejectedRate: 1, overCapRate: 0, failedRate: 0, peakedness: 1.1 };
  const common = { at: now, provider: "ec2", settings: paperSettings, problems: [], traffic };
  const accounts = addAccounts({ seconds: 3600, served: 100_000, serverSeconds: 3600 }, {});
  const settings = { ...paperSettings, classes: [{ name: "pay", rank: 1 }] };
  const tried = (answered, meanMs, failed) => ({ answered, answerMs: answered * meanMs, failed });
  const tries = { seconds: 60, servers: { "10.0.0.1:80": tried(1800, 70, 0), "10.0.0.2:80": tried(900, 280, 300) } };
  const snapshot = { ...common, settings, tries, mode: "full", priced: true, warnings: [markup] };
  await web.journal.save(snapshot, accounts);
  await redis.hset(key("web", "service-times"), { "70-78": 90, "244-276": 66, "2980-3376": 4 });
  await api.journal.save({ ...common, mode: "observe", priced: false, warnings: [] }, accounts);
  /** A negative age keeps a status fresh for that long. */
  const age = (pool, seconds) => redis.pexpire(key(pool, "status"), snapshotLifeMs - seconds * 1000);
  await Promise.all([age("web", -600), age("api", -600)]);

  /** Changes what the sidecar of `web` last wrote. */
  const restate = async (fields) => {
    await web.journal.save({ ...snapshot, ...fields }, addAccounts({}, {}));
    await age("web", -600);
  };

  /** Makes `web` a pool that reads prices and buys Spot, and one of whose servers is being reclaimed. */
  const buySpot = async (catalog) => {
    const purchases = [
      { instanceType: "c6i.large", outgoing: { cause: "old", reason: "it is older than maxAge" } },
      { instanceType: "c6i.large", spot: true, zone: "a", notice: { kind: "reclaim", code: "", deadline: 1800 } },
    ];
    const bought = purchases.map((purchase, index) => ({ ...servers[index], ...purchase }));
    const fleet = { ...emptyFleet, servers: bought, catalog, reclaims: [{ at: now, place: "a c6i.large" }] };
    await redis.set(key("web", "state"), encodeState({ ...initialState(routing), fleet }));
    const typeRates = [{ instanceType: "c6i.large", rate: 25, certainty: "measured" }];
    await restate({ settings: { ...settings, readsPrices: true, onDemandServers: 1, prepaid: 2 }, typeRates });
  };

  const listen = { host: "127.0.0.1", port: await freePort() };
  const log = { note() {}, warn() {} };
  const options = { listen, hosts: ["Squeeze.internal"], redis: config, pools: ["web", "api"], log, ...extras };
  const dashboard = scratch.keep(await startDashboard(options));
  const addPoint = (offeredRate) => web.journal.addPoint(pointAt(Date.now() / 1000, offeredRate));
  let sequence = 0;
  /** Has an edge of `web` report, with these fields. */
  const report = (fields) => {
    const identity = { format: 1, edge: "a", installation: "i", life: "1", sequence: ++sequence, clockMs: Date.now() };
    const gauges = { ceiling: 20_000, inFlight: 3, open: 0, revision: 1, oldestRevision: 1 };
    const totals = {
      counters: countersFrom(() => 0),
      spans: { count: 0, arrivals: 0, ms: 0, squares: 0 },
      histogram: {},
    };
    return redis.call(...reportCommand("web"), JSON.stringify({ ...identity, ...gauges, ...totals, ...fields }));
  };
  const url = `http://127.0.0.1:${listen.port}/`;
  return { url, buySpot, report, daemon, dashboard, age, addPoint, restate, web, pointAt };
}
