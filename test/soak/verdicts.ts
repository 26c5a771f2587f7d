// What the records of a soak show. Each exception made here is one that docs/failures.md or docs/edges.md states.
import { counterNames } from "../../sidecar/measure/report.ts";

const redisFaults = ["restartRedis", "pauseRedis", "emptyRedis", "failOver"];
const named = (faults, ...names) => faults.filter(({ name }) => names.includes(name));
const overlaps = (fault, from, to) => fault.from <= to && from <= fault.to;

/** A worker was killed if a fault named it, or if it served for an nginx that was stopped. */
function killTimes({ faults, requests, visits }) {
  const times = new Map(named(faults, "killWorker").map(({ worker, from }) => [worker, from]));
  for (const { id, life } of requests) {
    const worker = visits.get(id)?.worker;
    if (worker && life.endedAt !== undefined && !times.has(worker)) times.set(worker, life.endedAt);
  }
  return times;
}

/** For each peak on the servers, how far it was over the cap, without the orphans of killed workers. */
export function excesses(run, slots) {
  const { peaks, faults, lists, edges } = run;
  const killedAt = killTimes(run);
  const capAt = (at) => {
    const from = lastHeardBefore(at, faults);
    return slots * Math.max(...lists.filter((list) => list.at >= from && list.at <= at + 500).map(({ size }) => size));
  };
  // An nginx that starts while Redis cannot give it a share takes an equal part, until the shares have settled again.
  const blindStarts = named(faults, "restartNginx").flatMap((start) =>
    named(faults, ...redisFaults)
      .filter((fault) => overlaps(fault, start.from - 4000, start.to + 1000))
      .map(() => ({ from: start.from, to: settledAfter(start.to, faults) })),
  );
  return peaks.map(({ at, workers }) => {
    const held = workers.filter((worker) => !(killedAt.get(worker) <= at)).length;
    const blind = new Set(blindStarts.filter((start) => overlaps(start, at, at)).map(({ from }) => from)).size;
    const cap = capAt(at);
    return { at, held, cap, over: held - cap, allowed: blind * Math.floor(cap / edges.length) };
  });
}

/** A lower cap takes a report to reach an edge, and a request admitted before that takes up to a second more. */
function lastHeardBefore(at, faults) {
  const lagMs = 3000;
  const outage = named(faults, ...redisFaults).findLast((fault) => fault.from < at && fault.to + 1000 > at - lagMs);
  return outage ? lastHeardBefore(outage.from, faults) : at - lagMs;
}

/** Shares stand still for 2.5 s after an outage, and then need two reports to move. */
function settledAfter(at, faults) {
  const settleMs = 6000;
  const next = named(faults, ...redisFaults).find((fault) => fault.from <= at + settleMs && fault.to > at);
  return next ? settledAfter(next.to, faults) : at + settleMs;
}

/** The requests that got neither an answer nor a reject, each with its excuse if it has one. */
export function failures(run) {
  const { requests, visits, faults, edges } = run;
  const killedAt = killTimes(run);
  const excuseFor = ({ id, edge, sentAt, endedAt, error, wasIdle }) => {
    if (!error || error === "timed out") return undefined;
    const visit = visits.get(id);
    if (visit) return killedAt.get(visit.worker) <= endedAt ? "killed" : undefined;
    // It never reached a server, so which worker had it is unknown.
    const kills = named(faults, "killWorker", "restartNginx").filter((fault) => fault.edge === edge);
    if (kills.some((fault) => overlaps(fault, sentAt - 500, endedAt))) return "killed";
    const reloads = edges.find(({ name }) => name === edge).reloads();
    return wasIdle && reloads.some((at) => at <= endedAt && sentAt - at < 3000) ? "idle" : undefined;
  };
  const failed = requests.filter(({ status }) => status !== 200 && status !== 503);
  return failed.map((request) => ({ ...request, excuse: excuseFor(request) }));
}

/** Requests whose server was terminated while a living worker waited for them. nginx would hide that by retrying. */
export function cutOffs(run) {
  const killedAt = killTimes(run);
  const isWanted = ({ worker, instance }) => !(killedAt.get(worker) <= instance.endedMs);
  return [...run.visits].filter(([, visit]) => visit.wasCutOff && isWanted(visit)).map(([id]) => id);
}

/** For each life of each nginx: what Redis has counted, and the least and the most that its clients allow. */
export function ledger({ requests, faults, edges }, reports) {
  return edges.flatMap(({ name, lives }) =>
    lives.map((life) => {
      const { startedAt, endedAt = Number.POSITIVE_INFINITY } = life;
      const isOfLife = (report) =>
        report.edge === name && report.life / 1000 >= startedAt && report.life / 1000 < endedAt;
      const counted = reports.find(isOfLife)?.counters ?? { offered: 0, rejected: 0 };
      const own = requests.filter((request) => request.life === life);
      const safe = own.filter((request) => !request.error && request.endedAt < safeUntil(endedAt, faults));
      const rejects = (list) => list.filter(({ status, error }) => status === 503 || error).length;
      return {
        edge: name,
        offered: { least: safe.length, counted: counted.offered, most: own.length },
        rejected: { least: rejects(safe), counted: counted.rejected, most: rejects(own) },
      };
    }),
  );
}

/** A stopped nginx loses what it had not pushed, and cannot push again what Redis loses later. */
function safeUntil(endedAt, faults) {
  if (endedAt === Number.POSITIVE_INFINITY) return endedAt;
  const pushMs = 2500;
  let until = endedAt - pushMs;
  for (const fault of named(faults, ...redisFaults).toReversed()) {
    if (fault.to + pushMs < until) break;
    if (fault.name === "restartRedis" || fault.name === "emptyRedis") return 0;
    if (fault.from < endedAt + pushMs) until = Math.min(until, fault.from - pushMs);
  }
  return until;
}

export function sumOf(reports) {
  const total = (name) => reports.reduce((sum, { counters }) => sum + counters[name], 0);
  return Object.fromEntries(counterNames.map((name) => [name, total(name)]));
}
