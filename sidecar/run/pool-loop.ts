import { setTimeout as sleep } from "node:timers/promises";
import type { PoolConfig } from "../config/config.ts";
import { periodSeconds } from "../control/decide/decide.ts";
import { countEdges } from "../control/edges.ts";
import type { Listing } from "../control/observation.ts";
import { initialState, type PoolState } from "../control/state.ts";
import { nothingRecent, planAlone, planStep, takeOver } from "../control/step.ts";
import { recentStatistics } from "../control/traffic.ts";
import type { Report } from "../measure/report.ts";
import type { Statistics } from "../measure/statistics.ts";
import type { Standing } from "../store/lease-store.ts";
import { retime, retimeStored } from "../store/state-codec.ts";
import { Clock } from "./clock.ts";
import { Election, type ElectionParts } from "./election.ts";
import { type PoolEvent, Problems, serverChanges } from "./events.ts";
import { Leader } from "./leader.ts";
import { LocalNginx } from "./local-nginx.ts";
import type { Recorder } from "./recorder.ts";
import { ServerWatch } from "./server-watch.ts";

export interface PoolParts extends ElectionParts {
  readonly emit: (event: PoolEvent) => void;
  /** It has heard whatever is emitted. */
  readonly recorder: Recorder;
}

/** Runs one pool on one host, and alone changes its state. At each step it leads, follows, or gets by without Redis. */
export class PoolLoop {
  readonly config: PoolConfig;
  /** A follower knows only the routing, and only its own nginx's reports. */
  state: PoolState;
  reports: readonly Report[] = [];

  readonly #parts: PoolParts;
  readonly #stepSeconds: number;
  readonly #problems: Problems;
  readonly #election: Election;
  readonly #nginx: LocalNginx;
  readonly #watch = new ServerWatch();
  readonly #clock = new Clock();
  readonly #stopping = new AbortController();
  #recent = nothingRecent;
  #leader: Leader | undefined;
  /** The other edge whose sidecar was last seen to lead. */
  #followed: string | undefined;
  /** The list on disk at the start may have this revision too, and lack servers that were ejected without Redis. */
  #loadedRevision = 0;
  /** The former loop led, and this one has yet to learn whether it does. */
  #inheritsLead = false;
  /** The last step succeeded, so Redis answers and holds a format that may be written to. */
  #hasStepped = false;
  #running: Promise<void> | undefined;

  /** `former` ran the pool under another config, and has halted. What it kept only in memory carries over. */
  constructor(parts: PoolParts, former?: PoolLoop) {
    const { config, publisher, edge, emit } = parts;
    const { settings } = config;
    this.config = config;
    this.#parts = parts;
    this.#stepSeconds = Math.min(1, Math.max(0.1, Math.min(periodSeconds(settings), settings.epochSeconds) / 15));
    this.#problems = former ? former.#problems : new Problems(emit);
    this.#election = new Election(parts);
    this.#nginx = new LocalNginx(config, publisher, edge, this.#problems);
    this.state = former?.state ?? initialState(this.#nginx.list);
    if (!former) return;
    this.#inheritsLead = former.isLeader;
    this.#recent = former.#recent;
    this.#followed = former.#followed;
    this.#election.orders = former.#election.orders;
  }

  get isLeader(): boolean {
    return this.#leader !== undefined;
  }

  /** That of the keys in use. It is not the config's while another deployment has those. */
  get namespace(): string | undefined {
    return this.#election.namespace;
  }

  async start(): Promise<void> {
    // Refuses data of a newer format at once.
    await this.#parts.store.exists();
    this.resume();
  }

  /** As `start`, in a sidecar that is running already, where a fault of Redis's is only a problem. */
  resume(): void {
    this.#running = this.#run();
  }

  /** Keeps the lease, which the next loop on this host is granted at once. */
  async halt(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    await Promise.all([this.#leader?.calls.settle(), this.#watch.settle()]);
  }

  /** Why the config file is not the one in force, if a reload was refused. */
  setRefusal(message: string | undefined): void {
    this.#problems.set("reload", message);
  }

  /** Leaves the pool and nginx as they are. */
  async stop(): Promise<void> {
    await this.halt();
    await this.#nginx.settle();
    if (this.#hasStepped) await this.#parts.recorder.close(this.#election.store);
    await this.#election.lease.release();
  }

  /** Undefined on a follower. */
  statistics(seconds: number): Statistics | undefined {
    return this.#leader && recentStatistics(this.#recent.traffic, seconds, Date.now() / 1000);
  }

  /** What is wrong, as this sidecar sees it. */
  troubles(): ReturnType<Problems["current"]> {
    return this.#problems.current();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        this.#hasStepped = false;
        await this.#step();
        this.#hasStepped = true;
        this.#problems.set("redis", undefined);
        this.#parts.recorder.write(this.#election.store, this.isLeader);
      } catch (error) {
        this.#problems.set("redis", `${this.#parts.store.explain(error)}. The cap and the pool hold`);
        await this.#goAlone();
      }
      await sleep(this.#stepSeconds * 1000, undefined, { signal }).catch(() => {});
    }
  }

  async #step(): Promise<void> {
    const role = await this.#election.hold(this.#nginx.list.addresses);
    this.#problems.set("deployment", this.#election.problem);
    if (role.name === "alone") return this.#goAlone();
    if (this.#leader && this.#leader.token !== role.standing.token) this.#standDown();
    if (this.#inheritsLead && role.name === "follower") this.#standDown();
    this.#inheritsLead = false;
    if (role.name === "follower") return this.#follow(role.standing);
    this.#leader ??= await this.#takeOver(role.standing);
    return this.#lead(this.#leader, role.standing);
  }

  async #lead(leader: Leader, standing: Standing): Promise<void> {
    const { store, orders, isApart, problem } = this.#election;
    // Each edge of a deployment that is kept apart leads under keys of its own, so none of them may resize.
    const rules = isApart ? { ...this.#nginx.rules, obstacle: problem } : this.#nginx.rules;
    // Observe.
    this.reports = await store.liveReports();
    const now = this.#now();
    const news = await leader.observe(standing, orders, this.reports);
    const seen = { ...news, ...this.#watch.observe(), now, longestStepSeconds: 5 * this.#stepSeconds };

    // Decide.
    const before = this.state;
    const plan = planStep(before, this.#recent, seen, rules);
    this.#recent = plan.recent;

    // Store. Whatever happens after this, the next leader knows what was under way.
    if (!(await leader.store(plan, news, now))) return;
    this.#watch.forget();
    if (plan.decision) this.#parts.emit({ type: "decision", decision: plan.decision, advice: !rules.resizes });
    this.#parts.recorder.compare(before, plan.state, this.reports, this.config.mode === "observe");
    this.#adopt(plan.state, now, seen.listing?.ended);

    // Act.
    leader.calls.act(plan, now, this.#stepSeconds);
    this.#watch.check(this.state.fleet, this.#nginx.check);

    // Publish. Until the provider has answered once, the list that nginx has is better than any that we could write.
    const { routing, sizing, edges, fleet } = this.state;
    this.#nginx.publish(sizing.target === undefined ? undefined : routing, countEdges(edges), this.reports);
    this.#problems.set("config", fleet.addressProblem ?? this.#nginx.rules.obstacle ?? rules.uncounted);
    await leader.account(before, plan, seen, [...this.#nginx.warnings, ...this.#parts.recorder.warnings]);
  }

  async #follow(standing: Standing): Promise<void> {
    const { edge, emit } = this.#parts;
    const { store } = this.#election;
    if (standing.edge !== undefined && standing.edge !== this.#followed) {
      this.#followed = standing.edge;
      emit({ type: "role", isLeader: false, other: standing.edge });
    }
    const hasList = standing.revision > 0 && this.#election.trusts(standing);
    // Never backwards: a replica that lagged may name a list with servers that are gone by now.
    const isAhead = standing.revision >= this.state.routing.revision && standing.revision !== this.#loadedRevision;
    const newer = hasList && isAhead ? await store.loadRouting() : undefined;
    this.reports = await store.liveReports(edge);
    this.state = initialState(newer ?? this.state.routing);
    if (newer) this.#loadedRevision = newer.revision;
    this.#watch.forget();
    this.#nginx.publish(hasList ? this.state.routing : undefined, standing.edges, this.reports);
  }

  /** Without Redis nothing is resized, but each sidecar still keeps bad servers away from its own nginx. */
  async #goAlone(): Promise<void> {
    const { rules } = this.#nginx;
    const reports = await this.#nginx.reports();
    const now = this.#now();
    const seen = { ...this.#watch.observe(), reports, now };
    const { state, list, recent } = planAlone(this.state, this.#nginx.list, this.#recent, seen, rules);
    this.#recent = recent;
    this.#watch.forget();
    if (this.state.fleet.servers.length > 0) this.#adopt(state, now);
    this.state = state;
    this.#watch.check(state.fleet, this.#nginx.check);
    this.#nginx.publish(list.addresses.length > 0 ? list : undefined, 0);
  }

  async #takeOver({ token, formerEdge }: Standing): Promise<Leader> {
    const { config, provider, edge, emit } = this.#parts;
    const { store, lease } = this.#election;
    const stored = await store.loadState();
    const leader = await Leader.begin({ config, store, provider, lease, problems: this.#problems }, token);
    const now = this.#now();
    const state = stored ? retimeStored(stored, now) : initialState(this.state.routing);
    const other = formerEdge === edge ? this.#followed : formerEdge;
    this.state = takeOver(state, { resizes: config.mode === "full", isFromOther: other !== undefined });
    if (other !== undefined) emit({ type: "role", isLeader: true, other });
    this.#followed = undefined;
    return leader;
  }

  /** The calls that are still under way find the lease gone, and stop. */
  #standDown(): void {
    this.#leader = undefined;
    this.#recent = nothingRecent;
    this.state = initialState(this.state.routing);
    for (const topic of ["listing", "provider", "health", "config"] as const) this.#problems.forget(topic);
    this.#problems.warn([]);
  }

  #adopt(state: PoolState, now: number, ended?: Listing["ended"]): void {
    const changes = serverChanges(this.state.fleet.servers, state.fleet.servers, now, ended);
    this.state = state;
    for (const server of changes) this.#parts.emit({ type: "server", server });
  }

  /** If the clock was stepped, the state's times go with it. */
  #now(): number {
    const { now, steppedSeconds } = this.#clock.read();
    if (steppedSeconds !== 0) {
      this.state = retime(this.state, steppedSeconds);
      this.#leader?.calls.forgetListing();
    }
    return now;
  }
}
