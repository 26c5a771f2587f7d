// One step of moving a pool towards its target: the order in which the fleet, the roll and the list take their turns.
// Pure: it says what to do, and the caller does it.

import { type Settings, withinBounds } from "../model/settings.ts";
import { keepAtLeast } from "./decide/state.ts";
import { costsOf } from "./fleet/cost.ts";
import { diagnose } from "./fleet/diagnose.ts";
import { finishDrains, noteDepartures, terminated, terminateFailed, withoutResizing } from "./fleet/drain.ts";
import { planLaunch, serversFor, serversForRoll, takeBack } from "./fleet/grow.ts";
import { abandonLaunch, launched, launchFailed, sendLaunch } from "./fleet/launch.ts";
import { dismissDue } from "./fleet/leaving.ts";
import { takeListing } from "./fleet/listing.ts";
import { followDrains } from "./fleet/maintenance.ts";
import { liveSize, needOf } from "./fleet/need.ts";
import { isProbeDue } from "./fleet/outage.ts";
import { markOutgoing } from "./fleet/outgoing.ts";
import { mayTerminate, reviewOwnership } from "./fleet/ownership.ts";
import type { Buying } from "./fleet/placement.ts";
import { dismiss, expectNewVersion } from "./fleet/renewal.ts";
import { explainProblem, findSick, noteAbsences, reviewBoots } from "./fleet/retire.ts";
import { releaseSurplus } from "./fleet/shrink.ts";
import type { Fleet, LaunchRequest } from "./fleet/state.ts";
import type { Observation, Outcome, TimedListing } from "./observation.ts";
import { reviewBadVersion, versionRefusal } from "./roll/bad-version.ts";
import { markCanaries } from "./roll/canary.ts";
import { takeRollOrder } from "./roll/order.ts";
import { renewalOf } from "./roll/renewal.ts";
import { advanceRoll, holdRoll, surgeOf } from "./roll/roll.ts";
import type { Rollout } from "./roll/state.ts";
import type { RollInputs } from "./roll/verdict.ts";
import { reservesIn, route } from "./routing.ts";
import type { PoolState } from "./state.ts";

/** Store `state` first. Then give nginx `state.routing`, and make the calls. */
export interface Step {
  readonly state: PoolState;
  readonly launch?: LaunchRequest;
  readonly terminate: readonly string[];
}

export function reconcile(before: PoolState, seen: Observation, settings: Settings, resizes: boolean): Step {
  const { now } = seen;
  const informed = withNews(before, seen, resizes);
  const { state, listing } = withListing(informed, seen);
  const { target } = state.sizing;
  // Until the provider has answered once, the list that nginx has is better than any that we could write.
  if (target === undefined) return { state, terminate: [] };

  let { fleet, roll } = state;
  if (resizes) roll = markCanaries(roll, fleet);
  else fleet = withoutResizing(fleet, now);
  fleet = reviewOwnership(diagnose(followDrains(fleet, seen), state.routing, seen, settings), now, settings);
  fleet = reviewBoots(informed.fleet, fleet, target, renewalOf(roll, fleet), now, settings);
  roll = reviewBadVersion(roll, fleet, versionRefusal(seen.outcomes) && before.fleet.launch?.version);
  // A reclaim waits for no pause and no outage.
  if (seen.ejects !== false) fleet = dismissDue(fleet, { renewal: renewalOf(roll, fleet), now, settings });
  if (!resizes || !listing) {
    const why = "the pool is paused, no nginx reports, or the servers cannot be listed";
    return { state: withList(withParts(state, fleet, holdRoll(roll, why, now)), now), terminate: [] };
  }

  const bounded = narrowed(settings, listing);
  const costs = costsOf(fleet, target, seen, bounded);
  const { isRolling, isOutdated } = renewalOf(roll, fleet);
  const buying: Buying = {
    need: needOf(withinBounds(target, bounded), seen),
    costs,
    listing,
    now,
    settings: bounded,
    isToBeRolled: (server) => isRolling && isOutdated(server) && mayTerminate(server, now),
  };
  fleet = noteAbsences(fleet, now, settings);
  if (!seen.launching) fleet = abandonLaunch(fleet, listing, now);
  const isPinned = state.orders.standing !== undefined;
  const wanted = serversFor(fleet, buying);
  const inputs = { before: informed.fleet, routing: state.routing, wanted, isPinned, listing, seen, settings: bounded };
  const isOutage = fleet.outageAt !== undefined;
  const next = withList({ ...state, ...(isOutage ? holdForOutage : resize)(fleet, roll, inputs, buying) }, now);

  fleet = explainProblem(next.fleet, wanted, now, bounded);
  const drained = isOutage ? { fleet, terminate: [] } : finishDrains(fleet, inputs);
  const sent = seen.launching ? { fleet: drained.fleet } : sendLaunch(drained.fleet, now);
  return { state: { ...next, fleet: sent.fleet }, launch: sent.request, terminate: drained.terminate };
}

/** A step that only follows the servers. Without a listing the controller leaves the provider alone, so it comes after. */
export function reconcilePaused(before: PoolState, seen: Observation, settings: Settings, resizes: boolean): Step {
  const { state } = reconcile(before, seen.listing ? { ...seen, listing: undefined } : seen, settings, resizes);
  return { state: withListing(state, seen).state, terminate: [] };
}

/** The operator's order to roll, and the calls that have ended. */
function withNews(state: PoolState, seen: Observation, resizes: boolean): PoolState {
  const { now } = seen;
  const roll = takeRollOrder(state.roll, state.fleet, seen.roll, resizes, now);
  let fleet = roll.latest?.id === state.roll.latest?.id ? state.fleet : expectNewVersion(state.fleet, now);
  for (const outcome of seen.outcomes) fleet = applyOutcome(fleet, outcome, now);
  return withParts(state, fleet, roll);
}

function withParts(state: PoolState, fleet: Fleet, roll: Rollout): PoolState {
  return fleet === state.fleet && roll === state.roll ? state : { ...state, fleet, roll };
}

function applyOutcome(fleet: Fleet, outcome: Outcome, now: number): Fleet {
  switch (outcome.type) {
    case "launched":
      return launched(fleet, outcome.instances, now);
    case "launchFailed":
      return launchFailed(fleet, outcome.failure, now);
    case "terminated":
      return terminated(fleet, outcome.id, now);
    case "terminateFailed":
      return terminateFailed(fleet, outcome.id, outcome.failure, now);
  }
}

/** The listing is handed back only if it can be believed. */
function withListing(state: PoolState, { listing, now }: Observation): { state: PoolState; listing?: TimedListing } {
  if (!listing) return { state };
  const isFirst = state.sizing.target === undefined;
  const { fleet, foundSize, isBelieved } = takeListing(state.fleet, { listing, routing: state.routing, isFirst, now });
  const sizing = foundSize === undefined ? state.sizing : keepAtLeast(state.sizing, foundSize);
  const isSame = fleet === state.fleet && sizing === state.sizing;
  return { state: isSame ? state : { ...state, fleet, sizing }, listing: isBelieved ? listing : undefined };
}

function withList(state: PoolState, now: number): PoolState {
  const routing = route(state.routing, state.fleet, now);
  if (routing === state.routing) return state;
  const listed = [...state.routing.addresses, ...reservesIn(state.routing)];
  return { ...state, routing, fleet: noteDepartures(state.fleet, listed, routing.revision) };
}

function resize(
  checked: Fleet,
  before: Rollout,
  inputs: RollInputs,
  buying: Buying,
): Pick<PoolState, "fleet" | "roll"> {
  const { wanted, isPinned, listing, seen, settings } = inputs;
  const { now } = seen;
  const { fleet: judged, sick } = findSick(checked, listing, now, settings);
  let fleet = dismissDue(judged, { sick, renewal: renewalOf(before, judged), now, settings });
  const { roll, dismissals = [] } = advanceRoll(before, fleet, inputs);
  const renewal = renewalOf(roll, fleet);
  const mayChoose = !isPinned && !renewal.isRolling && !renewal.obstacle && !listing.isReplacing;
  fleet = markOutgoing(dismiss(fleet, dismissals, now), mayChoose, buying);
  fleet = takeBack(fleet, serversFor(fleet, buying), listing, now);
  // The provider's own replacements make the pool look too large, or too small, until they have run to their end.
  if (!listing.isReplacing) fleet = releaseSurplus(fleet, renewal, seen, buying);
  const surge = listing.isReplacing ? 0 : serversForRoll(surgeOf(roll, fleet, wanted, now), fleet, buying);
  return { fleet: planLaunch(fleet, serversFor(fleet, buying) + surge, renewal, buying), roll };
}

function holdForOutage(fleet: Fleet, roll: Rollout, _: RollInputs, buying: Buying): Pick<PoolState, "fleet" | "roll"> {
  const { now, settings } = buying;
  const renewal = renewalOf(roll, fleet);
  const wanted = withinBounds(liveSize(fleet) + (isProbeDue(fleet, renewal, now, settings) ? 1 : 0), settings);
  return {
    fleet: planLaunch(fleet, wanted, renewal, buying),
    roll: holdRoll(roll, "most servers fail their health checks", now),
  };
}

/** An Auto Scaling group has bounds of its own, and would refuse to leave them. */
function narrowed(settings: Settings, { min = 0, max = Number.POSITIVE_INFINITY }: TimedListing): Settings {
  if (min <= settings.min && max >= settings.max) return settings;
  return { ...settings, min: withinBounds(settings.min, { min, max }), max: withinBounds(settings.max, { min, max }) };
}
