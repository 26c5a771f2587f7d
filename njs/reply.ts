// nginx has no hook for the moment at which a server finishes. This runs as a reply starts, and judges by its headers.
import { leaveWith } from "./leave.ts";
import { countTries } from "./tries.ts";
import { keyUntil, lower, type Ticket, type Zone } from "./zone.ts";

/** What the server does from here on: nothing more, keep an idle stream open, or compute the reply as it sends it. */
type Work = "done" | "idle" | "busy" | "unknown";

export function onReply(r: NginxHTTPRequest): string {
  const variables = r.variables;
  const ticket = variables[SQUEEZE_SLOT] as Ticket;
  // A request that holds no slot has a word there.
  if (!((ticket[0] as string) <= "9")) return "";
  const zone = ngx.shared[SQUEEZE_ZONE] as Zone;
  const parts = ticket === "0" ? ["0", "0", "0"] : ticket.split(" ");
  if (parts.length === 3) parts.push(variables.squeeze_held as string);
  // Only the hop comes here without a status, when its server has failed.
  const status = r.status || 502;
  // A server that states a length has its answer. One that has a response time has finished, as after X-Accel-Redirect.
  const isStreaming = !variables.upstream_http_content_length && variables.upstream_response_time?.endsWith("-");
  const work = status === 101 ? "idle" : isStreaming ? workWhileStreaming(r, status) : "done";

  if (work === "done" || work === "idle") {
    variables[SQUEEZE_SLOT] = "released";
    leaveWith(zone, status, parts);
    if (work === "idle") {
      zone.incr(`open:${variables.pid}`, 1);
      variables[SQUEEZE_SLOT] = "open";
    }
  } else if (work === "unknown") variables[SQUEEZE_SLOT] = withGrace(zone, parts);

  countTries(variables, +(parts[0] as string));
  return "";
}

function workWhileStreaming(r: NginxHTTPRequest, status: number): Work {
  if (status >= 300 || status === 204 || r.method === "HEAD") return "done";
  if (SQUEEZE_STREAMS !== "auto") return SQUEEZE_STREAMS;
  const type = r.variables.upstream_http_content_type ?? "";
  if (type.startsWith("application/grpc")) return "idle";
  // A GET subscribes to events. Any other method has asked for something, and the stream is the answer.
  if (r.method === "GET") return type.startsWith("text/event-stream") ? "idle" : "unknown";
  const isStream = /event-stream|ndjson|jsonl|json-seq|stream\+json/.test(type);
  return isStream || r.variables.upstream_http_x_accel_buffering === "no" ? "busy" : "unknown";
}

/** Most chunked replies end within moments. One that does not is more likely held up by its client than its server. */
function withGrace(zone: Zone, parts: string[]): Ticket {
  if (lower(zone, parts[3] as string)) {
    parts[3] = keyUntil(zone, SQUEEZE_GRACE_TICKS);
    zone.incr(parts[3], 1);
  }
  return parts.join(" ");
}
