// The cloud with zones, template versions, and all that can go wrong with its calls, listings and machines.
import type { Failure, FailureKind, Listing, Offer, Outcome, TimedListing } from "../sidecar/control/observation.ts";
import { Cloud, instanceOf, type Launch, type Machine } from "../sidecar/simulate/cloud.ts";

/** What the machines of one version are like. */
export interface Image {
  /** The cloud will not launch it. */
  readonly refused?: boolean;
  /** It never passes a check. */
  readonly sick?: boolean;
  /** It shuts down so many seconds after its launch. */
  readonly crashes?: number;
}

export interface FaultyMachine extends Machine, Image {
  readonly listedAt: number;
  /** It has lost the pool's tag. */
  readonly untagged?: boolean;
  /** Once it has ended, listings do not mention it. */
  readonly traceless?: boolean;
  /** It has termination protection, which listings do not show. */
  readonly locked?: boolean;
  /** The pool's Auto Scaling group vouches for it. */
  readonly isMember?: boolean;
}

type CallFault = "refused" | "request lost" | "reply lost";

export interface CloudFaults {
  /** Listings fail, or come back empty. */
  readonly listing?: boolean;
  readonly emptyListing?: boolean;
  /** Listings are up to 20 s old. One that is slow in coming knows its age. One from a replica that lags does not. */
  readonly stale?: "slow" | "lagging";
  /** A listing has no prices. */
  readonly prices?: boolean;
  /** The group is replacing its instances. */
  readonly refresh?: boolean;
  readonly launch?: CallFault | "capacity";
  /** The most machines that one call starts. */
  readonly launchLimit?: number;
  readonly fullZones?: readonly string[];
  readonly isOut?: (wanted: Offer & { zone?: string }) => boolean;
  /** New machines end at once, everywhere or in one zone. */
  readonly stillborn?: boolean;
  readonly stillbornZone?: string;
  /** New machines are sick, whatever their version. */
  readonly badImage?: boolean;
  readonly terminate?: CallFault;
  /** Launches fail in a broken zone. In a dark one every call does, and no machine answers. */
  readonly brokenZone?: string;
  readonly darkZone?: string;
}

const staleSeconds = 20;

export class FaultyCloud extends Cloud {
  /** All that there have ever been. */
  readonly machines: FaultyMachine[] = [];
  /** Every launch call, whatever became of it. */
  readonly launches: (Launch & { readonly at: number })[] = [];
  /** Told of each termination that takes effect. */
  onTerminate: ((machine: FaultyMachine) => void) | undefined;

  faults: CloudFaults = {};
  bootSeconds = 10;
  /** How long a new machine is missing from listings. */
  unlistedSeconds = 0;
  /** How long a listing is used again, as by a sidecar between two calls. */
  listSeconds = 0;
  zones: readonly string[] | undefined;
  images: Readonly<Record<string, Image>> = {};
  /** Merged into each listing. */
  provider: Partial<Listing> = {};

  #listing: TimedListing | undefined;

  /** Also for a machine that the controller did not launch. */
  add(details: Partial<FaultyMachine> & Pick<Machine, "launchedAt">): FaultyMachine {
    const machine = {
      id: `i-${this.machines.length}`,
      address: `10.0.0.1:${1000 + this.machines.length}`,
      upAt: details.launchedAt + this.bootSeconds,
      listedAt: details.launchedAt + this.unlistedSeconds,
      ...this.#imageOf(details.version),
      ...details,
    };
    this.machines.push(machine);
    return this.keep(machine);
  }

  answers({ endedAt, upAt, sick, zone }: FaultyMachine, now: number): boolean {
    return endedAt === undefined && now >= upAt && !sick && !isIn(zone, this.faults.darkZone);
  }

  /** Call as time passes. */
  advance(now: number): void {
    for (const machine of this.machines) {
      const { crashes, launchedAt, untagged } = machine;
      if (crashes !== undefined && !untagged && now >= launchedAt + crashes) machine.endedAt ??= now;
    }
  }

  override launch(request: Launch, now: number): Outcome {
    const { count, zone, offer, version = this.version } = request;
    const { faults } = this;
    const fail = (kind: FailureKind, blame?: Failure["blame"]): Outcome => ({
      type: "launchFailed",
      failure: { kind, message: kind, blame },
    });
    this.launches.push({ at: now, token: request.token, count, zone, offer, version });
    if (isIn(zone, faults.darkZone, faults.brokenZone)) return fail("unknown", "provider");
    if (this.#imageOf(version)?.refused) return fail("refused", "version");
    if (this.isOut({ zone, ...offer })) return fail("capacity");
    if (faults.launch === "refused") return fail("refused");
    if (faults.launch === "request lost") return fail("unknown");
    if (faults.launch === "capacity" || isIn(zone, ...(faults.fullZones ?? []))) return fail("capacity");
    const outcome = super.launch({ ...request, version, count: Math.min(count, faults.launchLimit ?? count) }, now);
    return faults.launch === "reply lost" ? fail("unknown") : outcome;
  }

  override terminate(id: string, now: number): Outcome {
    const machine = this.machines.find((each) => each.id === id);
    const { faults } = this;
    const fail = (kind: FailureKind, blame?: Failure["blame"]): Outcome => ({
      type: "terminateFailed",
      id,
      failure: { kind, message: kind, blame },
    });
    if (!machine) throw new Error(`There has never been a machine ${id}`);
    if (isIn(machine.zone, faults.darkZone)) return fail("unknown", "provider");
    // A provider reads the tag again, in case the listing is out of date.
    if (faults.terminate === "refused" || (faults.stale && machine.untagged)) return fail("refused");
    if (machine.locked) return fail("protected");
    if (faults.terminate === "request lost") return fail("unknown");
    this.onTerminate?.(machine);
    const outcome = super.terminate(id, now);
    return faults.terminate === "reply lost" ? fail("unknown") : outcome;
  }

  protected override list(now: number): TimedListing | undefined {
    const { stale, listing: fails } = this.faults;
    const isDue = (at: number): boolean =>
      stale ? Math.floor(now) % staleSeconds === 0 : now >= at + this.listSeconds;
    if (!this.#listing || isDue(this.#listing.at)) this.#listing = this.listNow(now);
    if (fails) return undefined;
    return stale === "lagging" ? { ...this.#listing, at: now } : this.#listing;
  }

  protected override start(now: number, { zone, version }: Launch): FaultyMachine {
    const { stillborn, stillbornZone, badImage } = this.faults;
    const endedAt = stillborn || isIn(zone, stillbornZone) ? now : undefined;
    return this.add({ launchedAt: now, zone, version, endedAt, ...(badImage && { sick: true }) });
  }

  protected isOut(wanted: Offer & { zone?: string }): boolean {
    return this.faults.isOut?.(wanted) ?? false;
  }

  protected listNow(now: number): TimedListing {
    const { emptyListing, refresh } = this.faults;
    const listed = emptyListing ? [] : this.machines.filter(({ listedAt, untagged }) => listedAt <= now && !untagged);
    const ended = listed.filter(({ endedAt, traceless }) => endedAt !== undefined && !traceless);
    return {
      at: now,
      lagSeconds: 300,
      zones: this.zones,
      version: this.version,
      choosesVersion: true,
      isReplacing: refresh,
      ...this.provider,
      instances: listed
        .filter(({ endedAt }) => endedAt === undefined)
        .map((machine) => instanceOf(machine.isMember ? { ...machine, origin: machine.origin ?? "group" } : machine)),
      ended: Object.fromEntries(ended.map(({ id }) => [id, "terminated"])),
      crashed: ended.filter(({ crashes }) => crashes).map(({ id }) => id),
    };
  }

  #imageOf(version: string | undefined): Image | undefined {
    return version === undefined ? undefined : this.images[version];
  }
}

function isIn(zone: string | undefined, ...zones: (string | undefined)[]): boolean {
  return zone !== undefined && zones.includes(zone);
}
