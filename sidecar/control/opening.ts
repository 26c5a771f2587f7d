import { type Settings, withinBounds } from "../model/settings.ts";
import type { Policy } from "../policy/policy.ts";
import type { Decision, Evidence } from "./decide/decide.ts";
import { newServer } from "./fleet/discover.ts";
import type { Server } from "./fleet/server.ts";
import { emptyFleet } from "./fleet/state.ts";
import { decideSize } from "./resize.ts";
import { initialState, type PoolState } from "./state.ts";

/** A typical pool's load. Policies that only adjust a size need one to start from. */
const utilisation = 0.65;

/** The policy's first choice, for a replay that starts with its pool already in place. The state has no servers yet. */
export function openingDecision(
  evidence: Evidence,
  now: number,
  settings: Settings,
  policy?: Policy,
): { state: PoolState; decision: Decision } {
  const size = withinBounds(Math.ceil(evidence.traffic.offeredRate / settings.serviceRate / utilisation), settings);
  const server: Server = { ...newServer({ id: "", launchedAt: now }, now), phase: { name: "ready" } };
  const fleet = { ...emptyFleet, servers: new Array<Server>(size).fill(server) };
  const typical = { ...initialState(), sizing: { target: size }, fleet };
  const { state, decision } = decideSize(typical, evidence, now, settings, policy);
  if (!decision) throw new Error("The policy made no first decision");
  return { state: { ...state, fleet: { ...state.fleet, servers: [] } }, decision };
}
