// Days in a pool's time zone. A date is "2026-03-01", so dates compare as text.
import { utcOffsetSeconds } from "../model/zone.ts";
import { daySeconds } from "../text/duration.ts";
import { isoSecond } from "../text/format.ts";

/** Every zone's day begins on a quarter of an hour. */
const quarterSeconds = 900;

export function dateOf(at: number, timezone: string): string {
  return isoSecond(at + utcOffsetSeconds(timezone, at)).slice(0, 10);
}

/** The first day of the month that is so many after this date's. */
export function monthStart(date: string, months = 0): string {
  const [year = 0, month = 1] = date.split("-").map(Number);
  return isoSecond(Date.UTC(year, month - 1 + months) / 1000).slice(0, 10);
}

export function monthEnd(date: string): string {
  return dateOf(Date.parse(monthStart(date, 1)) / 1000 - daySeconds, "UTC");
}

/** The parts of a span that fall on each day, in order. */
export function splitByDay(fromAt: number, toAt: number, timezone: string): [fromAt: number, toAt: number][] {
  const parts: [number, number][] = [];
  let startAt = fromAt;
  for (let at = (Math.floor(fromAt / quarterSeconds) + 1) * quarterSeconds; at < toAt; at += quarterSeconds) {
    if (dateOf(at, timezone) === dateOf(startAt, timezone)) continue;
    parts.push([startAt, at]);
    startAt = at;
  }
  return [...parts, [startAt, toAt]];
}
