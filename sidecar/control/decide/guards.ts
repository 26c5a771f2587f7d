// What the pool's own measurements allow of the size that a policy asks for.

import { demandRateOf, isLooping } from "../../measure/demand.ts";
import { isDoubted } from "../../measure/service-rate.ts";
import { usageOf } from "../../measure/usage.ts";
import { lastSeconds } from "../../measure/window.ts";
import { median } from "../../model/median.ts";
import { count, quantity } from "../../text/format.ts";
import { countIn } from "../fleet/state.ts";
import { exploringFloor, trialEnd, unqueuedCeiling } from "./exploring.ts";
import { forcing } from "./forcing.ts";
import { isGrowing } from "./growing.ts";
import { measurementSeconds } from "./learn-rate.ts";
import { learnedSettings, measuredCores, slotsOf } from "./learned.ts";
import type { Limit, Pool } from "./limit.ts";
import type { Sizing } from "./state.ts";
import { isAfterSurge, surgeSeconds } from "./surge.ts";

export interface Guarded {
  readonly servers: number;
  /** Why that is not what the policy asked for. */
  readonly reason?: string;
  readonly remembered?: Pick<Sizing, "trialUntil" | "loopedAt" | "forced">;
}

/** Where a ceiling and a floor disagree, the floor wins. */
export function guard(wanted: number, pool: Pool): Guarded {
  const loopedAt =
    pool.settings.policy === "adaptive" && isLooping(pool.readings) ? pool.now : pool.state.sizing.loopedAt;
  const { floor: rejectsFloor, forced } = forcing(pool);
  let guarded: Guarded = { servers: wanted };
  for (const ceiling of [bottleneckCeiling(pool), loopCeiling(pool, loopedAt), unqueuedCeiling(pool)]) {
    if (ceiling && ceiling.servers < guarded.servers) guarded = ceiling;
  }
  for (const floor of [rejectsFloor, socketsFloor(pool), busyFloor(pool), surgeFloor(pool), exploringFloor(pool)]) {
    if (floor && floor.servers > guarded.servers) guarded = floor;
  }
  return { ...guarded, remembered: { trialUntil: trialEnd(pool, guarded.servers), loopedAt, forced } };
}

function bottleneckCeiling({ state, now }: Pool): Limit | undefined {
  const { serviceRate } = state.capacity;
  if (!serviceRate?.bottleneck || !isDoubted(serviceRate, now)) return undefined;
  const { servers, rate } = serviceRate.bottleneck;
  return { servers, reason: `the pool completes only ${quantity(rate)}/s with more servers too` };
}

/** How long a forecast takes to forget a demand that was only a guess. */
const loopMeasurements = 20;

/** A guess is not worth a forecast's margin on top. Each step of growth must show whether the clients were real. */
function loopCeiling({ state, from, readings, now, settings }: Pool, loopedAt?: number): Limit | undefined {
  if (loopedAt === undefined || Math.abs(now - loopedAt) > loopMeasurements * measurementSeconds(settings))
    return undefined;
  const rate = Math.min(demandRateOf(lastSeconds(readings, surgeSeconds)), demandRateOf(readings.slice(-2)));
  const needed = Math.ceil((1.25 * rate) / learnedSettings(state.capacity, settings).serviceRate) + 1;
  // The readings must all be of the present size.
  const ready = countIn(state.fleet, "ready");
  const isAnswered =
    isLooping(readings) && (isGrowing(state, now, settings) || readings.some(({ servers }) => servers < ready));
  return {
    servers: isAnswered ? from : Math.max(from, needed),
    reason: "many requests came from an address that had just been rejected, and may be retries",
  };
}

/** What has been seen can only keep servers. `maxOpen` also adds them. */
function socketsFloor({ state, from, readings, settings: { maxOpen } }: Pool): Limit {
  const { mostOpen = 1 } = state.capacity;
  const open = Math.round(median(readings.slice(-5).map((reading) => reading.open)) ?? 0);
  const held = `it has ${count(open, "open connection")}`;
  if (maxOpen !== undefined)
    return { servers: Math.ceil(open / maxOpen), reason: `${held}, and maxOpen is ${maxOpen}` };
  const reason = `${held}, and no server has been seen to carry more than ${quantity(mostOpen)}`;
  return { servers: Math.min(from, Math.ceil(open / mostOpen)), reason };
}

function busyFloor({ state, from, readings, now, settings }: Pool): Limit | undefined {
  // Behind a bottleneck every slot is in use at any size.
  if (isDoubted(state.capacity.serviceRate, now)) return undefined;
  const cores = measuredCores(state.capacity, settings);
  // Long requests may have only just begun, and the short ones need a few slots beside them.
  const standing = Math.min(...readings.slice(-2).map(({ inFlight }) => inFlight));
  const busy = Math.max(
    usageOf(readings, cores).busyServers,
    (standing + Math.sqrt(standing)) / slotsOf(state.capacity, settings),
  );
  return { servers: Math.min(from, Math.ceil(busy)), reason: `requests in flight fill ${quantity(busy)} servers` };
}

function surgeFloor({ state, from, now, settings }: Pool): Limit | undefined {
  return isAfterSurge(state.sizing, now, settings) ? { servers: from, reason: "traffic has just surged" } : undefined;
}
