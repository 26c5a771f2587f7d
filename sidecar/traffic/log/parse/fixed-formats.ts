// The text logs of programs whose fields have a fixed order and no names. S3's access log, IIS's native format and
// HAProxy's clf format have no pattern here: their requests are counted, without response times.
import type { LoggedRequest } from "../request.ts";
import { durationOf, type Timing, untimed } from "../timing/fields.ts";

type Reader = (match: RegExpExecArray, source: string) => LoggedRequest;

/** The balancer, the client, the target, the request, target and response processing times, and the status. */
const balancer = /^(\w{1,5} )?(\d{4}-\d\d-\d\dT[\d:.]+Z) \S+ \S+:\d+ (\S+) -?[\d.]+ (-?[\d.]+) -?[\d.]+ (\d+|-) /;
/** The frontend, the backend and its server, five timers of which the last two are the server's and the total. */
const haproxy = /^[^"]*?\[(\d\d\/\w{3}\/[\d:.]+)\] \S+ [^\s/]+\/(\S+) (?:-?\d+\/){3}(-?\d+)\/\+?(\d+) (-?\d+) /;
/** The status and flags, what Istio adds, the bytes each way, the total and the server's time. */
const envoy =
  /^[^"]*?\[(\d{4}-[\d:.T-]+Z)\] "(?!- - -")[^"]*" (\d+) [A-Z,-]+ (?:(?:\S+ ){0,2}"[^"]*" )?\d+ \d+ (\d+) (\d+|-) "/;
const uwsgi =
  /\[pid: \d+\|[^\]]*\] [^[]*\[(\w{3} \w{3} [ \d]\d [\d:]{8} \d{4})\] \S+ \S+ => generated \d+ bytes in (\d+) (msecs|micros)[^(]*\(\S+ (\d+)\)/;
const railsStart = /^[^"]*?\bStarted [A-Z]+ "\S*" for \S+ at (\d{4}-\d\d-\d\d [\d:]{8}(?: [+-]\d{4})?)/;
const railsEnd = /^[^"]*?\bCompleted (\d{3}) [A-Za-z -]{0,40}in (\d+(?:\.\d+)?)ms/;

function milliseconds(
  program: string,
  total: string | undefined,
  server: string | undefined,
  isLocal: boolean,
): Timing {
  return {
    total: durationOf(`${program}'s total time`, total, "ms"),
    server: durationOf(`${program}'s time for the server`, server, "ms"),
    isLocal,
  };
}

/** A line that lacks the clue is spared the pattern. */
const programs: readonly (readonly [clue: string, RegExp, Reader])[] = [
  [
    "Z ",
    balancer,
    ([, type, time, target, seconds, status], source): LoggedRequest => {
      const [format, field] = type ? ["alb", "target_processing_time"] : ["elb", "backend_processing_time"];
      const timing = { server: durationOf(field, seconds, "s"), isLocal: target === "-" };
      return { format, kind: "ALB", time, status: Number(status), timing, source };
    },
  ],
  [
    "] ",
    haproxy,
    ([, time, name, server, total, status], source): LoggedRequest => {
      const timing = milliseconds("HAProxy", total, server, name?.[0] === "<");
      return { format: "haproxy", kind: "HAProxy", time, status: Number(status), timing, source };
    },
  ],
  [
    'Z] "',
    envoy,
    ([, time, status, total, server], source): LoggedRequest => {
      const timing = milliseconds("Envoy", total, server, server === "-");
      return { format: "envoy", kind: "Envoy", time, status: Number(status), timing, source };
    },
  ],
  [
    "[pid: ",
    uwsgi,
    ([, time, amount, unit, status], source): LoggedRequest => {
      const timing = { total: durationOf("uWSGI's time", amount, unit === "msecs" ? "ms" : "us") };
      return { format: "uwsgi", kind: "uWSGI", time, status: Number(status), timing, source };
    },
  ],
  // Only Rails's first line for a request always has a time with a zone, and only its last has the duration.
  [
    "Started ",
    railsStart,
    ([, time], source): LoggedRequest => ({
      format: "rails",
      kind: "Rails",
      time,
      status: Number.NaN,
      timing: untimed,
      source,
    }),
  ],
  [
    "Completed ",
    railsEnd,
    ([, status, amount], source): LoggedRequest => {
      const timing = { total: durationOf("Rails's Completed lines", amount, "ms") };
      return { format: "rails", kind: "Rails", time: undefined, status: Number(status), timing, source };
    },
  ],
];

export function parseFixedFormat(line: string): LoggedRequest | undefined {
  for (const [clue, pattern, read] of programs) {
    const match = line.includes(clue) && pattern.exec(line);
    if (match) return read(match, line);
  }
  return undefined;
}
