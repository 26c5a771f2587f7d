// The effects around the production step, in simulated time: Redis, the health checks, the cloud and nginx's files.

import { slotsOf } from "../sidecar/control/capacity/known.ts";
import type { Decision } from "../sidecar/control/decide/decide.ts";
import type { RollOrder } from "../sidecar/control/observation.ts";
import { isLatest, type Routing } from "../sidecar/control/routing.ts";
import { initialState, type PoolState } from "../sidecar/control/state.ts";
import { nothingRecent, planAlone, planStep, type Rules } from "../sidecar/control/step.ts";
import { type Check, type CheckFailure, failureOfStatus } from "../sidecar/health/check.ts";
import { Checker } from "../sidecar/health/checker.ts";
import { silenceSeconds } from "../sidecar/measure/meter.ts";
import type { Report } from "../sidecar/measure/report.ts";
import type { Settings } from "../sidecar/model/settings.ts";
import { type Reloads, reloadWaitSeconds, withReload } from "../sidecar/nginx/reload-rate.ts";
import { rulesOf } from "../sidecar/run/local-nginx.ts";
import { targetsOf } from "../sidecar/run/server-watch.ts";
import type { Clock } from "./clock.ts";
import type { Fleet } from "./fleet.ts";
import { filesFor, type Installation } from "./install.ts";
import type { Nginx } from "./nginx.ts";
import { startAt } from "./njs.ts";
import type { Answer } from "./server.ts";

/** For `nginx -t` and the reload. */
const publishSeconds = 0.1;

export class Sidecar {
  state: PoolState;
  readonly decisions: Decision[] = [];
  /** The rates of earlier days, as `squeeze import` leaves them, and those that have been measured since. */
  readonly bins = new Map<number, number>();
  /** The operator's latest word on rolling the pool. */
  roll: RollOrder | undefined;
  isRedisUp = true;
  isDiskFull = false;
  /** What the health path answers on every server, if it is misconfigured. */
  checkStatus: number | undefined;

  readonly #clock: Clock;
  readonly #installation: Installation;
  readonly #nginx: Nginx;
  readonly #fleet: Fleet;
  #rules: Rules;
  #isUp = true;
  #recent = nothingRecent;
  #checker: Checker;
  /** The list that nginx was last given. */
  #list: Routing;
  #reloads: Reloads = [];
  #redis: { state?: PoolState; report?: Report; reportedAt?: number } = {};

  constructor(clock: Clock, installation: Installation, nginx: Nginx, fleet: Fleet) {
    this.#clock = clock;
    this.#installation = installation;
    this.#nginx = nginx;
    this.#fleet = fleet;
    this.#rules = rulesOf(installation.pool, installation.facts);
    this.#checker = this.#newChecker();
    this.#list = { revision: 1000 * startAt, addresses: fleet.addresses.toSorted() };
    this.state = initialState(this.#list);
    nginx.redis = (report) => this.#takeReport(report);
    nginx.reload(filesFor(installation, this.#list));
    clock.every(1, () => this.#step(), 0.999);
  }

  get settings(): Settings {
    return this.#rules.settings;
  }

  /** For numbers that an operator keeps up to date. */
  tell(changes: Partial<Settings>): void {
    this.#rules = { ...this.#rules, settings: { ...this.settings, ...changes } };
  }

  stop(): void {
    this.#isUp = false;
  }

  /** It then knows only what Redis and the disk hold. */
  start(): void {
    this.#isUp = true;
    this.#reloads = [];
    this.#recent = nothingRecent;
    this.#checker = this.#newChecker();
    this.state = this.#redis.state ?? initialState(this.#list);
  }

  emptyRedis(): void {
    this.#redis = {};
  }

  #step(): void {
    if (!this.#isUp) return;
    const now = startAt + this.#clock.now;
    const list = this.isRedisUp ? this.#lead(now) : this.#goAlone(now);
    this.#checker.start(this.state.fleet.servers.flatMap(targetsOf), this.#installation.pool.health);
    if (list === this.#list || this.isDiskFull || JSON.stringify(list) === JSON.stringify(this.#list)) return;
    if (reloadWaitSeconds(this.#reloads, this.#clock.now) > 0) return;
    this.#reloads = withReload(this.#reloads, this.#clock.now);
    this.#list = list;
    this.#clock.after(publishSeconds, () => this.#nginx.reload(filesFor(this.#installation, list)));
  }

  #lead(now: number): Routing {
    const { report, reportedAt = 0 } = this.#redis;
    const reports = report && this.#clock.now - reportedAt <= silenceSeconds ? [report] : [];
    const seen = {
      ...this.#fleet.observe(now),
      ...this.#checker.take(),
      now,
      reports,
      roll: this.roll,
      bins: this.bins,
      longestStepSeconds: 5,
    };
    const plan = planStep(this.state, this.#recent, seen, this.#rules);
    this.#fleet.act(plan, now);
    this.state = this.#redis.state = plan.state;
    this.#recent = plan.recent;
    for (const [at, rate] of plan.ended) this.bins.set(at, rate);
    if (plan.decision) this.decisions.push(plan.decision);
    return plan.state.routing;
  }

  #goAlone(now: number): Routing {
    const seen = { ...this.#checker.take(), reports: [this.#nginx.report() as Report], now };
    const { state, list, recent } = planAlone(this.state, this.#list, this.#recent, seen, this.#rules);
    this.state = state;
    this.#recent = recent;
    return list;
  }

  /** store/report.lua, for a pool with one edge. */
  #takeReport(report: Report): string {
    if (!this.isRedisUp) throw new Error("Connection refused");
    const { state } = Object.assign(this.#redis, { report, reportedAt: this.#clock.now });
    if (!state || report.limit || !isLatest(state.routing, state.edges)) return "";
    return `${Math.min(state.routing.addresses.length, report.listed ?? 0) * slotsOf(state.capacity, this.settings)}`;
  }

  #newChecker(): Checker {
    return new Checker(
      (address, check, done) => {
        const { path, timeoutSeconds } = check;
        const server = this.#fleet.serverAt(address);
        const timeout = this.#clock.after(timeoutSeconds, () =>
          done({ error: `no answer in ${timeoutSeconds} s`, isSlow: true }),
        );
        const answered = (answer: Answer): void => {
          if (timeout.index < 0) return;
          this.#clock.cancel(timeout);
          done(failureOf(answer === 200 ? (this.checkStatus ?? answer) : answer, check));
        };
        // The kernel accepts a connection even for a server that hangs.
        if (server && path === undefined) answered(server.condition.isDown ? "refused" : 204);
        else server?.check(answered);
      },
      () => 1000 * this.#clock.now,
    );
  }
}

function failureOf(answer: Answer, check: Check): CheckFailure | undefined {
  if (typeof answer === "number") return failureOfStatus(answer, check);
  return { error: `it ${answer} the connection`, isRefused: answer === "refused" };
}
