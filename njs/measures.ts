// What the request path measures for some of its requests. totals.ts reads it.
//
// biome-ignore-all lint/style/useTemplate: njs builds an array for each template literal, and + needs none
import type { Zone } from "./zone.ts";

/** Times every stride-th arrival. sidecar/model/burstiness.ts turns these sums into ca². */
export function markSpan(zone: Zone, offered: number): void {
  const now = Date.now();
  const spanMs = now - (zone.get("markAt") ?? Number.NaN);
  const arrivals = offered - (zone.get("markCount") ?? 0);
  zone.set("markAt", now);
  zone.set("markCount", offered);
  if (!(arrivals > 0 && spanMs >= 0)) return;
  zone.incr("spans", 1);
  zone.incr("spanArrivals", arrivals);
  zone.incr("spanMs", spanMs);
  zone.incr("spanSquares", (spanMs * spanMs) / arrivals);
}

/** `taken` is the pool's occupancy when the request took its slot, or 0 if it is not in the sample of those. */
export function countServiceTime(zone: Zone, ms: number, weight: number, taken: number): void {
  const logMs = Math.log(ms + 1);
  zone.incr("serviceMs", weight * ms);
  zone.incr("bucket:" + ((8 * logMs) | 0), weight);
  if (SQUEEZE_AUTO) {
    zone.incr("timed", weight);
    zone.incr("logMs", weight * logMs);
  }
  if (!taken) return;
  // enter.ts picks one in 7.
  const level = 31 - Math.clz32(taken);
  zone.incr("crowdCount:" + level, 7 * weight);
  zone.incr("crowdMs:" + level, 7 * weight * ms);
  zone.incr("crowdLogMs:" + level, 7 * weight * logMs);
}

/** As tries.ts, for a plain answer that has skipped reply.ts. http.conf has then noted these two variables. */
export function countNotedAnswer(variables: NginxVariables, weight: number): void {
  const address = variables.squeeze_answerer;
  if (!address) return;
  const servers = ngx.shared[SQUEEZE_SERVERS_ZONE] as Zone;
  const seconds = +(variables.squeeze_answer_time as string);
  try {
    servers.incr("answered " + address, weight);
    if (seconds > 0) servers.incr("answerMs " + address, weight * seconds * 1000);
  } catch {
    // servers.ts clears a full zone within a second.
  }
}

/** A client that asks again after a reject is not new demand. The table forgets a request 10 s after its last reject. */
export function countRetry(zone: Zone, variables: NginxVariables, isRejected: boolean, weight: number): void {
  const rejects = ngx.shared[SQUEEZE_REJECTS_ZONE] as Zone;
  const request = variables.squeeze_asked as string;
  const before = rejects.get(request) ?? 0;
  if (before) zone.incr(before < 5 ? "retried" : "looped", weight);
  // With 400 new entries a second, the table is never full.
  if (isRejected && (before || zone.incr("rejecting", 1) <= 400)) rejects.set(request, before + weight);
}

/** In observe mode. Lower ranks would have been shed to make room, so only this one and those above count against it. */
export function countOverCap(zone: Zone, name: string, level: number, cap: number): void {
  if (SQUEEZE_AUTO && !zone.get("rejects")) return;
  zone.incr("overCap", 1);
  if (!SQUEEZE_SHADOWS) return;
  let inFlight = 0;
  for (let each = level; each < SQUEEZE_LEVELS; each++) inFlight += zone.get("holding:" + each) ?? 0;
  if (inFlight > cap) zone.incr("overCap:" + name, 1);
}
