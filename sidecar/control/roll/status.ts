// Versions and rolls as `squeeze status` and `squeeze roll` show them.

import { isoTime } from "../../text/format.ts";
import type { Server } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import { versionName } from "../fleet/version.ts";
import { isOutdated } from "./renewal.ts";
import type { Roll, Rollout } from "./state.ts";

export interface RollStatus {
  readonly status: Roll["status"];
  readonly version?: string;
  readonly since: string;
  readonly until?: string;
  /** Old servers that have left, of how many. */
  readonly replaced: number;
  readonly total: number;
  /** What it waits for, or why it ended. */
  readonly message?: string;
}

export function rollStatus({ latest }: Rollout): RollStatus | undefined {
  if (!latest) return undefined;
  const { status, version, startedAt, endedAt, total, remaining, message } = latest;
  return {
    status,
    version: version && versionName(version),
    since: isoTime(startedAt),
    until: endedAt === undefined ? undefined : isoTime(endedAt),
    replaced: total - remaining,
    total,
    message,
  };
}

/** Empty for a server whose provider knows no versions. */
export function versionStatus(server: Server, roll: Rollout, fleet: Fleet): { version?: string; outdated?: boolean } {
  return {
    version: server.version && versionName(server.version, fleet.version),
    outdated: fleet.version === undefined ? undefined : isOutdated(server, roll, fleet),
  };
}
