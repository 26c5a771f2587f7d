// A log is read in five steps, a folder each:
//   unwrap/  takes its lines out of headers, prefixes and log services' replies
//   parse/   finds the request in one line
//   timing/  finds that request's response time, and keeps the samples
//   sites/   finds its host and upstream, and leaves out those that were not asked for
//   count/   adds up the requests by the second, leaves out a second log, and makes the bins
import { daySeconds } from "../../text/duration.ts";
import { InputError } from "../../text/errors.ts";
import { quoted } from "../echo.ts";
import type { Findings } from "../findings.ts";
import { longestSpanDays, spanTooLong } from "../limits.ts";
import type { ReadOptions } from "../options.ts";
import { parseStamp } from "../time/stamp.ts";
import type { LocalClock } from "../time/zone.ts";
import type { Traffic } from "../trace.ts";
import { chooseWriters } from "./count/second-log.ts";
import { trafficOfWriters } from "./count/server-work.ts";
import { Writer } from "./count/writer.ts";
import { RequestParser } from "./parse/parser.ts";
import type { LoggedRequest } from "./request.ts";
import { SitePicker } from "./sites/picker.ts";
import type { Entry } from "./unwrap/entries.ts";

/** Each takes memory, and is searched for each line. */
const mostWriters = 100;

/** Adds up the lines of any number of logs. Each line is judged alone, so the format may change at any point. */
export class LogReader {
  requests = 0;
  private readonly options: ReadOptions;
  private readonly findings: Findings;
  private readonly clock: LocalClock;
  private readonly parser: RequestParser;
  private readonly sites: SitePicker;
  private readonly writers: Writer[] = [];
  private firstAt = Number.POSITIVE_INFINITY;
  private lastAt = Number.NEGATIVE_INFINITY;
  /** Neighbouring lines mostly share their time, and then the work on it is not repeated. */
  private readonly last = { time: "", at: Number.NaN, validAt: 0 };

  constructor(options: ReadOptions, findings: Findings, clock: LocalClock) {
    this.options = options;
    this.findings = findings;
    this.clock = clock;
    this.parser = new RequestParser(options);
    this.sites = new SitePicker(options);
  }

  get timedRecords(): number {
    return this.parser.timedRecords;
  }

  addEntry(file: string, { line, text, record }: Entry): void {
    const request = record ? this.parser.record(record.fields, record.format) : this.parser.line(text);
    const at = request?.time === undefined ? undefined : this.instantOf(request.time, file, line);
    if (request && !Number.isNaN(at)) this.addRequest(file, line, text, request, at);
    else this.findings.skip(file, line, text, request ? "has an impossible time" : "is not a request with a time");
  }

  addRequest(file: string, line: number, text: string, request: LoggedRequest, at: number | undefined): void {
    if (at !== undefined) {
      if (at < this.firstAt) this.firstAt = at;
      if (at > this.lastAt) this.lastAt = at;
      if (this.lastAt - this.firstAt > longestSpanDays * daySeconds) {
        throw spanTooLong(`${file}:${line}`, at, at === this.firstAt ? this.lastAt : this.firstAt);
      }
      this.requests++;
    }
    if (this.sites.takes(request, at)) this.writerOf(request, file, line, text).add(file, request, at);
  }

  traffic(): Traffic {
    this.sites.report(this.findings);
    const writers = chooseWriters(this.writers, this.options.series ?? [], this.sites.advice(), this.findings);
    for (const format of writers.flatMap(({ formats }) => [...formats])) this.findings.formats.add(format);
    return trafficOfWriters(writers, this.sites.others, this.options, this.findings);
  }

  private writerOf(request: LoggedRequest, file: string, line: number, text: string): Writer {
    for (const writer of this.writers) {
      if (writer.kind === request.kind && writer.service === request.service) return writer;
    }
    if (this.writers.length === mostWriters) {
      throw new InputError(`${file}:${line}: is from more than ${mostWriters} services. Export the log of one`);
    }
    const writer = new Writer(request, { file, line, text }, this.options.responseTimeUnit);
    this.writers.push(writer);
    return writer;
  }

  private instantOf(time: string, file: string, line: number): number {
    const { last, options } = this;
    if (time === last.time) return last.at;
    if (!options.dateOrder && /^\d\d?[/-]\d\d?[/-]/.test(time)) {
      throw new InputError(`${file}:${line}: ${quoted(time)} may start with the day or the month. Pass --date-order`);
    }
    const stamp = parseStamp(time, options.dateOrder);
    const [early = Number.NaN, late] = !stamp ? [] : stamp.zoned ? [stamp.seconds] : this.clock.instants(stamp.seconds);
    // In the hour that repeats, a log does not step back, except by the little that its writers are out of order.
    const secondPass = late !== undefined && early < last.validAt - 300 && last.validAt < late + 3600;
    last.at = secondPass ? late : early;
    last.validAt = last.at || last.validAt;
    last.time = time;
    return last.at;
  }
}
