// What the name of a log's field says about the time in it.
import type { TimeUnit } from "../../options.ts";

/**
 * "total" includes the client's upload and download, and "server" does not. A "sign" is no response time, but is empty
 * when no server was asked, as "cache" is HIT then. "other" is some time that only the user can vouch for.
 */
export type Role = "server" | "total" | "sign" | "cache" | "other";

export interface DurationName {
  readonly role: Role;
  /** Lower is better. */
  readonly rank: number;
  readonly unit: TimeUnit | undefined;
}

/** Best first, in lower case and without punctuation. A unit is given where the program that uses the name fixes it. */
const groups: readonly (readonly [Role, TimeUnit | undefined, string])[] = [
  ["server", "s", "upstreamresponsetime upstreamresptime upsresptime urt upstreamtime apptime"],
  ["server", "s", "targetprocessingtime backendprocessingtime serverresponselatency"],
  ["server", "ms", "upstreamservicetime integrationlatency latenciesproxy"],
  ["server", "ns", "originduration originresponsetime"],
  ["server", undefined, "upstreamlatency upstreamduration originresponseduration"],
  ["total", "s", "requesttime rt reqtime"],
  ["total", "ms", "responselatency latenciesrequest"],
  [
    "total",
    undefined,
    "responsetime resptime requestduration duration latency elapsed elapsedtime timetaken took ta tt",
  ],
  ["sign", "s", "upstreamheadertime uht upstreamconnecttime uct"],
  ["sign", undefined, "upstreamaddr upstreamstatus"],
  ["cache", undefined, "upstreamcachestatus cachestatus cachecachestatus cache xedgeresulttype"],
];
const known = new Map(
  groups
    .flatMap(([role, unit, names]) => names.split(" ").map((name) => ({ name, role, unit })))
    .map(({ name, role, unit }, rank): [string, DurationName] => [name, { role, rank, unit }]),
);
/** Names made of the usual words. An ALB's request_processing_time is the balancer's own, and is not among them. */
const composed: readonly (readonly [Role, RegExp])[] = [
  ["server", /^(upstream|backend|origin|target)(response|resp|processing|service|request)?(time|duration|latency)$/],
  ["total", /^total(response|resp|processing|request)?(time|duration|latency)$|^(request|response)(duration|latency)$/],
];
const unitSuffixes: readonly (readonly [RegExp, TimeUnit | undefined])[] = [
  [/$/, undefined],
  [/(in)?(ms|msec|millis|milliseconds)$/, "ms"],
  [/(in)?(us|usec|micros|microsec|microseconds)$/, "us"],
  [/(in)?(ns|nanos|nanoseconds)$/, "ns"],
  [/(in)?(s|sec|secs|seconds)$/, "s"],
];

const namesSeen = new Map<string, DurationName | undefined>();

/** For a name such as "upstream_response_time", "durationMs" or "Latency (ms)". */
export function durationName(field: string): DurationName | undefined {
  if (namesSeen.size > 1000) namesSeen.clear();
  if (!namesSeen.has(field)) namesSeen.set(field, lookUp(field));
  return namesSeen.get(field);
}

function lookUp(field: string): DurationName | undefined {
  const name = field.toLowerCase().replace(/[^a-z]/g, "");
  for (const [suffix, unit] of unitSuffixes) {
    const found = known.get(name.replace(suffix, ""));
    if (found) return { ...found, unit: unit ?? found.unit };
  }
  for (const [suffix, unit] of unitSuffixes) {
    const role = composed.find(([, pattern]) => pattern.test(name.replace(suffix, "")))?.[0];
    if (role) return { role, rank: known.size, unit };
  }
  const unit = /[_ (.-]ms\)?$|[a-z]Ms$/.test(field) ? "ms" : undefined;
  const isTime = unit || /.time(milli|micro|sec|$)|duration|latency|elapsed|^ttfb$/.test(name);
  return isTime ? { role: "other", rank: known.size + 1, unit } : undefined;
}
