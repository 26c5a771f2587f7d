import { minutes, type Settings } from "../../model/settings.ts";
import { countIn, type Fleet, sizeOf } from "./state.ts";

const longestWaitSeconds = 120;

/** Records a failed attempt to grow, and puts off the next by 1, 2, 4… seconds. A server that joins resets that. */
export function backOff(fleet: Fleet, problem: string, now: number): Fleet {
  const waitSeconds = Math.min(longestWaitSeconds, 2 ** fleet.launchFailures);
  return { ...fleet, problem, launchFailures: fleet.launchFailures + 1, launchAfter: now + waitSeconds };
}

export function postponeLaunches(fleet: Fleet, until: number): Fleet {
  return until > fleet.launchAfter ? { ...fleet, launchAfter: until } : fleet;
}

export function withoutProblem(fleet: Fleet): Fleet {
  return fleet.problem === undefined ? fleet : { ...fleet, problem: undefined, launchFailures: 0 };
}

/** A complaint is over once no call is left to try again. It stands for a minute after the last, so that it is seen. */
export function expireProblem(fleet: Fleet, wanted: number, now: number, settings: Settings): Fleet {
  if (fleet.problem === undefined) return fleet;
  const isShort = sizeOf(fleet) < wanted;
  const isRetrying = isShort || fleet.launch !== undefined || countIn(fleet, "terminating") > 0;
  const isRecent = now < Math.max(fleet.changedAt + minutes(1, settings), fleet.launchAfter);
  return isRetrying || isRecent ? fleet : withoutProblem(fleet);
}
