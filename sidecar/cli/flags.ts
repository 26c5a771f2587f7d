// Flags that several commands share.
import { type Command, Option } from "commander";
import { utcOffsetSeconds } from "../model/zone.ts";
import { InputError } from "../text/errors.ts";
import { numberIn, parseTime } from "../text/values.ts";

/** An option whose value goes through one of our parsers, so that a mistake is blamed on the flag. */
export function flag<Value>(flags: string, help: string, parse: (text: string, previous?: Value) => Value): Option {
  return new Option(flags, help).argParser((text: string, previous: Value) => {
    try {
      return parse(text, previous);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${flags.split(" ")[0]}: ${error.message}`) : error;
    }
  });
}

export function scaleFlag(): Option {
  return flag("--scale <factor>", "multiply the traffic by this (default 1)", numberIn(1e-6, 1e6));
}

/** A time as typed. It is an instant once the zone is known, which a later flag may give. */
export type Moment = (timezone: string) => number;

export function parseMoment(text: string): Moment {
  const seconds = parseTime(text);
  if (/:.*[Z+-]/.test(text)) return () => seconds;
  return (zone) => seconds - utcOffsetSeconds(zone, seconds - utcOffsetSeconds(zone, seconds));
}

export function fromFlag(help: string): Option {
  return flag("--from <time>", help, parseMoment);
}

export function toFlag(): Option {
  return flag("--to <time>", "where to stop (default: the end of the traffic)", parseMoment);
}

/** `arrival` and `service` say what is assumed without them. */
export function addBurstinessFlags(command: Command, defaults: { arrival: string; service: string }): Command {
  const scv = numberIn(0, 10_000);
  const arrival = `variance ÷ mean² of the gaps between requests (default: ${defaults.arrival})`;
  return command
    .addOption(flag("--arrival-scv <number>", arrival, scv))
    .addOption(flag("--service-scv <number>", `the same of service times (default: ${defaults.service})`, scv));
}

export function flagName(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** The parser of a flag that may repeat. */
export function collect(value: string, previous: string[] = []): string[] {
  return [...previous, value];
}
