// Edges on paper, which report to the real script on a real Redis. Time is ours, so minutes of traffic take a moment.
import { key, reportCommand } from "../../sidecar/store/keys.ts";

/** Makes TIME answer with the arguments after the report. */
const ownClock = `local real = redis
local redis = { call = function(name, ...)
  if name == "TIME" then return { ARGV[2], ARGV[3] } end
  return real.call(name, ...)
end }
`;

let pools = 0;

export class PaperPool {
  /** The start of a minute. */
  now = 1_800_000_000;
  name = `paper${pools++}`;
  edges = [];

  constructor(redis) {
    this.redis = redis;
  }

  key(name) {
    return key(this.name, name);
  }

  /** Stores the cap, and gives every edge a list with that many slots. */
  async setCap(cap) {
    this.cap = cap;
    await this.redis.set(this.key("cap"), cap);
  }

  /** One of several, so it starts with no slots. */
  add(name) {
    const edge = new PaperEdge(this, name);
    this.edges.push(edge);
    return edge;
  }

  /** The slots that the edges could fill at this moment, with any requests that are still above a lowered share. */
  get taken() {
    return this.edges.reduce((sum, edge) => sum + Math.max(edge.cap, edge.held.length), 0);
  }

  get caps() {
    return this.edges.map(({ cap }) => cap);
  }

  /** Each edge reports once a second, at a phase of its own. `each` sees the pool after every report. */
  async run(seconds, each = () => {}) {
    for (let second = 0; second < seconds; second++) {
      for (const edge of this.edges) {
        this.now += 1 / this.edges.length;
        for (const other of this.edges) other.serveUntil(this.now);
        if (!edge.isCutOff) await edge.report();
        each();
      }
    }
  }
}

class PaperEdge {
  /** Poisson arrivals a second, with exponential service times. */
  rate = 0;
  serviceSeconds = 0.1;
  /** The share of its requests that is of each kind, from the first to be shed. */
  mix = undefined;
  /** Under `slots: auto`: `{}` while it is open, and otherwise `{ slots }`, its own cap. */
  limit = undefined;
  isCutOff = false;
  losesReplies = false;
  random = () => 0.5;
  life = 0;

  constructor(pool, name) {
    this.pool = pool;
    this.name = name;
    this.restart();
  }

  restart() {
    Object.assign(this, { share: undefined, sequence: 0, life: this.life + 1, held: [], at: this.pool.now });
    this.counters = { offered: 0, admitted: 0, rejected: 0, completed: 0, serviceMs: 0 };
  }

  get cap() {
    if (this.limit) return this.share ?? this.limit.slots ?? 10_000;
    return Math.min(this.share ?? 0, this.ceiling ?? this.pool.cap);
  }

  serveUntil(until) {
    const exponential = (mean) => -mean * Math.log(1 - this.random());
    for (this.at += exponential(1 / this.rate); this.at < until; this.at += exponential(1 / this.rate)) {
      this.finishUntil(this.at);
      this.offer(exponential(this.serviceSeconds));
    }
    this.at = until;
    this.finishUntil(until);
  }

  /** One request that takes this long. */
  offer(seconds) {
    const isFull = this.held.length >= this.cap;
    this.counters.offered++;
    this.counters[isFull ? "rejected" : "admitted"]++;
    if (!isFull) this.held.push({ seconds, endAt: this.at + seconds });
  }

  /** As in nginx, a request's whole time is counted when it ends. */
  finishUntil(until) {
    for (const { seconds } of this.held.filter(({ endAt }) => endAt <= until)) {
      this.counters.completed++;
      this.counters.serviceMs += Math.round(seconds * 1000);
    }
    this.held = this.held.filter(({ endAt }) => endAt > until);
  }

  async report() {
    const { pool, cap, share, counters, ceiling = pool.cap } = this;
    const identity = { edge: this.name, installation: "i", life: `${this.life}`, sequence: ++this.sequence };
    const report = { ...identity, cap, share, ceiling, inFlight: this.held.length, counters, histogram: {} };
    report.limit = this.limit;
    report.listed = this.listed;
    if (this.mix) report.shedOrder = this.mix.map((part) => Math.round(part * counters.offered));
    const [command, code, ...words] = reportCommand(pool.name);
    const micros = Math.round(pool.now * 1e6);
    const time = [Math.floor(micros / 1e6), micros % 1e6];
    const reply = await pool.redis.call(command, ownClock + code, ...words, JSON.stringify(report), ...time);
    if (this.losesReplies) return;
    // As njs/report.ts does.
    this.share = reply ?? (this.limit ? undefined : (share ?? Math.floor(ceiling / pool.edges.length)));
  }
}
