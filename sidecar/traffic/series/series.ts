/** What a value counts: requests in its own bin, requests in so many seconds, or requests ever. */
export type Unit = "bin" | "counter" | { readonly perSeconds: number };

export interface Point {
  readonly at: number;
  readonly value: number;
  readonly file: string;
  /** JSON has no lines worth naming. */
  readonly line?: number;
}

export interface Readings {
  /** In any order. An empty cell is NaN: it has no value, but it shows how far apart the rows are. */
  readonly points: readonly Point[];
  /** Present when the file itself says. */
  readonly unit?: Unit | undefined;
}

/** A column of a table, or a metric in a JSON reply. */
export interface Series {
  readonly file: string;
  readonly name: string;
  /** Other names that it answers to, such as a CloudWatch id. */
  readonly aliases: readonly string[];
  /** Shared by the parts of one total, such as a Prometheus metric by instance. */
  readonly partOf?: string | undefined;
  /** Prometheus returns no query, and most queries are rates. */
  readonly likelyRate?: boolean;
  /** The reply shows that it measures something other than requests. */
  readonly isOther?: boolean;
  /** CloudWatch's statistic, where the file gives it apart from the name. */
  readonly statistic?: string | undefined;
  /** Its table may list single requests, and then this is a size or some other measure of each. */
  readonly mayBeRequests?: boolean;
  /** Deferred, so that a flaw in a series that nobody wants is no error. */
  readonly read: () => Readings;
}

export function placeOf({ file, line }: Point): string {
  return line === undefined ? file : `${file}:${line}`;
}
