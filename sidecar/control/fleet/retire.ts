// Giving up on servers that stay unhealthy, and backing off when no new server comes up at all.

import { minutes, type Settings } from "../../model/settings.ts";
import { formatDuration } from "../../text/duration.ts";
import type { Listing } from "../observation.ts";
import { expireProblem } from "./backoff.ts";
import { isSick } from "./ejection.ts";
import { isOurs, mayTerminate, newcomerMinutes } from "./ownership.ts";
import { rest } from "./places.ts";
import type { Renewal } from "./renewal.ts";
import { ejectionOf, isBooting, isStarting, type Server } from "./server.ts";
import { countIn, type FailedBoots, type Fleet, measuredBootSeconds, updateServers } from "./state.ts";
import { versionName } from "./version.ts";
import { isDark } from "./zones.ts";

/** One new server that never comes up may be bad luck. */
const failuresToSuspectImage = 2;
const longestWaitMinutes = 10;
/** An application that restarts is back by then, and costs no launch. */
const absentMinutes = 1;
/** The launches of one growth go out within this time, a zone at a step. */
const sameGrowthSeconds = 10;

export function bootSecondsOf(fleet: Fleet, settings: Settings): number {
  return Math.max(settings.bootSeconds, measuredBootSeconds(fleet) ?? 0);
}

/** By id, why each server is given up on. One that may not be terminated is set aside, and left running. */
export function findSick(
  before: Fleet,
  listing: Listing,
  now: number,
  settings: Settings,
): { fleet: Fleet; sick: Map<string, string> } {
  // While no server passes, the check itself may be wrong. Only our own fresh launches are then expendable.
  const checkWorks = before.servers.some(({ passing }) => passing);
  const duds: Server[] = [];
  const sick = new Map<string, string>();
  const fleet = updateServers(before, (server) => {
    if (!isBooting(server) || !isSick(server)) return server;
    const patienceSeconds = patienceFor(server, before, settings);
    if (!mayTerminate(server, now)) {
      const isOld = server.failedChecks > 2 && !isOurs(server) && now - server.launchedAt > patienceSeconds;
      if (!isOld && now - server.since <= patienceSeconds) return server;
      const phase = { name: "stray", ejection: ejectionOf(server) } as const;
      return { ...server, phase, reason: "unhealthy, but not Squeeze's to terminate" };
    }
    if (secondsIn(server, before, now) <= patienceSeconds) return server;
    if (!checkWorks && (server.adopted || server.hasServed)) return server;
    if (listing.isReplacing && server.adopted && !server.hasServed) return server;
    if (!server.hasServed && !server.adopted) duds.push(server);
    const why = server.checkError === undefined ? "" : ` (${server.checkError})`;
    const silence = `passed no health check in ${formatDuration(patienceSeconds)}${why}`;
    sick.set(server.id, server.passing ? "was ejected again and again" : silence);
    return server;
  });
  return { fleet: noteDuds(fleet, duds, listing, now), sick };
}

/** Waiting for a server to recover, and only then for its replacement to boot, would leave the pool short twice as long. */
export function noteAbsences(fleet: Fleet, now: number, settings: Settings): Fleet {
  const mayReplace = fleet.outageAt === undefined && fleet.servers.some(({ passing }) => passing);
  return updateServers(fleet, (server) => {
    const { phase } = server;
    if (phase.name !== "ejected") return server;
    const isDown = mayReplace && !server.passing;
    const absent = (isDown && secondsIn(server, fleet, now) > minutes(absentMinutes, settings)) || undefined;
    return absent === phase.absent ? server : { ...server, phase: { ...phase, absent } };
  });
}

/** In its present phase. No server could pass a check during an outage, so that time does not count. */
function secondsIn({ since }: Server, { outageEndedAt = since }: Fleet, now: number): number {
  return now - Math.max(since, outageEndedAt);
}

/** A new server gets three boots' time. One that fell ill gets as long as its replacement would take, unless it keeps relapsing. */
function patienceFor(server: Server, fleet: Fleet, settings: Settings): number {
  const bootSeconds = bootSecondsOf(fleet, settings);
  if (server.hasServed) return Math.max(15, server.passing ? 0 : bootSeconds);
  return Math.max(15, 3 * bootSeconds, server.newcomer ? minutes(newcomerMinutes, settings) : 0);
}

/** For servers that we launched, and that never served. */
export function noteDuds(before: Fleet, duds: readonly Server[], listing: Listing, now: number): Fleet {
  const [first] = duds;
  if (!first) return before;
  const fleet = duds.every(({ zone }) => zone === first.zone) ? rest(before, first, now) : before;
  const hasSoundTwin = (dud: Server): boolean =>
    fleet.servers.some(
      ({ hasServed, version, launchedAt }) =>
        hasServed && version === dud.version && launchedAt >= dud.launchedAt - sameGrowthSeconds,
    );
  const unexplained = duds.filter((dud) => !isDark(fleet, dud.zone) && !hasSoundTwin(dud));
  if (unexplained.length === 0) return fleet;

  const { version, checkError } = unexplained.at(-1) as Server;
  const earlier = fleet.failedBoots;
  const isSameRound = earlier !== undefined && now - earlier.at < sameGrowthSeconds;
  const count = (earlier?.count ?? 0) + unexplained.length;
  const rounds = (earlier?.rounds ?? 0) + (isSameRound ? 0 : 1);
  const image = version === listing.version ? listing.image : undefined;
  return { ...fleet, failedBoots: { count, rounds, at: now, version, image, checkError } };
}

/** Forgets failed boots once a new server has joined, there is another version to try, or none has been needed lately. */
export function reviewBoots(
  before: Fleet,
  fleet: Fleet,
  target: number,
  renewal: Renewal,
  now: number,
  settings: Settings,
): Fleet {
  const { failedBoots } = fleet;
  if (!failedBoots) return fleet;
  const starting = new Set(before.servers.filter((each) => isStarting(each) && !each.adopted).map(({ id }) => id));
  const hasJoined = fleet.servers.some(({ id, hasServed }) => hasServed && starting.has(id));
  const next = renewal.version ?? fleet.version;
  const isReplaced = failedBoots.version !== undefined && next !== undefined && next !== failedBoots.version;
  const isStale = countIn(fleet, "ready") >= target && now - failedBoots.at > minutes(longestWaitMinutes, settings);
  if (!hasJoined && !isReplaced && !isStale) return fleet;
  return {
    ...fleet,
    failedBoots: undefined,
    problem: fleet.problem === bootProblem(before) ? undefined : fleet.problem,
  };
}

/** How many servers may be launched now. With a suspect image it is one at a time, after 0, 1, 2, 4… minutes. */
export function launchAllowance(fleet: Fleet, coming: number, now: number, settings: Settings): number {
  const { failedBoots } = fleet;
  if (!isSuspect(failedBoots)) return Number.POSITIVE_INFINITY;
  if (coming > 0 || fleet.servers.some((server) => isStarting(server) && !server.adopted)) return 0;
  const waitMinutes = Math.min(longestWaitMinutes, Math.floor(2 ** (failedBoots.rounds - 2)));
  return countIn(fleet, "ready") === 0 || now - failedBoots.at >= minutes(waitMinutes, settings) ? 1 : 0;
}

/** A suspect image stays the problem between launches, each of which succeeds. */
export function explainProblem(before: Fleet, wanted: number, now: number, settings: Settings): Fleet {
  const fleet = expireProblem(before, wanted, now, settings);
  const problem = fleet.problem ?? bootProblem(fleet);
  return problem === fleet.problem ? fleet : { ...fleet, problem };
}

function bootProblem({ failedBoots, version: current }: Fleet): string | undefined {
  if (!isSuspect(failedBoots)) return undefined;
  const { version, image, checkError } = failedBoots;
  const why = checkError === undefined ? "" : ` (${checkError})`;
  const origin = version ? ` of version ${versionName(version, current)}${image ? ` (image ${image})` : ""}` : "";
  return `New servers${origin} pass no health check${why}, so one is tried at a time. Check that the image starts the application, and that it answers on the pool's port within three times boot`;
}

function isSuspect(failedBoots: FailedBoots | undefined): failedBoots is FailedBoots {
  return failedBoots !== undefined && failedBoots.count >= failuresToSuspectImage;
}
