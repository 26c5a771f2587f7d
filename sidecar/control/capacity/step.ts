// The capacity's part of a step: gather answers, learn from each whole window, and start or end a probe.
import type { Report } from "../../measure/report.ts";
import type { Statistics } from "../../measure/statistics.ts";
import { sumOf } from "../../measure/sums.ts";
import type { Settings } from "../../model/settings.ts";
import { canonicalAddress } from "../../text/address.ts";
import { isDraining, isReady } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import type { RequestSample } from "../health/requests.ts";
import type { Routing } from "../routing.ts";
import { speedsOf } from "./estimate.ts";
import { staleRateOf } from "./known.ts";
import { learnFrom } from "./learn.ts";
import { withTypes } from "./pool-types.ts";
import { cutShort, followProbe, type Ground } from "./probe.ts";
import type { Capacity } from "./state.ts";
import { learnSpeeds, meanOfTypes, sizeOf, typeAt, worthOf } from "./types.ts";
import { close, extend, isWhole, noWindow, type Window } from "./window.ts";

export interface CapacityInputs {
  readonly fleet: Fleet;
  readonly routing: Routing;
  readonly target: number | undefined;
  readonly reports: readonly Report[];
  readonly sample: RequestSample | undefined;
  /** Of the last minute. */
  readonly statistics: () => Statistics | undefined;
  /** Squeeze may weight nginx's list, and nothing else is being tried on the servers. */
  readonly mayProbe: boolean;
  /** Instance types may differ in size. */
  readonly hasTypes?: boolean;
  readonly balancing: string | undefined;
  readonly takesBackups: boolean;
  readonly now: number;
  readonly settings: Settings;
}

/** A new server's caches are warm by then. */
const warmSeconds = 120;
/** Past this the long requests are so rare that they seldom meet, and each only holds a core. */
const mostScv = 30;

export function stepCapacity(
  before: Capacity,
  earlier: Window,
  inputs: CapacityInputs,
): { capacity: Capacity; window: Window } {
  const { sample, reports, routing, now, settings } = inputs;
  const probed = before.probe && sample?.byServer?.get(before.probe.address);
  const isHarmed =
    reports.length === 0 ||
    before.strain !== undefined ||
    (sample?.rejected ?? 0) > 0 ||
    (probed !== undefined && failsMore(probed, sample));
  let capacity = withTypes(before, inputs.fleet, inputs.hasTypes);
  if (before.probe)
    capacity = cutShort(capacity, isHarmed || reports.some(({ waiting }) => waiting), groundOf(before, inputs), now);
  // The first window seeds every average, so it must not hold the idle seconds before the first answer.
  const hasBegun = before.times !== undefined || earlier.seconds > 0 || (sample?.completed ?? 0) > 0;
  const gathered = sample && hasBegun ? extend(earlier, sample, reports, routing.addresses) : earlier;
  if (!isWhole(gathered, capacity.times?.latelySeconds)) return { capacity, window: gathered };

  const whole = close(gathered, reports);
  const addresses = routing.addresses.map(canonicalAddress).filter((address) => address !== capacity.probe?.address);
  const { capacity: learned, fullFor } = learnFrom(capacity, whole, addresses, now, routing.warming !== undefined);
  const timed = learned === capacity ? learned : learnSpeeds(learned, whole.seconds, now);
  capacity = followProbe(timed, { ...whole, fullFor }, groundOf(timed, inputs), now);
  capacity = { ...capacity, ...otherFacts(capacity, whole, inputs), staleRate: staleRateOf(capacity, now, settings) };
  return { capacity, window: { ...noWindow, backlogs: whole.backlogs, size: whole.size, fullFor } };
}

/** Every site has a few errors. Two in a second on this server, and most of the pool's, are the probe's doing. */
function failsMore({ failed }: { readonly failed: number }, pool: RequestSample | undefined): boolean {
  return failed >= 2 && 2 * failed > (pool?.failed ?? 0);
}

function groundOf(
  capacity: Capacity,
  { fleet, routing, reports, sample, mayProbe, balancing, takesBackups, now, settings }: CapacityInputs,
): Ground {
  const isLearned = settings.learnsServiceRate === true || capacity.staleRate !== undefined;
  const isWell = fleet.servers.every((server) => server.passing || !isReady(server));
  const isAllowed =
    mayProbe && isLearned && settings.probes !== false && isWell && !routing.ejected && !sample?.isPartial;
  // A server that was running before Squeeze came is warm already.
  const warm = isAllowed
    ? fleet.servers.filter((server) => isReady(server) && (server.adopted || now - server.since > warmSeconds))
    : [];
  const servers = routing.addresses.length;
  return {
    candidates: warm.flatMap(({ address }) => (address ? canonicalAddress(address) : [])),
    servers,
    mayShrink: servers > settings.min,
    isLeastConn: balancing === "least_conn",
    takesBackups,
    edges: Math.max(1, reports.length),
  };
}

function otherFacts(
  capacity: Capacity,
  window: Window,
  { fleet, target = 1, reports, statistics, now }: CapacityInputs,
): Partial<Capacity> {
  // Sockets that an ejected server has left to the others do not show that so many can be carried.
  const holders = Math.max(1, target, fleet.servers.filter((server) => isReady(server) || isDraining(server)).length);
  const open = Math.ceil(sumOf(reports, (report) => report.open) / holders);
  const slots = sumOf(reports, ({ limit }) => limit?.slotsEach ?? 0);
  const facts = { mostOpen: Math.max(open, capacity.mostOpen ?? 0) || undefined, slots: slots || capacity.slots };

  const isNewMinute = Math.floor(now / 60) !== Math.floor((now - window.seconds) / 60);
  const { meanSeconds = 0, varianceSeconds2 = 0 } = (isNewMinute && statistics()?.service) || {};
  if (meanSeconds === 0) return facts;
  const scv = Math.min(mostScv, varianceSeconds2 / meanSeconds ** 2);
  const { serviceScv = scv } = capacity;
  return { ...facts, serviceScv: serviceScv + 0.25 * (scv - serviceScv) };
}

/** A weight is out of date once it is this far from its server's speed. Each change costs a reload. */
const weightTolerance = 1.2;

/** Unequal servers add up only if each gets a share to match. least_conn finds their speeds by itself, but not their sizes. */
export function weightsFor(
  capacity: Capacity,
  before: Routing,
  addresses: readonly string[],
  isLeastConn = false,
): Routing["weights"] {
  const speeds = isLeastConn ? undefined : speedsOf(capacity);
  const amountOf = isLeastConn ? sizeOf : worthOf;
  const mean = meanOfTypes(capacity, amountOf);
  const shareOf = (address: string): number =>
    ((speeds?.get(address) ?? 1) * amountOf(typeAt(capacity, address))) / mean;
  const speedOf = (address: string): number => Math.max(0.1, Math.round(10 * shareOf(canonicalAddress(address))) / 10);
  const isOutdated = (address: string): boolean =>
    Math.abs(Math.log(speedOf(address) / (before.weights?.[address] ?? 1))) > Math.log(weightTolerance);
  const isUnequal = (address: string): boolean => Math.abs(speedOf(address) - 1) > 0.15;
  if (addresses === before.addresses && !addresses.some(isOutdated)) return before.weights;
  const unequal = addresses.filter(isUnequal);
  return unequal.length > 0 ? Object.fromEntries(unequal.map((address) => [address, speedOf(address)])) : undefined;
}
