// A provider that never fails, for the real controller to work on: machines, their listing, launch tokens and the bill.

import type { LaunchRequest } from "../control/fleet/state.ts";
import type { Instance, Observation, Outcome, TimedListing } from "../control/observation.ts";
import type { Step } from "../control/reconcile.ts";
import { billedSeconds } from "../model/billing.ts";
import type { Settings } from "../model/settings.ts";
import type { Schedule } from "./scenario.ts";

/** Times are sums of fractions, and may fall a hair short of the instant that they mean. */
export const instantSeconds = 1e-4;

export interface Machine extends Instance {
  readonly address: string;
  /** When it starts to answer. */
  readonly upAt: number;
  endedAt?: number;
}

/** Without a token, each call is a new launch. */
export type Launch = Partial<LaunchRequest> & Pick<LaunchRequest, "count">;

export class Cloud {
  /** The template's current version. */
  version: string | undefined;

  readonly #settings: Settings;
  readonly #byToken = new Map<string, readonly Machine[]>();
  /** Those that are billed, oldest first. Each change makes a new array, so that a listing can share it. */
  #running: readonly Machine[] = [];
  #outcomes: Outcome[] = [];
  #ended: Record<string, string> = {};
  #named = 0;
  #launches = 0;
  #releases = 0;
  #endedSeconds = 0;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** One with so many machines that have already booted. */
  static running(count: number, settings: Settings, now: number, version?: string): Cloud {
    const cloud = new Cloud(settings);
    cloud.version = version;
    for (let index = 0; index < count; index++) cloud.#boot(now, now, version);
    return cloud;
  }

  get size(): number {
    return this.#running.length;
  }

  /** Whether a call has ended that the controller has not heard of. */
  get hasNews(): boolean {
    return this.#outcomes.length > 0;
  }

  booted(now: number): Machine[] {
    return this.#running.filter(({ upAt }) => upAt <= now + instantSeconds);
  }

  /** Each call ends at once, and is heard of here. */
  observe(now: number): Pick<Observation, "listing" | "outcomes" | "launching"> {
    return { listing: this.list(now), outcomes: this.takeOutcomes(), launching: false };
  }

  takeOutcomes(): Outcome[] {
    return this.#outcomes.splice(0);
  }

  act({ launch, terminate }: Pick<Step, "launch" | "terminate">, now: number): void {
    if (launch) this.#outcomes.push(this.launch(launch, now));
    for (const id of terminate) this.#outcomes.push(this.terminate(id, now));
  }

  /** A token that has been seen starts nothing, and gets its first answer again. */
  launch(request: Launch, now: number): Outcome {
    const { token, count } = request;
    let machines = token === undefined ? undefined : this.#byToken.get(token);
    if (!machines) {
      machines = Array.from({ length: count }, () => this.start(now, request));
      this.#launches += count;
      if (token !== undefined) this.#byToken.set(token, machines);
    }
    return { type: "launched", instances: machines.map(instanceOf) };
  }

  terminate(id: string, now: number): Outcome {
    this.end(id, now);
    return { type: "terminated", id };
  }

  /** The bill, if everything stopped now. */
  bill(now: number): Omit<Schedule, "timeline"> {
    let serverSeconds = this.#endedSeconds;
    for (const machine of this.#running) serverSeconds += this.billedSeconds(machine, now);
    return { serverSeconds, launches: this.#launches, releases: this.#releases };
  }

  protected list(now: number): TimedListing | undefined {
    const ended = this.#ended;
    this.#ended = {};
    return { instances: this.#running, ended, at: now, version: this.version, choosesVersion: true };
  }

  protected start(now: number, { version = this.version }: Launch): Machine {
    return this.#boot(now, now + this.#settings.bootSeconds, version);
  }

  protected keep<Kept extends Machine>(machine: Kept): Kept {
    this.#running = [...this.#running, machine];
    return machine;
  }

  protected end(id: string, now: number): void {
    const machine = this.#running.find((each) => each.id === id);
    if (!machine) return;
    machine.endedAt ??= now;
    this.#running = this.#running.filter((each) => each !== machine);
    this.#endedSeconds += this.billedSeconds(machine, now);
    this.#releases++;
    this.#ended[id] = "terminated";
  }

  protected billedSeconds({ launchedAt, endedAt }: Machine, now: number): number {
    return billedSeconds((endedAt ?? now) - launchedAt, this.#settings);
  }

  #boot(launchedAt: number, upAt: number, version: string | undefined): Machine {
    const id = `s${++this.#named}`;
    return this.keep({ id, address: `${id}:80`, launchedAt, upAt, version });
  }
}

/** As much of a machine as a provider tells. */
export function instanceOf({
  id,
  address,
  zone,
  launchedAt,
  protected: isProtected,
  origin,
  version,
  instanceType,
  spot,
  notice,
}: Machine): Instance {
  return { id, address, zone, launchedAt, protected: isProtected, origin, version, instanceType, spot, notice };
}
