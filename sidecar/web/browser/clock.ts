import { daySeconds, formatDuration } from "../../text/duration.ts";
import type { ReplayClock } from "../routes.ts";
import { Calendar } from "./calendar.ts";

/** The time that the dashboard shows: the pool's own, or in the demo that of the day being played. */
export class Clock {
  readonly calendar: Calendar;
  readonly #replay: ReplayClock | undefined;

  constructor(timezone: string, replay: ReplayClock | undefined) {
    this.calendar = new Calendar(timezone);
    this.#replay = replay;
  }

  shown(at: number): number {
    const replay = this.#replay;
    return replay ? replay.fromAt + (at - replay.startAt) * replay.speed : at;
  }

  /** The reverse of `shown`. */
  real(shownAt: number): number {
    const replay = this.#replay;
    return replay ? replay.startAt + (shownAt - replay.fromAt) / replay.speed : shownAt;
  }

  /** "14:05", after its day if that is not the day of `now`. */
  moment(time: string, now: string): string {
    const [at, day] = [this.#parse(time), this.calendar.day(this.#parse(now))];
    return `${this.calendar.day(at) === day ? "" : `${this.calendar.day(at)} `}${this.calendar.minute(at)}`;
  }

  age(time: string, now: string): string {
    const seconds = Math.max(0, this.#parse(now) - this.#parse(time));
    const unit = [daySeconds, 3600, 60].find((size) => seconds >= size) ?? 1;
    return formatDuration(Math.floor(seconds / unit) * unit);
  }

  #parse(time: string): number {
    return this.shown(Date.parse(time) / 1000);
  }
}
