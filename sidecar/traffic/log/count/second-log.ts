// A request that passes a balancer, nginx and an application is in three logs, and must count once.
import { InputError } from "../../../text/errors.ts";
import { count } from "../../../text/format.ts";
import { excerpt, listed, quoted } from "../../echo.ts";
import type { Findings } from "../../findings.ts";
import { tiers } from "../request.ts";
import type { Writer } from "./writer.ts";

/** nginx sees what Squeeze will see, so its log is read unless another is far larger. */
const preference = { proxy: 4, balancer: 3, application: 1, arrival: 0.25 };
const fewestToCompare = 3;

/** Returns the logs to add up, and reports the others as skipped. `wanted` is `--series`, and `advice` says what else picks. */
export function chooseWriters(
  all: readonly Writer[],
  wanted: readonly string[],
  advice: string,
  findings: Findings,
): Writer[] {
  const merit = ({ requests, kind }: Writer): number =>
    requests * preference[tiers[kind]] + Number(kind === "access log");
  const ranked = all.toSorted((a, b) => merit(b) - merit(a));
  const asked = wanted.length > 0 ? wanted.flatMap((name) => named(ranked, name, advice)) : ranked;
  const chosen: Writer[] = [];
  for (const writer of ranked) {
    const isRepeat = chosen.some(
      (first) => (wanted.length === 0 || first.name === writer.name) && repeats(writer, first),
    );
    if (asked.includes(writer) && writer.requests > 0 && (!isRepeat || wanted.includes("all"))) chosen.push(writer);
  }
  for (const { name, kind, service, lines, firstLine } of ranked.filter((writer) => !chosen.includes(writer))) {
    findings.skip(firstLine.file, firstLine.line, firstLine.text, "is from a second log", lines);
    const log = service === undefined ? kind : `${excerpt(service)}, ${kind}`;
    findings.note(
      `Left out ${count(lines, "line")} of a second log (${log}), so that no request counts twice. ` +
        `--series ${quoted(name)} reads that log instead, and --series all adds up both.`,
    );
  }
  return chosen;
}

function named(writers: readonly Writer[], wanted: string, advice: string): readonly Writer[] {
  const lower = wanted.toLowerCase();
  const exact = writers.filter(({ name }) => name.toLowerCase() === lower);
  // With one log there is no choice to make, so "app" is meant for a site and not for "application log".
  const isPart = ({ name, service }: Writer): boolean =>
    (writers.length > 1 || service !== undefined) && name.toLowerCase().includes(lower);
  const found = exact.length > 0 ? exact : writers.filter((writer) => lower === "all" || isPart(writer));
  if (found.length > 0) return found;
  if (writers.length === 1 && writers[0]?.service === undefined) {
    throw new InputError(`--series: this is one log, with no series ${quoted(wanted)} in it. ${advice}`);
  }
  throw new InputError(`--series: ${quoted(wanted)} is not among the logs ${listed(writers.map(({ name }) => name))}`);
}

function repeats(second: Writer, first: Writer): boolean {
  if (second.service && first.service && second.service !== first.service) return true;
  const sharesFile = [...second.files].some((file) => first.files.has(file));
  const [tier, firstTier] = [tiers[second.kind], tiers[first.kind]];
  // An application's clock may be in another zone, so its times prove nothing.
  if (sharesFile && tier !== firstTier && (tier === "application" || tier === "arrival")) return true;
  if (second.requests < fewestToCompare) return false;
  // One tier may log a request's start and another its end.
  if (tier !== firstTier) return sharedRequests(second, first, 1) >= 0.8 * second.requests;
  // A small site's requests also fall in the seconds of a busy one's, so separate files have to match both ways.
  return sharedRequests(second, first, 0) >= 0.8 * second.requests && (sharesFile || areAlike(second, first));
}

function areAlike(second: Writer, first: Writer): boolean {
  return sharedRequests(second, first, 0) >= 0.99 * Math.max(second.requests, first.requests);
}

/** How many of the second log's requests have one in the first log to match them. */
function sharedRequests(second: Writer, { proxied, local }: Writer, slackSeconds: number): number {
  let shared = 0;
  for (const tally of [second.proxied, second.local]) {
    tally.eachSecond((at, requests) => {
      const [fromAt, toAt] = [at - slackSeconds, at + slackSeconds + 1];
      shared += Math.min(requests, proxied.between(fromAt, toAt) + local.between(fromAt, toAt));
    });
  }
  return shared;
}
