import type { Fields } from "../input/fields.ts";
import type { Timing } from "./timing/fields.ts";

/**
 * Where on a request's way a kind of log is written. One request may pass all of them.
 * "arrival" is an application's line for a request that has no status yet.
 */
export const tiers = {
  "access log": "proxy",
  "custom log": "proxy",
  "JSON log": "proxy",
  table: "proxy",
  ALB: "balancer",
  CloudFront: "balancer",
  Envoy: "balancer",
  HAProxy: "balancer",
  Rails: "application",
  uWSGI: "application",
  "application log": "application",
  "arrival lines": "arrival",
} as const;

export type LogKind = keyof typeof tiers;

/** What one line of a log says. */
export interface LoggedRequest {
  readonly format: string;
  readonly kind: LogKind;
  /** Missing on a line that only gives the response time of a request that another line counted. */
  readonly time: string | undefined;
  /** NaN where the line does not say. */
  readonly status: number;
  readonly timing: Timing;
  /** The line or the record without its wrappings, for what is seldom needed of it. */
  readonly source: string | Fields;
  /** The Compose service or the container that wrote the line. Replicas share it. */
  readonly service?: string | undefined;
}

export const methods = "GET|POST|HEAD|PUT|DELETE|PATCH|OPTIONS";
