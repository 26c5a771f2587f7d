// The flags of every command that reads traffic files.
import { Argument, type Command } from "commander";
import { daySeconds, durationIn } from "../text/duration.ts";
import { InputError } from "../text/errors.ts";
import { parseChoice, parseTimezone } from "../text/values.ts";
import { longestSpanDays } from "../traffic/limits.ts";
import {
  dateOrders,
  decimalMarks,
  type ReadOptions,
  repeatRules,
  silenceRules,
  timeUnits,
  valueKinds,
} from "../traffic/options.ts";
import type { Trace } from "../traffic/trace.ts";
import { collect, flag, type Moment } from "./flags.ts";
import { progressBar } from "./progress.ts";

/** `timezone` is untyped because it may be one of the setting flags. */
export type TrafficFlags = Omit<ReadOptions, "timezone" | "binSeconds" | "onProgress"> & {
  readonly timezone?: unknown;
  readonly bin?: number;
};

export interface SpanFlags {
  readonly scale?: number;
  readonly from?: Moment;
  readonly to?: Moment;
}

/** `--from` and `--to` that name no zone are on the same clock as the file's times. */
export function askedSpan(flags: SpanFlags & TrafficFlags): { from?: number; to?: number; scale?: number } {
  const zone = zoneOf(flags) ?? "UTC";
  return { from: flags.from?.(zone), to: flags.to?.(zone), scale: flags.scale };
}

const helpGroup = "Reading traffic (detected unless told):";

export function trafficFiles(): Argument {
  return new Argument("<files...>", 'traffic files or folders, plain or gzipped; "-" is standard input');
}

/** Call it after `addSettingFlags`, whose `--timezone` then serves both purposes. */
export function addTrafficFlags(command: Command): Command {
  const choice = (name: string, help: string, choices: readonly string[]): ReturnType<typeof flag> =>
    flag(name, `${help}: ${choices.join(", ")}`, (text) => parseChoice(text, choices));
  const options = [
    choice("--values <kind>", "what the rows hold", valueKinds),
    flag<string[]>("--series <name>", 'the column, series or log to read; repeat to add up, or "all"', collect),
    flag<string[]>("--host <name>", "read only a log's requests for this host; may repeat", collect),
    flag<string[]>("--upstream <name>", "read only those sent to this upstream or address; may repeat", collect),
    flag("--time-column <name>", "the column or JSON key that holds the time", String),
    choice("--date-order <order>", "how to read 01/02/03", dateOrders),
    choice("--decimal <mark>", "the decimal mark", decimalMarks),
    choice("--repeats <rule>", "what to do with rows that share a time", repeatRules),
    flag("--bin <duration>", "the length of a bin, such as 5m", parseBin),
    flag("--encoding <name>", "a table's encoding, such as windows-1252", parseEncoding),
    choice("--silence <meaning>", "what a long silence in a log means", silenceRules),
    flag("--response-time-field <name>", "the log field that holds the response time", String),
    choice("--response-time-unit <unit>", "its unit (us for Apache's %D)", timeUnits),
  ];
  if (!command.options.some((option) => option.long === "--timezone")) {
    options.push(flag("--timezone <zone>", "the zone of times that name none (default UTC)", parseTimezone));
  }
  for (const option of options) command.addOption(option.helpGroup(helpGroup));
  return command;
}

/** For a command that was given no file to read. `needed` is the flag that names one. */
export function refuseTrafficFlags(command: Command, needed: string): void {
  const given = command.options.find(
    (option) => option.helpGroupHeading === helpGroup && command.getOptionValue(option.attributeName()) !== undefined,
  );
  if (given) throw new InputError(`${given.long}: says how to read a traffic file, so it needs ${needed}`);
}

export async function readTrafficFrom(paths: readonly string[], flags: TrafficFlags): Promise<Trace> {
  const { readTraffic } = await import("../traffic/read.ts");
  const bar = progressBar(process.stderr, Date.now);
  const timezone = zoneOf(flags);
  try {
    return await readTraffic(paths, { ...flags, timezone, binSeconds: flags.bin, onProgress: bar.update });
  } finally {
    bar.clear();
  }
}

function zoneOf({ timezone }: TrafficFlags): string | undefined {
  return typeof timezone === "string" ? timezone : undefined;
}

function parseBin(text: string): number {
  const seconds = durationIn(1, longestSpanDays * daySeconds)(text);
  if (!Number.isInteger(seconds)) throw new InputError(`"${text}" must be whole seconds`);
  return seconds;
}

function parseEncoding(text: string): string {
  try {
    return new TextDecoder(text).encoding;
  } catch {
    throw new InputError(`"${text}" is not an encoding, such as utf-8, windows-1252 or shift_jis`);
  }
}
