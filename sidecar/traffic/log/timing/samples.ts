// The response times of one log. Whether they are the server's or the client's is decided for the log as a whole.
import { daySeconds } from "../../../text/duration.ts";
import { excerpt } from "../../echo.ts";
import type { TimeUnit } from "../../options.ts";
import type { Duration, Timing } from "./fields.ts";
import { ResponseTimeHistogram } from "./histogram.ts";

const perSecond: Record<TimeUnit, number> = { s: 1, ms: 1e3, us: 1e6, ns: 1e9 };
/** Longer than any response; such a number is a time of day or a size. */
const longestResponseSeconds = 7 * daySeconds;
const mostFields = 8;

export class Sample {
  /** The fields that the times came from, and their units. */
  readonly fields = new Map<string, TimeUnit | undefined>();
  private readonly withUnit = new ResponseTimeHistogram();
  private readonly withoutUnit = new ResponseTimeHistogram();
  private isInThousandths = true;
  private lastField = "";

  add({ field, amount, unit }: Duration, givenUnit: TimeUnit | undefined): void {
    const known = givenUnit ?? unit;
    if (field !== this.lastField && this.fields.size < mostFields) this.fields.set(field, known);
    this.lastField = field;
    const seconds = amount / perSecond[known ?? "s"];
    if (seconds <= longestResponseSeconds) (known ? this.withUnit : this.withoutUnit).add(seconds);
    if (!known) this.isInThousandths &&= Math.round(amount * 1000) / 1000 === amount;
  }

  histogram(): ResponseTimeHistogram {
    return this.looksLikeSeconds() ? ResponseTimeHistogram.sum([this.withUnit, this.withoutUnit]) : this.withUnit;
  }

  describe(): string[] {
    return [...this.fields].map(([field, unit]) => {
      if (!unit && this.looksLikeSeconds()) {
        return `Took ${excerpt(field)} to be the response time in seconds. Pass --response-time-unit if not.`;
      }
      if (unit && !this.withUnit.summary()) return `The times in ${excerpt(field)} are all zero, and are not used.`;
      if (unit) return `Response times come from ${excerpt(field)}, in ${unit === "s" ? "seconds" : unit}.`;
      const fix = "pass --response-time-unit: s, ms, us (Apache's %D) or ns";
      return `If ${excerpt(field)} is the response time, ${fix}. Without a unit it is not used.`;
    });
  }

  /** As JSON numbers, nginx's times lose their form: 0.250 is 0.25. Milliseconds are whole, or mostly above 1. */
  private looksLikeSeconds(): boolean {
    const median = this.withoutUnit.summary()?.p50Seconds ?? 0;
    return this.isInThousandths && median > 0 && median < 1;
  }
}

export class TimingSamples {
  unused: readonly string[] | undefined;
  private readonly unit: TimeUnit | undefined;
  private readonly server = new Sample();
  /** The totals of lines that say nothing of a server, and of those that do. */
  private readonly plain = new Sample();
  private readonly replaced = new Sample();
  private guesses = 0;
  private likelyGuesses = 0;
  private hasGuessed = false;
  private hasGuessedBesideTotal = false;

  constructor(unit: TimeUnit | undefined) {
    this.unit = unit;
  }

  add({ total, server, isLocal, isGuess, unused }: Timing): void {
    const isServerKnown = server !== undefined && (this.unit ?? server.unit) !== undefined;
    if (server && (isServerKnown || !total)) this.server.add(server, this.unit);
    if (total) (isServerKnown || isLocal ? this.replaced : this.plain).add(total, this.unit);
    this.unused ??= unused;
    if (!isGuess) return;
    this.hasGuessed = true;
    this.hasGuessedBesideTotal ||= total !== undefined;
    if (!server || !total) return;
    this.guesses++;
    if (server.amount >= total.amount / 2) this.likelyGuesses++;
  }

  /** A server's time is most of the total for many requests. A connect time hardly ever is. */
  get areGuessesWrong(): boolean {
    if (this.hasGuessedBesideTotal) return this.likelyGuesses <= this.guesses / 3;
    return this.hasGuessed && this.plain.histogram().summary() === undefined;
  }

  chosen(usesServerTimes: boolean): Sample[] {
    return [usesServerTimes ? this.server : this.replaced, this.plain];
  }
}
