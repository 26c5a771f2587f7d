// What kind of request is this?
import { keyUntil, type Zone } from "./zone.ts";

export function classOf(variables: NginxVariables): string {
  // Matching a class resets $1 to $9, which the location may yet use. http.conf saves and restores them.
  const saved = variables[1] !== undefined && variables.squeeze_saved;
  const name = variables[SQUEEZE_CLASS] as string;
  if (saved) void variables.squeeze_reset;
  return name;
}

/** The key for a long poll's slot, which is "exempt" if it needs none. `held` for any other request. */
export function longPollKey(r: NginxHTTPRequest, zone: Zone, held: string): string {
  const variables = r.variables;
  const uri = variables.request_uri as string;
  const poll = SQUEEZE_LONG_POLLS.find((each) => uri.startsWith(each.path));
  // The server would take /updates/../search for a search.
  if (!poll || /^[^?]*(\.|%2e){2}/i.test(uri)) return held;
  if (poll.isGuess) {
    const mayPark = r.method === "GET" || variables.content_type?.startsWith("application/grpc");
    return mayPark ? keyUntil(zone, 2) : held;
  }
  const open = `open:${variables.pid}`;
  zone.incr(open, 1);
  njs.on("exit", () => zone.incr(open, -1));
  variables[SQUEEZE_SLOT] = "exempt";
  return "exempt";
}

/** Whether the early way in may send the request to js_content to wait for a slot. */
export function mayStartOver(r: NginxHTTPRequest): boolean {
  const variables = r.variables;
  if (variables.http_transfer_encoding) return false;
  // js_content reads the whole body first, which must not hold up a stream. Over HTTP/2 a stream states no length.
  const length = variables.content_length;
  if (length ? +length > 65_536 : r.method !== "GET" && r.method !== "HEAD") return false;
  return comesBackUnchanged(r);
}

/** Whether it has a body that nginx would buffer anyway. It then goes to js_content, and asks for a slot once that is in. */
export function awaitsBody(r: NginxHTTPRequest): boolean {
  const variables = r.variables;
  const length = variables.content_length;
  if (length ? length === "0" : !variables.http_transfer_encoding && !/^(POST|PUT|PATCH)$/.test(r.method)) return false;
  const isBarred = SQUEEZE_UNDEFERRABLE.some(
    (place) => r.uri.startsWith(place[1]) && (place[0] === "*" || place[0] === variables.server_name),
  );
  return !isBarred && comesBackUnchanged(r);
}

/** A slot's age must leave out the upload, or slots.ts would take the request for a stalled one. */
export function renewKey(variables: NginxVariables): NginxVariables {
  const key = (variables.squeeze_held as string).replace(/\d{4}-.*/, variables.time_iso8601 as string);
  variables.squeeze_held = key;
  variables[SQUEEZE_SLOT] = key;
  return variables;
}

/** Whether a redirect to its own URI would bring the request back here, and to the server, as it is now. */
function comesBackUnchanged(r: NginxHTTPRequest): boolean {
  const variables = r.variables;
  if (r.internal || variables.http_upgrade || variables.content_type?.startsWith("application/grpc")) return false;
  // nginx would escape any other character afresh.
  const isPlain = /^[\w/.~!$&'()*+,;=:@-]*$/.test(r.uri);
  return isPlain && `${r.uri}${variables.is_args}${variables.args ?? ""}` === variables.request_uri;
}
