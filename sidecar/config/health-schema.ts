// How a pool's servers are checked.
import type { z } from "zod";
import { durationIn } from "../text/duration.ts";
import { InputError } from "../text/errors.ts";
import { choice, field, list, pattern } from "./fields.ts";

const protocols = ["http", "https", "tcp", "grpc", "grpcs"] as const;
export type Protocol = (typeof protocols)[number];

export interface HealthConfig {
  /** Without one, whatever nginx speaks to the servers. */
  readonly protocol?: Protocol;
  /** Without a path, a server passes by accepting a connection. */
  readonly path?: string;
  readonly host?: string;
  /** By their names in lower case. */
  readonly headers?: Readonly<Record<string, string>>;
  /** What a gRPC check asks about, if not the whole server. */
  readonly service?: string;
  /** The statuses that pass. */
  readonly statuses?: readonly number[];
  readonly intervalSeconds: number;
  readonly timeoutSeconds: number;
}

export const healthDefaults: HealthConfig = { intervalSeconds: 2, timeoutSeconds: 2 };

/** The value may be a secret, so no error shows it. */
function parseHeader(text: string): [string, string] {
  const [, name, value] = /^([\w-]+): *([!-~][ -~]*)$/.exec(text) ?? [];
  if (!name || !value) throw new InputError('must be "Name: value" in quotes, such as "X-Forwarded-Proto: https"');
  if (/^(host|connection|te|upgrade|keep-alive|transfer-encoding|content-length)$/i.test(name))
    throw new InputError(`cannot set ${name}${/^host$/i.test(name) ? ". Use healthHost" : ""}`);
  return [name.toLowerCase(), value];
}

function parseStatuses(text: string): number[] {
  if (!/^[2-5](\d\d|xx)$/.test(text))
    throw new InputError(`${JSON.stringify(text)} is not a status, such as 401 or 2xx`);
  return text.endsWith("xx")
    ? Array.from({ length: 100 }, (_, index) => 100 * Number(text[0]) + index)
    : [Number(text)];
}

export const healthFields = {
  healthPath: pattern(/^\/[!-~]*$/, "a path, such as /healthz")
    .optional()
    .describe("the path to check. Without one, a server passes by accepting a connection"),
  healthHost: pattern(/^[\w.:-]+$/, "a host name")
    .optional()
    .describe("the check's Host header"),
  healthHeaders: list(field(parseHeader), '"X-Forwarded-Proto: https"')
    .optional()
    .describe('more headers for the check, each "Name: value"'),
  healthStatuses: list(field(parseStatuses), "2xx, 401")
    .optional()
    .describe("the statuses that pass, such as [2xx, 401]"),
  healthService: pattern(/^[\w./-]{1,127}$/, "a gRPC service, such as shop.Orders")
    .optional()
    .describe("the gRPC service to ask about"),
  healthProtocol: choice(protocols).optional().describe("how to check, if not as nginx speaks to the servers"),
  healthInterval: field(durationIn(0.1, 600)).default(healthDefaults.intervalSeconds).describe("time between checks"),
  healthTimeout: field(durationIn(0.1, 60))
    .default(healthDefaults.timeoutSeconds)
    .describe("how long a check may take"),
};

export function healthOf(pool: z.output<z.ZodObject<typeof healthFields>>): HealthConfig {
  return {
    protocol: pool.healthProtocol,
    path: pool.healthPath,
    host: pool.healthHost,
    headers: pool.healthHeaders && Object.fromEntries(pool.healthHeaders),
    statuses: pool.healthStatuses?.flat(),
    service: pool.healthService,
    intervalSeconds: pool.healthInterval,
    timeoutSeconds: pool.healthTimeout,
  };
}
