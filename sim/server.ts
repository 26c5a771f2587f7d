// One application server. The same model answers the simulated nginx, and real nginx through http.ts.
import type { Clock } from "./clock.ts";
import { Station } from "./station.ts";

export interface ServerModel {
  /** Requests that it takes at once. Others wait in its listen queue. */
  readonly workers: number;
  /** As the operating system counts them. */
  readonly cores: number;
  /** Against the server for which work is stated. */
  readonly speed?: number;
  /** It runs one request to its end, and then the next. */
  readonly isEventLoop?: boolean;
  /** Its cores are hyperthreads, and a pair does this much of the work of one alone. */
  readonly pairSpeed?: number;
  /** With more requests than this at work, it gets less done: half as much with twice as many. */
  readonly thrashesPast?: number;
  /** It starts so many times slower, and warms up evenly. */
  readonly cold?: { readonly slowdown: number; readonly seconds: number };
  /** It earns `baseline` of its cores as credit, and is held to that when `seconds` of credit are spent. */
  readonly burstable?: { readonly baseline: number; readonly seconds: number };
  /** The cores that one open socket takes. */
  readonly socketCores?: number;
}

/** What a request needs, in seconds and in this order. */
export interface Work {
  readonly database?: number;
  /** For something downstream that has no limit of its own. */
  readonly wait: number;
  readonly cpu: number;
  /** The answer, if that is not 200. */
  readonly status?: number;
  /** It opens a WebSocket that lasts this long. */
  readonly socketSeconds?: number;
}

/** What is wrong with a server at the moment. */
export interface Condition {
  readonly isDown?: boolean;
  readonly isPaused?: boolean;
  /** It does this with each new request, in place of its work. */
  readonly fault?: Answer | "hang";
  readonly isCheckSpared?: boolean;
  readonly slowdown?: number;
  readonly extraWaitSeconds?: number;
}

export type Answer = number | "refused" | "reset";
export type Reply = (answer: Answer) => void;

/** nginx's and Linux's usual length. A connection beyond it is never accepted. */
const listenQueue = 511;
const checkWork: Work = { wait: 0, cpu: 0.001 };

interface Call {
  readonly work: Work;
  readonly reply: Reply;
}

export class Server {
  condition: Condition = {};
  sockets = 0;
  /** Told when it stops or starts listening. */
  onListening: ((isListening: boolean) => void) | undefined;

  readonly model: ServerModel;
  readonly #clock: Clock;
  readonly #cpu: Station;
  readonly #database: Station | undefined;
  readonly #working = new Set<Call>();
  #queue: Call[] = [];
  #hung: Reply[] = [];
  #startedAt: number;
  #credit: number;
  #busyCores = 0;
  #busySeconds = 0;
  #countedAt: number;

  constructor(clock: Clock, model: ServerModel, database?: Station, ageSeconds = 86_400) {
    this.model = model;
    this.#clock = clock;
    this.#database = database;
    this.#cpu = new Station(clock, model.isEventLoop ? model.cores : Number.POSITIVE_INFINITY, (jobs) =>
      this.#speedOf(jobs),
    );
    this.#startedAt = clock.now - ageSeconds;
    this.#countedAt = clock.now;
    this.#credit = model.burstable?.seconds ?? 0;
  }

  /** The requests that it holds. */
  get requests(): number {
    return this.#working.size + this.#queue.length + this.#hung.length;
  }

  /** What CloudWatch would integrate: the seconds of all its cores at once. */
  get busySeconds(): number {
    this.#count();
    return this.#busySeconds;
  }

  /** Less than five minutes of it are left. */
  get isShortOfCredit(): boolean {
    return this.#credit < 300 * (1 - (this.model.burstable?.baseline ?? 1));
  }

  set(changes: Condition): void {
    const before = this.condition;
    this.condition = { ...before, ...changes };
    const { isDown = false, fault } = this.condition;
    const broken = fault === "hang" && !isDown ? [] : this.#hung.splice(0);
    if (isDown !== (before.isDown ?? false)) {
      broken.push(...[...this.#working, ...this.#queue].map(({ reply }) => reply));
      this.#working.clear();
      this.#queue = [];
      this.#cpu.clear();
      this.#startedAt = this.#clock.now;
      this.onListening?.(!isDown);
    }
    this.#cpu.replan();
    for (const reply of broken) reply("reset");
  }

  accept(work: Work, reply: Reply): void {
    const { isDown, fault, isCheckSpared } = this.condition;
    if (isDown) reply("refused");
    else if (fault === undefined || (isCheckSpared && work === checkWork)) this.#take({ work, reply });
    else if (fault === "hang") this.#hung.push(reply);
    else this.#clock.after(0.001, () => reply(fault));
  }

  /** A request for the health path, which waits for a worker like any other. */
  check(reply: Reply): void {
    this.accept(checkWork, reply);
  }

  #take(call: Call): void {
    if (this.#working.size < this.model.workers) this.#start(call);
    else if (this.#queue.length < listenQueue) this.#queue.push(call);
  }

  #start(call: Call): void {
    const { database, wait, cpu } = call.work;
    const waitSeconds = call.work === checkWork ? 0 : wait + (this.condition.extraWaitSeconds ?? 0);
    const compute = (): void => {
      if (this.#working.has(call)) this.#cpu.add(cpu, () => this.#finish(call));
    };
    const begin = waitSeconds > 0 ? (): unknown => this.#clock.after(waitSeconds, compute) : compute;
    this.#working.add(call);
    if (database && this.#database) this.#database.add(database, begin);
    else begin();
  }

  #finish(call: Call): void {
    this.#working.delete(call);
    if (this.#cpu.jobs === 0) this.#speedOf(0);
    const next = this.#queue.shift();
    if (next) this.#start(next);
    call.reply(call.work.socketSeconds ? 101 : (call.work.status ?? 200));
  }

  #speedOf(jobs: number): number {
    const { cores, speed = 1, pairSpeed, thrashesPast, cold, burstable, socketCores = 0 } = this.model;
    const { isPaused, slowdown = 1 } = this.condition;
    this.#count();
    const forSockets = Math.min(0.95 * cores, this.sockets * socketCores);
    const allowed = burstable && this.#credit <= 0 ? burstable.baseline * cores : cores;
    const used = Math.min(jobs, allowed - forSockets);
    this.#busyCores = used + forSockets;
    if (isPaused || jobs === 0) return 0;

    let done = pairSpeed ? used - Math.max(0, used - cores / 2) * (2 - pairSpeed) : used;
    if (thrashesPast) done /= Math.max(1, this.#working.size / thrashesPast);
    if (cold) done /= 1 + (cold.slowdown - 1) * Math.max(0, 1 - (this.#clock.now - this.#startedAt) / cold.seconds);
    return (speed * done) / slowdown / jobs;
  }

  #count(): void {
    const { cores, burstable } = this.model;
    const seconds = this.#clock.now - this.#countedAt;
    const share = this.#busyCores / cores;
    this.#countedAt = this.#clock.now;
    this.#busySeconds += seconds * share;
    if (burstable) this.#credit = Math.min(burstable.seconds, this.#credit + seconds * (burstable.baseline - share));
  }
}
