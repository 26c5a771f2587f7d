// Finds the servers that real requests show to be bad. Each is judged only against its peers over the same seconds,
// so a fault that all of them share, such as the database's, makes no outlier.
import type { Server } from "../fleet/server.ts";
import { failingIn } from "./failing.ts";
import type { ListRules } from "./list.ts";
import { keptSeconds, type RequestSample } from "./requests.ts";
import { silentIn, slowIn } from "./stalling.ts";
import type { Outlier } from "./state.ts";

/** The short ones catch a server that fails at once, and the long one a quiet pool's. */
const windowsSeconds = [0, 5, keptSeconds];

/** By address, the worst first. */
export function findOutliers(
  all: readonly RequestSample[],
  servers: readonly Server[],
  now: number,
  { balancing, hasOwnList }: Pick<ListRules, "balancing" | "hasOwnList">,
): Map<string, Outlier> {
  const samples = all.filter(({ byServer }) => byServer !== undefined);
  const members = servers.flatMap(({ phase, address, since, ejections }) =>
    phase.name === "ready" && address !== undefined ? [{ address, since, ejections }] : [],
  );
  if (members.length < 2 || samples.at(-1)?.at !== now) return new Map();
  const recent = (seconds: number): RequestSample[] => samples.filter(({ at }) => now - at <= seconds);
  // Where nginx would go on sending it requests, ejecting a server that fails them would only lower the cap.
  const failing = hasOwnList ? [] : windowsSeconds.flatMap((seconds) => failingIn(recent(seconds), members, now));
  const silent = silentIn(samples, members, now, balancing);
  return new Map([...failing, ...(silent.length > 0 ? silent : slowIn(samples, members, now, balancing))]);
}
