// How long one request took, from its named fields.
import type { Fields } from "../../input/fields.ts";
import type { TimeUnit } from "../../options.ts";
import { type DurationName, durationName } from "./names.ts";

export interface Duration {
  /** Where it was found, in the user's words. */
  readonly field: string;
  readonly amount: number;
  /** Missing when neither the field's name nor the number's form tells. */
  readonly unit: TimeUnit | undefined;
}

export interface Timing {
  /** As the client saw it, so with its upload and download. */
  readonly total?: Duration | undefined;
  readonly server?: Duration | undefined;
  /** The line has a place for the server's time, and it is empty. The combined format and Traefik's never say so. */
  readonly isLocal?: boolean;
  /** `server` and `isLocal` go by the order of unnamed fields. The log as a whole has to bear them out. */
  readonly isGuess?: boolean;
  /** The fields that hold some other time. */
  readonly unused?: readonly string[] | undefined;
}

export interface TimedField extends DurationName {
  readonly key: string;
}

export const untimed: Timing = {};
/** nginx's three decimals, or a number with its unit. */
const durationForm = /^\d{1,5}\.\d{3}(?:$|,| :)|^[\d.]+ ?[mnuµ]?s$/;

/** The keys of a sample record that matter, best first. `usualUnit` is that of the program that wrote them, if it is known. */
export function timedFields(sample: Fields, wanted: string | undefined, usualUnit?: TimeUnit): TimedField[] {
  const fields: TimedField[] = [];
  const keys = Object.keys(sample);
  for (const key of keys) {
    // A nested key is known by its path, as upstream.response_time is, or else by its last part.
    const whole = durationName(key);
    const name = whole && whole.role !== "other" ? whole : durationName(key.slice(key.lastIndexOf(".") + 1));
    const unit = name?.unit ?? usualUnit;
    if (key === wanted) return [{ key, role: name?.role === "server" ? "server" : "total", rank: 0, unit }];
    if (name) fields.push({ key, role: name.role, rank: name.rank, unit });
  }
  if (wanted !== undefined) return [];
  fields.sort((a, b) => a.rank - b.rank);
  if (fields.some(({ role }) => role === "total" || role === "server")) return fields;
  // Whatever its name, a field with the form of a duration is worth offering.
  const alike = keys.filter((key) => looksLikeDuration(sample[key]) && !fields.some((field) => field.key === key));
  return [...alike.map((key): TimedField => ({ key, role: "other", rank: 0, unit: usualUnit })), ...fields];
}

/** As a JSON number, 0.200 has lost its zeros. */
function looksLikeDuration(value: unknown): boolean {
  return typeof value === "number" ? value > 0 && value < 1 : typeof value === "string" && durationForm.test(value);
}

export function timingOf(fields: readonly TimedField[], values: Fields): Timing {
  let total: Duration | undefined;
  let server: Duration | undefined;
  let unused: string[] | undefined;
  let isLocal = false;
  for (const { key, role, unit } of fields) {
    const value = values[key];
    if (role === "total") total ??= durationOf(key, value, unit);
    else if (role === "cache") isLocal ||= /^hit$/i.test(String(value));
    else if (role !== "other" && isEmpty(value)) isLocal = true;
    else if (role === "server") server ??= durationOf(key, value, unit);
    // A larger number is a time of day.
    else if (!total && !server && (unit || role === "other") && Number.parseFloat(String(value)) < 1e9) {
      if (durationOf(key, value, unit)) unused = [...(unused ?? []), key];
    }
  }
  return { total, server, isLocal: isLocal && !server, unused };
}

function isEmpty(value: unknown): boolean {
  return value === null || value === -1 || (typeof value === "string" && /^(?:-1|[-,: ]*)$/.test(value));
}

/** Reads 0.012, "12ms", and the "0.010, 0.002" of a request that nginx tried on two servers. "-" and -1 are no time. */
export function durationOf(field: string, value: unknown, unit: TimeUnit | undefined): Duration | undefined {
  if (typeof value === "number") return value >= 0 ? { field, amount: value, unit } : undefined;
  if (typeof value !== "string") return undefined;
  // Three decimals are nginx's way with seconds.
  if (/^\d+\.\d{3}$/.test(value)) return { field, amount: Number(value), unit: unit ?? "s" };
  const [, amounts, suffix] = /^((?:-(?:,| :) )*\d[\d.e-]*(?:(?:,| :) [\d.-]+)*) ?([mnuµ]?s)?$/.exec(value) ?? [];
  const amount = amounts?.split(/, | : /).reduce((sum, part) => sum + (part === "-" ? 0 : Number(part)), 0);
  if (amount === undefined || !Number.isFinite(amount)) return undefined;
  return { field, amount, unit: (suffix?.replace("µ", "u") as TimeUnit | undefined) ?? unit };
}
