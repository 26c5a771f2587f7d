// A health path that gives the same wrong answer on most servers, while they serve real requests, says nothing of them.

import { groupBy } from "../../group-by.ts";
import type { HealthNews } from "./health.ts";
import { isReady } from "./server.ts";
import { type Fleet, updateServers } from "./state.ts";

/** Counts that answer as a pass, so that the check is as good as one without a path. Call with the checks recorded. */
export function excuseMisconfigured(fleet: Fleet, { areMostServing }: HealthNews): Fleet {
  if (!areMostServing || fleet.servers.every(({ passing }) => passing)) return fleet;
  const ready = fleet.servers.filter(isReady);
  const answered = ready.filter((server) => server.checkError && !server.checkTimedOut && !server.checkRefused);
  const [wrong] =
    [...groupBy(answered, ({ checkError }) => checkError)].find(([, { length }]) => length > ready.length / 2) ?? [];
  if (wrong === undefined) return fleet;
  return updateServers(fleet, (server) =>
    server.checkError === wrong && !server.passing ? { ...server, passing: true, failedChecks: 0 } : server,
  );
}

export function checkWarnings({ servers }: Fleet): string[] {
  const excused = servers.find(({ passing, checkError }) => passing && checkError !== undefined);
  if (!excused) return [];
  return [
    `The health check looks misconfigured: ${excused.checkError} on servers that are in service. That counts as a pass, so a server that is still starting may get requests. Check "healthPath", "healthHeaders" and "healthStatuses"`,
  ];
}
