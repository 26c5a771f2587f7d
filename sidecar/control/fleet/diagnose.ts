// From health checks to who serves. Failed checks look alike, so their causes are told apart first: overload, a wrong
// check, a dark zone, then an outage of something shared. Only what none of these explains is the fault of single servers.

import type { Settings } from "../../model/settings.ts";
import type { Routing } from "../routing.ts";
import { ejectAndJoin, type HealthNews, recordChecks } from "./health.ts";
import { finishReturns } from "./maintenance.ts";
import { excuseMisconfigured } from "./misconfigured.ts";
import { judgeOutage } from "./outage.ts";
import { excuseBusy } from "./overload.ts";
import { isReady } from "./server.ts";
import type { Fleet } from "./state.ts";
import { judgeZones } from "./zones.ts";

export function diagnose(before: Fleet, routing: Routing, news: HealthNews, settings: Settings): Fleet {
  if (isAllWell(before, news)) return before;
  const { fleet, seen } = excuseBusy(before, news);
  const checked = finishReturns(excuseMisconfigured(recordChecks(fleet, seen), seen), seen.now, settings);
  const zoned = judgeZones(checked, seen.checks, seen.now, settings);
  return ejectAndJoin(judgeOutage(zoned, seen.now, settings), routing, seen, settings);
}

/** No server waits to join, and neither the record nor the news holds anything against one: most steps. */
function isAllWell(
  { servers, darkZonesAt, outageAt }: Fleet,
  { checks, checkErrors, timedOut, outliers }: HealthNews,
): boolean {
  if (darkZonesAt || outageAt !== undefined || checkErrors?.size || timedOut?.size || outliers?.size) return false;
  return servers.every(
    (server) =>
      isReady(server) &&
      server.passing &&
      !(server.failedChecks || server.failedAlone || server.slow) &&
      server.checkError === undefined &&
      checks.get(server.id) !== false,
  );
}
