// From the chosen logs to the traffic of the servers behind them.
import { formatDuration } from "../../../text/duration.ts";
import { InputError } from "../../../text/errors.ts";
import { count } from "../../../text/format.ts";
import { excerpt, listed, quoted } from "../../echo.ts";
import { Findings } from "../../findings.ts";
import type { ReadOptions } from "../../options.ts";
import type { ResponseTimes, Traffic } from "../../trace.ts";
import { ResponseTimeHistogram } from "../timing/histogram.ts";
import type { Sample } from "../timing/samples.ts";
import { trafficOfTally } from "./bins.ts";
import { Tally } from "./tally.ts";
import type { Writer } from "./writer.ts";

/** nginx gives up on a silent server after a minute, so a site whose usual response takes that long is rare. */
const suspectMedianSeconds = 60;
const mostOffers = 4;

/** `otherSites` are the requests of the same logs that were not asked for. */
export function trafficOfWriters(
  writers: readonly Writer[],
  otherSites: Tally,
  options: ReadOptions,
  findings: Findings,
): Traffic {
  const hasServers = writers.some(({ proxied }) => proxied.requests > 0);
  if (!hasServers && writers.some(({ samples }) => !samples.areGuessesWrong)) {
    findings.note("By its upstream fields, no request in the log went to a server. All were counted as if they had.");
  }
  const knowsServers = ({ samples }: Writer): boolean => hasServers && !samples.areGuessesWrong;
  const whole = Tally.sum(writers.flatMap(({ proxied, local }) => [proxied, local]));
  const local = writers.filter(knowsServers).reduce((sum, writer) => sum + writer.local.requests, 0);
  const samples = writers.flatMap((writer) => writer.samples.chosen(knowsServers(writer)));
  const unused = writers.find(({ samples }) => samples.unused)?.samples.unused;
  const responseTimes = responseTimesOf(samples, unused, options, findings);

  if (unused && samples.every(({ fields }) => fields.size === 0)) {
    for (const field of unused.slice(0, mostOffers)) {
      const fix = `If it is, pass --response-time-field ${/^[\w.-]+$/.test(field) ? excerpt(field) : quoted(field)}`;
      findings.note(`${quoted(field)} is not known to be a whole response time, and is not used. ${fix}.`);
    }
  }
  if (responseTimes) {
    const upgrades = writers.reduce((sum, writer) => sum + writer.upgrades, 0);
    const missing = whole.requests - local - upgrades - responseTimes.count;
    if (missing > 0) findings.note(`The response time is missing for ${count(missing, "request")}.`);
    if (upgrades > 0) findings.note(`Response times leave out ${count(upgrades, "WebSocket")} (status 101).`);
  }
  const written = Tally.sum([whole, otherSites]);
  const logged = trafficOfTally(whole, options, findings, written);
  if (local === 0) return { ...logged, ...(responseTimes && { responseTimes }) };

  findings.note(
    `The proxy answered ${count(local, "request")} itself, such as static files and cache hits. ` +
      `Only the other ${(whole.requests - local).toLocaleString("en-US")} count as the servers' work.`,
  );
  const proxied = Tally.sum(writers.flatMap((one) => (knowsServers(one) ? [one.proxied] : [one.proxied, one.local])));
  return {
    ...trafficOfTally(proxied, options, new Findings(), written),
    ...(responseTimes && { responseTimes }),
    logged,
  };
}

function responseTimesOf(
  samples: readonly Sample[],
  unused: readonly string[] | undefined,
  options: ReadOptions,
  findings: Findings,
): ResponseTimes | undefined {
  const { responseTimeField, responseTimeUnit } = options;
  if (responseTimeField !== undefined && !samples.some(({ fields }) => fields.has(responseTimeField))) {
    throw new InputError(`--response-time-field: no line has a number named ${quoted(responseTimeField)}`);
  }
  if (responseTimeUnit !== undefined && samples.every(({ fields }) => fields.size === 0)) {
    const fix = unused ? `Pass --response-time-field with one of ${listed(unused)}` : "Leave it out";
    throw new InputError(`--response-time-unit: no line has a field that is known to be a response time. ${fix}`);
  }
  const times = ResponseTimeHistogram.sum(samples.map((sample) => sample.histogram())).summary();
  if (times && times.p50Seconds >= suspectMedianSeconds && !responseTimeUnit) {
    const median = formatDuration(times.p50Seconds);
    findings.note(`The median response would be ${median}, so the times are not used. Pass --response-time-unit.`);
    return undefined;
  }
  for (const sentence of samples.flatMap((sample) => sample.describe())) findings.note(sentence);
  return times;
}
