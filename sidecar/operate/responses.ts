// What a status says of response times and failures: for each server, for each version, and as a histogram.
import { groupBy } from "../group-by.ts";
import { sumOf } from "../measure/sums.ts";
import { addTries, type TriesByServer } from "../measure/tries.ts";
import { countWithin, type Histogram } from "../model/histogram.ts";
import { canonicalAddress } from "../text/address.ts";
import type { PoolStatus, ResponseStatus, ServerStatus } from "./status.ts";

const boundsSeconds = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

export function withResponses(
  servers: readonly ServerStatus[],
  tries: TriesByServer | undefined,
): Pick<PoolStatus, "servers" | "versions"> {
  const byAddress = new Map(Object.entries(tries?.servers ?? {}).map(([at, each]) => [canonicalAddress(at), each]));
  const responsesOf = (some: readonly ServerStatus[]): ResponseStatus | undefined => {
    const { answered, answerMs, failed } = addTries(
      some.flatMap(({ address = "" }) => byAddress.get(canonicalAddress(address)) ?? []),
    );
    if (!tries?.seconds || answered + failed === 0) return undefined;
    return {
      triedRate: (answered + failed) / tries.seconds,
      failedShare: failed / (answered + failed),
      meanSeconds: answered > 0 ? answerMs / 1000 / answered : undefined,
    };
  };
  const versions = [...groupBy(servers, ({ version }) => version)].flatMap(([version, alike]) =>
    version ? [{ version, outdated: alike[0]?.outdated, servers: alike.length, responses: responsesOf(alike) }] : [],
  );
  return {
    servers: servers.map((server) => ({ ...server, responses: responsesOf([server]) })),
    versions: versions.length > 0 ? versions : undefined,
  };
}

export function responseTimes(histogram: Histogram): NonNullable<PoolStatus["responseTimes"]> {
  return {
    count: sumOf(Object.values(histogram), Number),
    buckets: boundsSeconds.map((seconds) => ({ seconds, count: Math.round(countWithin(histogram, seconds)) })),
  };
}
