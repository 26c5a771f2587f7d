import { type Level, type LoggerOptions, pino } from "pino";
import { isNotable } from "../control/decide/decide.ts";
import { isoSecond } from "../text/format.ts";
import { printable } from "../text/printable.ts";
import { describeEvent } from "./describe.ts";
import type { Listener, PoolEvent } from "./events.ts";

export interface Log {
  readonly event: Listener;
  /** Without a pool, the message is about the whole sidecar. */
  note(message: string, pool?: string): void;
  warn(message: string): void;
}

/** A JSON object a line for a log collector, and plain lines for a person at a terminal. */
export function openLog(level: Level = "info", output: NodeJS.WriteStream = process.stdout): Log {
  // A log that is full or closed loses lines, and must stop nothing else. Node tries each later line afresh.
  output.removeAllListeners("error").on("error", () => {});
  const options: LoggerOptions = {
    level,
    base: undefined,
    messageKey: "message",
    timestamp: () => `,"time":"${isoSecond(Date.now() / 1000)}"`,
    formatters: { level: (name) => ({ level: name }) },
  };
  const logger = pino(options, output.isTTY ? { write: (json) => output.write(plainLine(json)) } : output);
  return {
    event: (pool, event) =>
      logger[levelOf(event)]({ pool, ...detailsOf(event), message: undefined }, describeEvent(event)),
    note: (message, pool) => logger.info({ pool }, message),
    warn: (message) => logger.warn(message),
  };
}

function levelOf(event: PoolEvent): Level {
  if (event.type === "decision" && !isNotable(event.decision)) return "debug";
  return event.type === "problem" || event.type === "warning" ? "warn" : "info";
}

function plainLine(json: string): string {
  const { time, pool, level, message }: Record<string, string> = JSON.parse(json);
  return `${printable([time, pool, level === "warn" && "WARNING", message].filter(Boolean).join(" "))}\n`;
}

/** People query these fields, so the controller's own bookkeeping stays out. */
function detailsOf(event: PoolEvent): object {
  if (event.type === "decision") {
    const { policy, from, to, wanted, forecastRate, forecastSd, reason } = event.decision;
    return { ...event, decision: { policy, from, to, wanted, forecastRate, forecastSd, reason } };
  }
  if (event.type !== "server") return event;
  const { id, address, zone, state, reason } = event.server;
  return { ...event, server: { id, address, zone, state, reason } };
}
