// How a pool's servers are checked.
import type { z } from "zod";
import { durationIn } from "../text/duration.ts";
import { parseChoice } from "../text/values.ts";
import { field, pattern } from "./fields.ts";

const protocols = ["http", "https", "tcp"] as const;
export type Protocol = (typeof protocols)[number];

export interface HealthConfig {
  /** Without one, whatever nginx speaks to the servers. */
  readonly protocol?: Protocol;
  /** Without a path, a server passes by accepting a connection. */
  readonly path?: string;
  readonly host?: string;
  /** The statuses that pass. */
  readonly statuses?: readonly number[];
  readonly intervalSeconds: number;
  readonly timeoutSeconds: number;
}

export const healthDefaults: HealthConfig = { intervalSeconds: 2, timeoutSeconds: 2 };

export const healthFields = {
  healthPath: pattern(/^\/[!-~]*$/, "a path, such as /healthz").optional(),
  healthHost: pattern(/^[\w.:-]+$/, "a host name").optional(),
  healthProtocol: field((text) => parseChoice(text, protocols)).optional(),
  healthInterval: field(durationIn(0.1, 600)).default(healthDefaults.intervalSeconds),
  healthTimeout: field(durationIn(0.1, 60)).default(healthDefaults.timeoutSeconds),
};

export function healthOf(pool: z.output<z.ZodObject<typeof healthFields>>): HealthConfig {
  return {
    protocol: pool.healthProtocol,
    path: pool.healthPath,
    host: pool.healthHost,
    intervalSeconds: pool.healthInterval,
    timeoutSeconds: pool.healthTimeout,
  };
}
