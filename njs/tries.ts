// What the request path counts by server. servers.ts reads it.
//
// biome-ignore-all lint/style/useTemplate: njs builds an array for each template literal, and + needs none
import type { Zone } from "./zone.ts";

/** gRPC's statuses that blame the server: unknown, deadline exceeded, unimplemented, internal, unavailable, data loss. */
const grpcFailure = /^(2|4|1[2-5])$/;

/** Counts each of a request's tries at its server: every failure, and the answers of the requests that are timed. */
export function countTries(variables: NginxVariables, weight: number): void {
  const statuses = variables.upstream_status;
  if (!statuses || (!weight && statuses.length === 3 && statuses < "500")) return;
  const tries = (list: string | undefined): string[] =>
    statuses.length <= 3 ? [list ?? ""] : (list ?? "").split(/, | : /);
  const addresses = tries(variables.upstream_addr);
  const headerTimes = tries(variables.upstream_header_time);
  const servers = ngx.shared[SQUEEZE_SERVERS_ZONE] as Zone;
  try {
    tries(statuses).forEach((code, index) => {
      const address = addresses[index];
      // With every server benched, nginx gives the upstream's name. A cache's lookup gives "-".
      if (!address?.includes(":") || code === "-") return;
      const seconds = +(headerTimes[index] as string);
      if (+code >= 500) {
        servers.incr("failed " + address, 1);
        if (seconds >= 0) return;
        if (code === "504") servers.incr("timedOut " + address, 1);
        else if (tries(variables.upstream_connect_time)[index] === "-") servers.incr("refused " + address, 1);
      } else if (weight) {
        // A call that fails before its first message has its status among the headers.
        const grpc = code === "200" && variables.upstream_http_grpc_status;
        if (grpc && grpcFailure.test(grpc)) {
          servers.incr("failed " + address, weight);
          return;
        }
        servers.incr("answered " + address, weight);
        if (+code >= 400 || (grpc && grpc !== "0")) servers.incr("clientErrors " + address, weight);
        if (seconds > 0) servers.incr("answerMs " + address, weight * seconds * 1000);
      }
    });
  } catch {
    // Only a location that passes to any host can fill this zone, and servers.ts clears it within a second.
  }
}
