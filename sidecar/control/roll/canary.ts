// During a roll each new server is a canary: it must handle real requests before it takes an old server's place.

import { type Settings, tickSeconds } from "../../model/settings.ts";
import { addAnswers, answersOf, noAnswers } from "../fleet/answers.ts";
import { isStarting, type Server } from "../fleet/server.ts";
import type { Fleet } from "../fleet/state.ts";
import type { Answers } from "../health/state.ts";
import type { Observation } from "../observation.ts";
import type { Routing } from "../routing.ts";
import { isOutdated } from "./renewal.ts";
import type { Canary, Rollout } from "./state.ts";

const requestsToPass = 20;
/** A pool with little traffic cannot give that many. After this many times the least wait, what there is decides. */
const longestWaits = 4;

/** Call before servers join, and even while the roll waits: one that joined unmarked would never be tried. */
export function markCanaries(roll: Rollout, fleet: Fleet): Rollout {
  if (roll.latest?.status !== "running") return roll;
  const fresh = fleet.servers
    .filter((server) => isStarting(server) && !isOutdated(server, roll, fleet))
    .map(({ id }): [string, Canary] => [id, { own: noAnswers, others: noAnswers }]);
  return { ...roll, canaries: { ...Object.fromEntries(fresh), ...roll.canaries } };
}

/** Adds the requests since the last step. */
export function watchCanary(server: Server, canary: Canary, routing: Routing, seen: Observation): Canary {
  const { requests, edges, now } = seen;
  const { completed, failed } = requests ?? noAnswers;
  if (canary.routedAt === undefined) {
    const isLoaded = edges.length > 0 && edges.every(({ revision }) => revision >= routing.revision);
    const isRouted = isLoaded && routing.addresses.includes(server.address ?? "");
    // Without `byServer` only the whole pool is counted, and it is compared with itself before the server joined.
    const others = requests?.byServer ? noAnswers : addAnswers(canary.others, { completed, failed });
    return { ...canary, others, routedAt: isRouted ? now : undefined };
  }
  if (!requests?.byServer) return { ...canary, own: addAnswers(canary.own, { completed, failed }) };
  const own = answersOf(server, seen);
  const rest = { completed: Math.max(0, completed - own.completed), failed: Math.max(0, failed - own.failed) };
  return { ...canary, own: addAnswers(canary.own, own), others: addAnswers(canary.others, rest) };
}

export interface Trial {
  /** How many other servers there are. */
  readonly peers: number;
  /** nginx sends each client to one server, so a server may have none. */
  readonly isHashed: boolean;
  /** Another server of this version has passed. */
  readonly isProven: boolean;
}

/** Neither field is set while it is too early to say. */
export function judgeCanary(
  { routedAt, own, others }: Canary,
  { peers, isHashed, isProven }: Trial,
  now: number,
  settings: Settings,
): { passed?: boolean; fault?: string } {
  if (routedAt === undefined) return {};
  const answered = own.completed + own.failed;
  const failing = { fault: `failed ${own.failed} of ${answered} real requests` };
  if (failsMore(own, others)) return failing;
  const waits = (now - routedAt) / (tickSeconds(settings) / 2);
  const isIdle = answered + others.completed + others.failed === 0;
  if (waits >= 1 && (own.completed >= requestsToPass || (isIdle && isProven))) return { passed: true };
  if (waits < longestWaits) return {};
  if (own.failed > own.completed && failedShare(others) < 0.25) return failing;
  const isStarved = !isHashed && answered === 0 && others.completed >= requestsToPass * Math.max(1, peers);
  return isStarved ? { fault: "completed no real request, while the others did" } : { passed: true };
}

function failedShare({ completed, failed }: Answers): number {
  return failed / Math.max(1, completed + failed);
}

/**
 * Twice the others' share of failures, and 1% more, is allowed. Three standard deviations and four requests on top
 * keep chance from stopping a roll. Beside faultless servers, 5 failures of 5 are too many, and so are 24 of 1,000.
 */
function failsMore(own: Answers, others: Answers): boolean {
  const allowed = (own.completed + own.failed) * (2 * failedShare(others) + 0.01);
  return own.failed > allowed + 3 * Math.sqrt(allowed) + 4;
}
