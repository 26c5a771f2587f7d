export const valueKinds = ["counts", "rates", "per-minute", "per-hour", "counter", "events"] as const;
export const dateOrders = ["dmy", "mdy", "ymd"] as const;
export const decimalMarks = ["point", "comma"] as const;
export const repeatRules = ["sum", "mean", "last"] as const;
export const silenceRules = ["zero", "unknown"] as const;
export const timeUnits = ["s", "ms", "us", "ns"] as const;

export type DateOrder = (typeof dateOrders)[number];
export type DecimalMark = (typeof decimalMarks)[number];
export type TimeUnit = (typeof timeUnits)[number];

/** Answers to what a file may leave open. */
export interface ReadOptions {
  /** The zone of stamps that name none. */
  readonly timezone?: string;
  readonly values?: (typeof valueKinds)[number];
  /** Names of the columns or series to add up, or "all". */
  readonly series?: readonly string[];
  /** Only a log's requests for these hosts, and to these upstreams, are read. */
  readonly host?: readonly string[];
  readonly upstream?: readonly string[];
  readonly timeColumn?: string;
  readonly dateOrder?: DateOrder;
  readonly decimal?: DecimalMark;
  readonly repeats?: (typeof repeatRules)[number];
  readonly binSeconds?: number;
  readonly encoding?: string;
  readonly silence?: (typeof silenceRules)[number];
  readonly responseTimeField?: string;
  readonly responseTimeUnit?: TimeUnit;
  /** Bytes as stored, before any decompression. A pipe has no total. */
  readonly onProgress?: (readBytes: number, totalBytes: number | undefined) => void;
}
