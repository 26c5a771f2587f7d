import { initialState } from "../../sidecar/control/state.ts";
import { nothingRecent, planStep } from "../../sidecar/control/step.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";
import { idleReport } from "../../sidecar/simulate/idle-edge.ts";
import { decodeState, encodeState } from "../../sidecar/store/state-codec.ts";
import { MarketCloud } from "../../sim/market-cloud.ts";

const answerMs = 70;

/**
 * The faulty cloud, with an nginx on paper and the production step. A step is a second at first, and the test sets the size.
 * The world keeps its own books, so tests judge by what happened to machines and not by what the controller believes.
 *
 * An image may also have `errorShare` or `hangs`. Besides the cloud's, `faults` has `crash`, `reload`, `silence`,
 * `oldEdge`, `overload`, `database` and `databaseHangs`. Machines have types and prices once `market` is set.
 */
export class World extends MarketCloud {
  now = 1_000_000;
  state = initialState();
  terminations = [];
  /** The list that nginx routes by, and the lists of old workers that still hold requests. */
  nginx = { revision: 0, addresses: [], old: [], reloads: 0 };

  stepSeconds = 1;
  requestSeconds = 2;
  resizes = true;
  /** Requests a second for each routed server. Without it the edge counts nothing. */
  rate = undefined;
  roll = undefined;
  /** The operator's other orders, as the step sees them. */
  orders = {};
  balancing = undefined;

  #recent = nothingRecent;
  #counted = {};

  constructor(changes = {}) {
    const settings = { ...paperSettings, bootSeconds: 10, drainSeconds: 60, maxShrink: 1, ...changes };
    super(settings);
    this.settings = settings;
    this.onTerminate = (machine) => this.#noteTermination(machine);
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
    return super.add({ ...details, launchedAt: details.launchedAt ?? this.now });
  }

  want(target) {
    this.state = { ...this.state, sizing: { ...this.state.sizing, target } };
    return this;
  }

  /** Redis is emptied while the sidecar restarts. Only nginx's list is left, and the group's word on its members. */
  forget() {
    this.state = initialState({ revision: this.nginx.revision, addresses: this.nginx.addresses });
    this.#recent = nothingRecent;
    this.takeOutcomes();
    for (const machine of this.machines) machine.isMember = true;
    return this;
  }

  run(seconds) {
    for (let second = 0; second < seconds; second += this.stepSeconds) this.step();
    return this;
  }

  /** Runs until the condition holds, which it must within the time given. */
  until(condition, seconds = 3000) {
    for (let second = 0; !condition(this); second += this.stepSeconds) {
      if (second >= seconds) throw new Error(`Not within ${seconds} s: ${condition}`);
      this.step();
    }
    return this;
  }

  step() {
    this.now += this.stepSeconds;
    const { now, nginx, faults, settings, resizes, balancing } = this;
    nginx.old = nginx.old.filter(({ exitsAt }) => exitsAt > now);
    this.advance(now);
    this.#count();
    const seen = {
      ...this.observe(now),
      ...this.#check(),
      now,
      longestStepSeconds: this.stepSeconds,
      reports: faults.silence ? [] : [this.#report()],
      bins: new Map(),
      roll: this.roll,
      ...this.orders,
    };
    const rules = { settings, resizes, balancing, ejects: true, priced: false, isStatic: false, lingerSeconds: 0 };
    const plan = planStep(this.state, this.#recent, seen, rules);
    // No policy runs, and learning the capacity would take most of the time.
    this.#recent = { ...plan.recent, traffic: nothingRecent.traffic };
    if (faults.crash === "before storing") return;
    this.state = faults.crash ? decodeState(encodeState(plan.state)) : plan.state;
    if (faults.crash === "before acting") return;

    this.act(plan, now);
    if (faults.crash === "after acting") this.takeOutcomes();
    if (!faults.reload && this.state.routing.revision !== nginx.revision) {
      const { revision, addresses } = nginx;
      nginx.old.push({ revision, addresses, leftAt: now, exitsAt: now + this.requestSeconds });
      Object.assign(nginx, this.state.routing, { reloads: nginx.reloads + 1 });
    }
  }

  #check() {
    const checked = this.state.fleet.servers
      .filter(({ phase }) => phase.name !== "terminating")
      .map(({ id }) => [id, this.machines.find((machine) => machine.id === id)]);
    const timedOut = new Set(checked.flatMap(([id, machine]) => (this.#timesOut(machine) ? id : [])));
    const checks = new Map(checked.map(([id, machine]) => [id, this.#isUp(machine) && !timedOut.has(id)]));
    return { checks, timedOut };
  }

  #isUp(machine) {
    return machine !== undefined && this.answers(machine, this.now) && !this.faults.database;
  }

  /** A check waits behind real requests, which only a routed server has. */
  #timesOut(machine) {
    const { overload, databaseHangs } = this.faults;
    return databaseHangs || (overload && this.#isUp(machine) && this.nginx.addresses.includes(machine.address));
  }

  #count() {
    if (this.rate === undefined) return;
    // Whole requests, of which the right share has failed over time.
    const since = (rate) => Math.floor(this.now * rate) - Math.floor((this.now - this.stepSeconds) * rate);
    this.#counted = { ...this.#counted };
    for (const machine of this.routed.filter(({ hangs }) => !hangs)) {
      const share = this.#isUp(machine) ? (this.faults.databaseHangs ? 0.7 : (machine.errorShare ?? 0)) : 1;
      const before = this.#counted[machine.address] ?? { answered: 0, failed: 0 };
      const answered = before.answered + since(this.rate * (1 - share));
      const failed = before.failed + since(this.rate * share);
      this.#counted[machine.address] = { answered, answerMs: answerMs * answered, failed, timedOut: 0 };
    }
  }

  #report() {
    const { revision, old } = this.nginx;
    const oldestRevision = Math.min(revision, ...old.map((list) => list.revision));
    const report = { ...idleReport, revision, oldestRevision };
    if (this.rate === undefined) return report;
    const sum = (name) => Object.values(this.#counted).reduce((total, counts) => total + counts[name], 0);
    const [completed, failed] = [sum("answered"), sum("failed")];
    const offered = completed + failed;
    return {
      ...report,
      clockMs: 1000 * this.now,
      counters: { ...report.counters, offered, admitted: offered, completed, failed, serviceMs: sum("answerMs") },
      servers: this.faults.oldEdge ? undefined : this.#counted,
    };
  }

  #noteTermination({ id, address, untagged, origin, upAt }) {
    const holders = this.nginx.old.filter(({ addresses }) => addresses.includes(address));
    this.terminations.push({
      id,
      at: this.now,
      foreign: untagged === true || origin === "foreign" || (origin === "tag" && upAt > this.now),
      routed: this.nginx.addresses.includes(address),
      // How long ago routing to it stopped, if it may still hold a request.
      busyFor: holders.length > 0 ? this.now - holders.at(-1).leftAt : undefined,
    });
  }
}
