import { reconcile } from "../../sidecar/control/reconcile.ts";
import { initialState } from "../../sidecar/control/state.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { decodeState, encodeState } from "../../sidecar/store/state-codec.ts";

/**
 * A cloud and an nginx on paper, around the real controller. A step is a second. The world keeps its own books, so
 * tests judge by what happened to machines and not by what the controller believes.
 */
export class World {
  now = 1_000_000;
  state = initialState();
  machines = [];
  /** Every launch call that reached the cloud, and every termination. */
  launches = [];
  terminations = [];
  /** The list that nginx routes by, and the lists of old workers that still hold requests. */
  nginx = { revision: 0, addresses: [], old: [], reloads: 0 };

  bootSeconds = 10;
  unlistedSeconds = 0;
  requestSeconds = 2;
  zones = undefined;
  resizes = true;
  /**
   * The template's current version, and by version what its machines are like: `{ sick, errorShare, hangs }`, or
   * `{ crashes }` after so many seconds.
   */
  version = undefined;
  images = {};
  /** Merged into each listing. */
  provider = {};
  /** Requests a second for each routed server. Without it the edges say nothing of real requests. */
  rate = undefined;
  roll = undefined;
  balancing = undefined;
  /** Set these to make things go wrong. */
  faults = {};

  #tokens = new Map();
  #outcomes = [];
  #listing = undefined;

  constructor(settings = {}) {
    this.settings = { ...paperSettings, bootSeconds: 10, drainSeconds: 60, maxShrink: 1, ...settings };
  }

  /** A pool of this size that has been serving for a while. */
  static serving(size, settings = {}, details = {}) {
    const world = Object.assign(new World(settings), details);
    for (let index = 0; index < size; index++) {
      const zone = world.zones?.[index % world.zones.length];
      world.add({ launchedAt: world.now - 1000 - index, zone, version: world.version });
    }
    world.run(5);
    return world;
  }

  get alive() {
    return this.machines.filter(({ endedAt, untagged }) => endedAt === undefined && !untagged);
  }

  /** The machines that nginx routes to. */
  get routed() {
    return this.machines.filter(({ address }) => this.nginx.addresses.includes(address));
  }

  add(details = {}) {
    const id = `i-${this.machines.length}`;
    const launchedAt = details.launchedAt ?? this.now;
    const times = { launchedAt, upAt: launchedAt + this.bootSeconds, listedAt: launchedAt + this.unlistedSeconds };
    const machine = {
      id,
      address: `10.0.0.1:${1000 + this.machines.length}`,
      ...times,
      ...this.images[details.version],
      ...details,
    };
    this.machines.push(machine);
    return machine;
  }

  want(target) {
    this.state = { ...this.state, sizing: { ...this.state.sizing, target } };
    return this;
  }

  /** Redis is emptied while the sidecar restarts. Only nginx's list is left, and the group's word on its members. */
  forget() {
    this.state = initialState({ revision: this.nginx.revision, addresses: this.nginx.addresses });
    this.#outcomes = [];
    for (const machine of this.machines) machine.isMember = true;
    return this;
  }

  run(seconds) {
    for (let second = 0; second < seconds; second++) this.step();
    return this;
  }

  /** Runs until the condition holds, which it must within the time given. */
  until(condition, seconds = 3000) {
    for (let second = 0; !condition(this); second++) {
      if (second === seconds) throw new Error(`Not within ${seconds} s: ${condition}`);
      this.step();
    }
    return this;
  }

  step() {
    this.now++;
    const { now, nginx, faults } = this;
    nginx.old = nginx.old.filter(({ exitsAt }) => exitsAt > now);
    for (const machine of this.alive) if (now >= machine.launchedAt + machine.crashes) machine.endedAt = now;
    const oldestRevision = Math.min(nginx.revision, ...nginx.old.map(({ revision }) => revision));
    const machines = this.state.fleet.servers.flatMap(({ id, phase }) =>
      phase.name === "terminating" ? [] : [[id, this.#machine(id)]],
    );
    const timedOut = new Set(machines.flatMap(([id, machine]) => (this.#timesOut(machine) ? id : [])));
    const checked = machines.map(([id, machine]) => [id, this.#isUp(machine) && !timedOut.has(id)]);
    // An answer that is slow in coming knows its age. One from a replica that lags does not.
    if (!faults.stale || !this.#listing || now % 20 === 0) this.#listing = this.#list();
    const seen = {
      now,
      longestStepSeconds: 1,
      listing: faults.listing ? undefined : { ...this.#listing, ...(faults.stale === "lagging" && { at: now }) },
      checks: new Map(checked),
      timedOut,
      requests: this.#requests(),
      roll: this.roll,
      balancing: this.balancing,
      outcomes: this.#outcomes.splice(0),
      launching: false,
      edges: faults.silence ? [] : [{ revision: nginx.revision, oldestRevision }],
    };
    const step = reconcile(this.state, seen, this.settings, this.resizes);
    if (faults.crash === "before storing") return;
    this.state = faults.crash ? decodeState(encodeState(step.state)) : step.state;
    if (faults.crash === "before acting") return;

    if (step.launch) this.#launch(step.launch);
    for (const id of step.terminate) this.#terminate(id);
    if (faults.crash === "after acting") this.#outcomes = [];
    if (!faults.reload && this.state.routing.revision !== nginx.revision) {
      const { revision, addresses } = nginx;
      nginx.old.push({ revision, addresses, leftAt: now, exitsAt: now + this.requestSeconds });
      Object.assign(nginx, this.state.routing, { reloads: nginx.reloads + 1 });
    }
  }

  #machine(id) {
    return this.machines.find((machine) => machine.id === id);
  }

  #isUp(machine) {
    const isOn = machine?.endedAt === undefined && this.now >= machine?.upAt;
    return isOn && !machine.sick && !this.faults.database && !(machine.zone && machine.zone === this.faults.darkZone);
  }

  /** A check waits behind real requests, which only a routed server has. */
  #timesOut(machine) {
    const { overload, databaseHangs } = this.faults;
    return databaseHangs || (overload && this.#isUp(machine) && this.nginx.addresses.includes(machine.address));
  }

  #requests() {
    if (this.rate === undefined || this.faults.silence) return undefined;
    const counts = this.routed.map((machine) => {
      const share = this.#isUp(machine) ? (this.faults.databaseHangs ? 0.7 : (machine.errorShare ?? 0)) : 1;
      // Whole requests, of which the right share has failed over time.
      const since = (rate) => (machine.hangs ? 0 : Math.floor(this.now * rate) - Math.floor((this.now - 1) * rate));
      return [machine.address, { completed: since(this.rate * (1 - share)), failed: since(this.rate * share) }];
    });
    const sum = (name) => counts.reduce((total, [, count]) => total + count[name], 0);
    const byServer = this.faults.oldEdge ? undefined : new Map(counts);
    return { completed: sum("completed"), failed: sum("failed"), rejected: 0, byServer };
  }

  #list() {
    const listed = this.faults.emptyListing
      ? []
      : this.machines.filter(({ listedAt, untagged }) => listedAt <= this.now && !untagged);
    const ended = listed.filter(({ endedAt, traceless }) => endedAt !== undefined && !traceless);
    return {
      at: this.now,
      lagSeconds: 300,
      zones: this.zones,
      version: this.version,
      choosesVersion: true,
      isReplacing: this.faults.refresh,
      ...this.provider,
      instances: listed.filter(({ endedAt }) => endedAt === undefined).map(instanceOf),
      ended: Object.fromEntries(ended.map(({ id }) => [id, "terminated"])),
      crashed: ended.filter(({ crashes }) => crashes).map(({ id }) => id),
    };
  }

  #launch({ token, count, zone, offer, version = this.version }) {
    const { faults } = this;
    const fail = (kind, blame) =>
      this.#outcomes.push({ type: "launchFailed", failure: { kind, message: kind, blame } });
    this.launches.push({ at: this.now, token, count, zone, offer, version });
    if (zone && [faults.darkZone, faults.brokenZone].includes(zone)) return fail("unknown", "provider");
    if (this.images[version]?.refused) return fail("refused", "version");
    if (faults.isOut?.({ zone, ...offer })) return fail("capacity");
    if (faults.launch === "refused") return fail("refused");
    if (faults.launch === "request lost") return fail("unknown");
    if (faults.launch === "capacity" || faults.fullZones?.includes(zone)) return fail("capacity");
    if (!this.#tokens.has(token)) {
      const length = Math.min(count, faults.launchLimit ?? count);
      const endedAt = faults.stillborn || (zone && zone === faults.stillbornZone) ? this.now : undefined;
      this.#tokens.set(
        token,
        Array.from({ length }, () => this.add({ zone, endedAt, version, ...(faults.badImage && { sick: true }) })),
      );
    }
    if (faults.launch === "reply lost") return fail("unknown");
    return this.#outcomes.push({ type: "launched", instances: this.#tokens.get(token).map(instanceOf) });
  }

  #terminate(id) {
    const machine = this.#machine(id);
    const fail = (kind, blame) =>
      this.#outcomes.push({ type: "terminateFailed", id, failure: { kind, message: kind, blame } });
    if (machine.zone && machine.zone === this.faults.darkZone) return fail("unknown", "provider");
    // A provider reads the tag again, in case the listing is out of date.
    if (this.faults.terminate === "refused" || (this.faults.stale && machine.untagged)) return fail("refused");
    if (machine.locked) return fail("protected");
    if (this.faults.terminate === "request lost") return fail("unknown");
    const holders = this.nginx.old.filter(({ addresses }) => addresses.includes(machine.address));
    this.terminations.push({
      id,
      at: this.now,
      foreign:
        machine.untagged === true ||
        machine.origin === "foreign" ||
        (machine.origin === "tag" && machine.upAt > this.now),
      routed: this.nginx.addresses.includes(machine.address),
      // How long ago routing to it stopped, if it may still hold a request.
      busyFor: holders.length > 0 ? this.now - holders.at(-1).leftAt : undefined,
    });
    machine.endedAt ??= this.now;
    return this.faults.terminate === "reply lost" ? fail("unknown") : this.#outcomes.push({ type: "terminated", id });
  }
}

function instanceOf({ id, address, zone, launchedAt, protected: isProtected, isMember, origin, version }) {
  const vouched = isMember ? "group" : undefined;
  return { id, address, zone, launchedAt, protected: isProtected, origin: origin ?? vouched, version };
}
