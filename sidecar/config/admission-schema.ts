// How the edge admits and rejects a pool's requests.
import type { z } from "zod";
import { daySeconds, durationIn } from "../text/duration.ts";
import { wholeIn } from "../text/values.ts";
import { choice, field, flag, list, pattern } from "./fields.ts";

export interface AdmissionConfig {
  readonly rejectStatus: number;
  readonly retryAfterSeconds: number;
  /** Whether a client that holds many slots yields to those that hold few. */
  readonly fairness?: boolean;
  /** The nginx variable that tells clients apart, with its "$". Where it is empty, the address does. */
  readonly clientKey?: string;
  /** Whether a server works while it streams a reply. Without it, the edge guesses from the request and the reply. */
  readonly streams?: "auto" | "busy" | "idle";
  /** Path prefixes whose requests the servers park at no cost. They take no slot. */
  readonly longPolls?: readonly string[];
}

export const admissionDefaults: AdmissionConfig = { rejectStatus: 503, retryAfterSeconds: 1 };

const mostLongPolls = 50;
const pathPrefix = pattern(/^\/[!-~]{1,199}$/, 'the start of a path below "/", such as /updates/');

export const admissionFields = {
  rejectStatus: field(wholeIn(400, 599)).default(admissionDefaults.rejectStatus).describe("the status of a reject"),
  retryAfter: field(durationIn(1, daySeconds))
    .default(admissionDefaults.retryAfterSeconds)
    .describe("a reject's Retry-After header, such as 1s"),
  fairness: flag.optional().describe("whether a client that holds many slots yields to those that hold few"),
  clientKey: pattern(/^\$[A-Za-z_]\w{0,99}$/, "an nginx variable, such as $http_x_api_key")
    .optional()
    .describe("the nginx variable that tells clients apart"),
  streams: choice(["auto", "busy", "idle"])
    .optional()
    .describe("whether a streamed reply keeps its slot (busy) or frees it (idle)"),
  longPolls: list(pathPrefix, "/updates/")
    .max(mostLongPolls, `has more than ${mostLongPolls} paths`)
    .optional()
    .describe("path prefixes whose requests take no slot"),
};

export function admissionOf(pool: z.output<z.ZodObject<typeof admissionFields>>): AdmissionConfig {
  const { rejectStatus, retryAfter, clientKey, streams, longPolls } = pool;
  // Naming a key asks for fairness, unless that is turned off in so many words.
  const fairness = pool.fairness ?? (clientKey === undefined ? undefined : true);
  return { rejectStatus, retryAfterSeconds: retryAfter, fairness, clientKey, streams, longPolls };
}
