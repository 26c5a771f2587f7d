// Gathers the contents of any number of files into one trace. It opens nothing itself.
import { createHash } from "node:crypto";
import { InputError } from "../text/errors.ts";
import { count } from "../text/format.ts";
import { checkApplicable, type InputKind } from "./applicable.ts";
import { Findings } from "./findings.ts";
import { detectKind, type Kind } from "./input/detect.ts";
import { decode } from "./input/encoding.ts";
import { listWithin, withNamedCells } from "./input/fields.ts";
import { parseDocuments } from "./input/json.ts";
import { eachLine } from "./input/lines.ts";
import type { Content } from "./input/source.ts";
import { checkDocumentSize } from "./limits.ts";
import { LogReader } from "./log/reader.ts";
import { Entries, type Entry } from "./log/unwrap/entries.ts";
import { exportedEntries } from "./log/unwrap/service-replies.ts";
import { checkComplete } from "./metrics/cloudwatch.ts";
import { metricSeries } from "./metrics/replies.ts";
import { empty, NoTraffic, noRequests } from "./no-traffic.ts";
import type { ReadOptions } from "./options.ts";
import { trafficOfSeries } from "./series/history.ts";
import type { Series } from "./series/series.ts";
import { type Sheet, sheetOfRecords, sheetOfText } from "./table/rows.ts";
import { readTable } from "./table/table.ts";
import { LocalClock } from "./time/zone.ts";
import type { Trace } from "./trace.ts";

/** Two servers never log this much alike, so logs that start with the same bytes are copies. */
const fingerprintBytes = 16 << 10;

export class Collector {
  readonly findings = new Findings();
  private readonly options: ReadOptions;
  private readonly clock: LocalClock;
  private readonly log: LogReader;
  private readonly series: Series[] = [];
  private readonly logsByFingerprint = new Map<string, { file: string; lines: number }>();
  /** Why each of the files that gave no traffic did not. */
  private readonly unread: NoTraffic[] = [];
  private readonly kinds = new Set<InputKind>();
  private hasDocument = false;
  private firstLog: string | undefined;

  constructor(options: ReadOptions) {
    this.options = options;
    this.clock = new LocalClock(options.timezone, this.findings);
    this.log = new LogReader(options, this.findings, this.clock);
  }

  async add(file: string, content: Content, storedBytes = 0): Promise<void> {
    const kind = detectKind(content.head.toString(), this.options);
    try {
      await (kind === "log" ? this.addLog(file, content) : this.addDocument(file, kind, content, storedBytes));
    } catch (error) {
      if (!(error instanceof NoTraffic)) throw error;
      this.unread.push(error);
    }
  }

  trace(): Trace {
    const { findings, log, series, unread } = this;
    if (log.requests > 0 && series[0]) {
      const files = `${series[0].file} holds totals and ${this.firstLog} single requests`;
      throw new InputError(`${files}, which may be the same traffic twice. Give files of one kind`);
    }
    if (log.requests === 0 && series.length === 0) throw unread[0];
    checkApplicable(this.options, this.kinds, this.hasDocument);
    if (unread[0]) findings.note(`Found no traffic in ${count(unread.length, "file")}, such as ${unread[0].file}.`);
    const traffic = series.length > 0 ? trafficOfSeries(series, this.options, findings) : log.traffic();
    this.clock.noteUnusedZone();
    const { formats, skippedLines, firstSkipped, notes } = findings;
    if (firstSkipped) {
      const { file, line, reason } = firstSkipped;
      findings.note(`Skipped ${count(skippedLines, "line")}. The first, ${file}:${line}, ${reason}.`);
    }
    const format = [...formats].sort().join("+");
    return { format, ...traffic, skippedLines, ...(firstSkipped && { firstSkipped }), notes: [...notes] };
  }

  private async addDocument(file: string, kind: Kind, content: Content, storedBytes: number): Promise<void> {
    checkDocumentSize(file, storedBytes);
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of content.chunks) {
      bytes += chunk.length;
      checkDocumentSize(file, bytes);
      chunks.push(chunk);
    }
    this.hasDocument = true;
    const text = decode(Buffer.concat(chunks), this.options.encoding, this.findings);
    if (text.trim() === "") throw empty(file);
    if (kind === "json") this.addJson(file, text);
    else this.addSheet("csv", sheetOfText(file, text));
  }

  private async addLog(file: string, { head, chunks }: Content): Promise<void> {
    const fingerprint = createHash("sha256").update(head.subarray(0, fingerprintBytes)).digest("hex");
    const original = this.logsByFingerprint.get(fingerprint);
    const known = original?.lines ?? 0;
    const { requests, timedRecords } = this.log;
    let first: Entry | undefined;
    const entries = new Entries((entry) => {
      first ??= entry;
      if (entry.line > known) this.log.addEntry(file, entry);
    });
    const lines = await eachLine(file, chunks, (text, line) => entries.addLine(text, line));
    entries.end();
    if (lines > known) this.logsByFingerprint.set(fingerprint, { file, lines });
    if (original && first)
      this.findings.note(`${file} is a copy of ${original.file}; the lines they share count once.`);
    else if (this.log.requests === requests) throw noRequests(file, first);
    this.markLog(file, timedRecords);
  }

  private addEntries(file: string, entries: readonly Entry[]): void {
    const { requests, timedRecords } = this.log;
    for (const entry of entries) this.log.addEntry(file, entry);
    if (this.log.requests === requests) throw noRequests(file, entries[0]);
    this.markLog(file, timedRecords);
  }

  private markLog(file: string, timedRecordsBefore: number): void {
    this.firstLog ??= file;
    this.kinds.add(this.log.timedRecords > timedRecordsBefore ? "record log" : "text log");
  }

  private addJson(file: string, text: string): void {
    const documents = parseDocuments(file, text).flat();
    const replies = documents.map((document) => metricSeries(file, document, this.findings));
    const found = replies.flatMap((series) => series ?? []);
    if (found.length > 0) {
      for (const series of found) this.series.push(series);
      this.kinds.add("metric reply");
      checkComplete(documents.at(-1), this.findings);
      return;
    }
    const entries = exportedEntries(documents);
    if (entries) this.addEntries(file, entries);
    else if (documents.length === 0 || replies.some((series) => series !== undefined)) throw empty(file);
    else {
      const records = (documents.length === 1 && listWithin(documents[0])) || documents;
      this.addSheet("json", sheetOfRecords(file, records.map(withNamedCells)));
    }
  }

  private addSheet(format: string, sheet: Sheet): void {
    const { series, requests } = readTable(sheet, this.options, this.findings, this.clock);
    this.findings.formats.add(format);
    this.kinds.add(requests.length > 0 ? "request table" : "count table");
    for (const one of series) this.series.push(one);
    if (requests.length > 0) this.firstLog ??= sheet.file;
    for (const { line, at, status, timing, source } of requests) {
      this.log.addRequest(sheet.file, line, "", { format, kind: "table", time: undefined, status, timing, source }, at);
    }
  }
}
