// Once a second, in one worker: push the pool's counters to Redis through the bridge, and take the cap from the reply.
// The counters only ever grow, so a lost push is made good by the next and a repeated one changes nothing.
import { reviewCap, takeShare } from "./auto-cap.ts";
import { reviewPressure, samplePressure } from "./pressure.ts";
import { forgetStrangers } from "./servers.ts";
import { recountSlots, sweepSlots, takeBack } from "./slots.ts";
import { readZone, type Snapshot } from "./snapshot.ts";
import { reportOf } from "./totals.ts";
import { buryDeadWorkers, registerWorker } from "./workers.ts";
import { keyUntil, type Zone } from "./zone.ts";

/** With more, a report could be larger than the bridge takes. */
const mostServersPushed = 400;

async function push(): Promise<void> {
  const zone = ngx.shared[SQUEEZE_ZONE] as Zone;
  const now = Date.now();
  // These two only free memory, so they work even in a full zone.
  let snapshot = readZone(zone, now);
  sweepSlots(zone, snapshot);
  if (buryDeadWorkers(zone, snapshot)) snapshot = readZone(zone, now);

  // A reload keeps the zone and a restart does not. Redis tells the two apart by this number.
  zone.add("life", now * 1000 + Math.floor(Math.random() * 1000));
  const sequence = zone.incr("sequence", 1);
  Object.assign(snapshot.values, { sequence, life: zone.get("life") });
  recountSlots(zone, snapshot);
  adjustSampling(zone, snapshot.values, now);
  forgetStrangers();

  const report = reportOf(zone, snapshot, now, mostServersPushed);
  if (SQUEEZE_PASSES_HANG_UPS) noteTypicalTime(zone, report.counters.serviceMs, report.counters.completed);
  const body = JSON.stringify(report);
  try {
    const headers = { "Squeeze-Token": SQUEEZE_TOKEN };
    const reply = await ngx.fetch(SQUEEZE_BRIDGE_URL, { method: "POST", headers, body });
    const text = await reply.text();
    if (reply.status !== 200) throw new Error(text);
    // Two reporters overlap during a reload. Redis takes the later report's word for the cap in force.
    if (zone.get("sequence") !== sequence) return;
    if (SQUEEZE_AUTO) takeShare(Number.parseInt(text, 10), report.limit?.slots);
    // Empty when Redis has no cap, as after it restarts empty.
    else if (/^\d+$/.test(text)) zone.set("cap", Number(text));
    else serveWithoutShare(zone);
    if (zone.delete("cutOff")) ngx.log(ngx.WARN, `squeeze: pool ${SQUEEZE_POOL} reports to Redis again`);
  } catch (error) {
    if (SQUEEZE_AUTO) takeShare(Number.NaN, undefined);
    else serveWithoutShare(zone);
    if (!zone.add("cutOff", 1)) return;
    const cause = (error as Error).message;
    ngx.log(
      ngx.ERR,
      `squeeze: pool ${SQUEEZE_POOL} cannot report to Redis (${cause}). The cap holds and counting goes on`,
    );
  }
}

/** One of several edges starts with no slots. If Redis cannot give it any, serving matters more than an exact cap. */
function serveWithoutShare(zone: Zone): void {
  if (SQUEEZE_FIRST_CAP < SQUEEZE_EQUAL_SHARE) zone.add("cap", SQUEEZE_EQUAL_SHARE);
}

/**
 * The clock has 1 ms steps, which adds 1/6 ms² to the variance of a timed span. Spans of k gaps of g ms have a variance
 * of ca²·k·g², so k = 8/g² keeps the error in ca² near 0.02: every arrival is timed up to 350/s, and every 32nd at
 * 2,000/s. Past 30,000/s that would leave too few spans, and four a second are kept.
 *
 * Timing a request, and seeing which server answers it, doubles its cost, and 120 a second tell enough. That goes by the
 * requests that are admitted, so that a flood of rejects does not thin the sample.
 */
function adjustSampling(zone: Zone, values: Snapshot["values"], now: number): void {
  const elapsedMs = now - (values.pushedAt ?? now);
  if (values.pushedAt !== undefined && elapsedMs >= 0 && elapsedMs < 500) return;
  const perMs = elapsedMs > 0 ? ((values.offered ?? 0) - (values.pushedOffered ?? 0)) / elapsedMs : 0;
  zone.set("stride", Math.max(1, Math.ceil(Math.min(8 * perMs * perMs, 250 * perMs))));
  const rejectedPerMs = elapsedMs > 0 ? ((values.rejected ?? 0) - (values.pushedRejected ?? 0)) / elapsedMs : 0;
  const admittedPerMs = perMs - rejectedPerMs;
  zone.set("period", admittedPerMs > 16 ? 131 : admittedPerMs > 2 ? 17 : 1);
  zone.set("pushedRejected", values.rejected ?? 0);
  zone.set("pushedAt", now);
  zone.set("pushedOffered", values.offered ?? 0);
}

/** For leave.ts, from the last 20 requests or more. */
function noteTypicalTime(zone: Zone, serviceMs: number, completed: number): void {
  const requests = completed - (zone.get("typicalCompleted") ?? 0);
  const ms = serviceMs - (zone.get("typicalMs") ?? 0);
  if (requests < 20 || ms <= 0) return;
  zone.set("typicalTicks", Math.floor(ms / requests / SQUEEZE_TICK_MS) + 1);
  zone.set("typicalCompleted", completed);
  zone.set("typicalMs", serviceMs);
}

/** Runs four times a second, and never waits for Redis. A count of ticks is a clock that nobody can set back. */
function tick(): void {
  const zone = ngx.shared[SQUEEZE_ZONE] as Zone;
  const count = zone.incr("tick", 1);
  const ticksPerSecond = 1000 / SQUEEZE_TICK_MS;
  takeBack(zone, keyUntil(zone, 0), false);
  if (SQUEEZE_AUTO) reviewCap(zone);
  // Left from a time under `slots: auto`.
  else if (count % ticksPerSecond === 0) zone.delete("limit");
  samplePressure(zone);
  if (count % ticksPerSecond === 0) reviewPressure(zone, ticksPerSecond);
}

/** The report as of now, for this machine's sidecar, which needs it while Redis is down. Empty for anyone else. */
function show(r: NginxHTTPRequest): string {
  if (r.headersIn["Squeeze-Token"] !== SQUEEZE_TOKEN) return "";
  const zone = ngx.shared[SQUEEZE_ZONE] as Zone;
  return JSON.stringify(reportOf(zone, readZone(zone, Date.now()), Date.now(), Number.POSITIVE_INFINITY));
}

function register(): void {
  registerWorker(ngx.shared[SQUEEZE_ZONE] as Zone);
}

export default { push, tick, show, register };
