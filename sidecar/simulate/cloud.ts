// A provider and an edge that never fail, for the real controller to work on.
import type { Instance, Observation, Outcome } from "../control/observation.ts";
import type { Step } from "../control/reconcile.ts";
import type { PoolState } from "../control/state.ts";
import { billedSeconds } from "../model/billing.ts";
import type { Settings } from "../model/settings.ts";
import type { Schedule } from "./scenario.ts";

/** Times are sums of fractions, and may fall a hair short of the instant that they mean. */
export const instantSeconds = 1e-4;

export class Cloud {
  readonly #settings: Settings;
  /** When each running server starts to answer. */
  readonly #servers = new Map<string, { readonly instance: Instance; readonly bootedAt: number }>();
  /** The server lists that a worker still routes by, oldest first, and when each was replaced. */
  #lists: { revision: number; replacedAt: number }[] = [];
  #outcomes: Outcome[] = [];
  #ended: Record<string, string> = {};
  #named = 0;
  #launches = 0;
  #releases = 0;
  #endedSeconds = 0;

  /** Starts with `ready` servers that have already booted. */
  constructor(settings: Settings, ready: number, now: number) {
    this.#settings = settings;
    for (let server = 0; server < ready; server++) this.#start(now, now);
  }

  get size(): number {
    return this.#servers.size;
  }

  /** Whether a call has ended that the controller has not heard of. */
  get hasNews(): boolean {
    return this.#outcomes.length > 0;
  }

  /** The addresses of the servers that answer. */
  booted(now: number): string[] {
    const up = [...this.#servers.values()].filter(({ bootedAt }) => bootedAt <= now + instantSeconds);
    return up.map(({ instance }) => instance.address as string);
  }

  observe(state: PoolState, now: number): Observation {
    const instances: Instance[] = [];
    const checks = new Map<string, boolean>();
    for (const [id, { instance, bootedAt }] of this.#servers) {
      instances.push(instance);
      if (bootedAt <= now + instantSeconds) checks.set(id, true);
    }
    // A leaving server takes `teardown` to finish its requests and stop.
    const lastAt = now - this.#settings.teardownSeconds + instantSeconds;
    this.#lists = this.#lists.filter(({ replacedAt }) => replacedAt > lastAt);
    const { revision } = state.routing;
    const edges = [{ revision, oldestRevision: this.#lists[0]?.revision ?? revision }];
    const listing = { instances, ended: this.#ended, at: now };
    const outcomes = this.#outcomes;
    this.#outcomes = [];
    this.#ended = {};
    return { now, longestStepSeconds: instantSeconds, listing, checks, outcomes, launching: false, edges };
  }

  act(before: PoolState, { state, launch, terminate }: Step, now: number): void {
    if (state.routing !== before.routing) this.#lists.push({ revision: before.routing.revision, replacedAt: now });
    for (const id of terminate) {
      this.terminate(id, now);
      this.#outcomes.push({ type: "terminated", id });
    }
    if (launch) this.#outcomes.push({ type: "launched", instances: this.launch(launch.count, now) });
  }

  launch(count: number, now: number): Instance[] {
    this.#launches += count;
    return Array.from({ length: count }, () => this.#start(now, now + this.#settings.bootSeconds));
  }

  terminate(id: string, now: number): void {
    this.#endedSeconds += billedSeconds(now - (this.#servers.get(id)?.instance.launchedAt ?? now), this.#settings);
    this.#servers.delete(id);
    this.#releases++;
    this.#ended[id] = "terminated";
  }

  /** The bill, if everything stopped now. */
  bill(now: number): Omit<Schedule, "timeline"> {
    let serverSeconds = this.#endedSeconds;
    for (const { instance } of this.#servers.values()) {
      serverSeconds += billedSeconds(now - instance.launchedAt, this.#settings);
    }
    return { serverSeconds, launches: this.#launches, releases: this.#releases };
  }

  #start(launchedAt: number, bootedAt: number): Instance {
    const id = `s${++this.#named}`;
    const instance = { id, address: `${id}:80`, launchedAt };
    this.#servers.set(id, { instance, bootedAt });
    return instance;
  }
}
