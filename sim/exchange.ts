// One request on its way through nginx: the upload, the edge, each try at a server, and the reply.
import type { Clock, Timer } from "./clock.ts";
import { type Bundles, type Njs, type NjsRequest, startAt } from "./njs.ts";
import type { Answer, Server, Work } from "./server.ts";
import type { Peer, Upstream } from "./upstream.ts";

export interface Visit {
  readonly method: "GET" | "POST";
  readonly client: number;
  /** Tells it from the client's other requests. A retry has the same. */
  readonly page: number;
  readonly work: Work;
  /** After this long, the client hangs up. */
  readonly patienceSeconds: number;
  readonly uploadSeconds?: number;
  readonly className?: string;
  /** The early way in cannot start it over, so it cannot wait for a slot there. */
  readonly isStreamed?: boolean;
}

export interface Location {
  /** The statuses in `proxy_next_upstream`, besides errors and time-outs. */
  readonly retriedStatuses?: readonly number[];
  /** It has the early way in, which comes before the body. */
  readonly isEarly?: boolean;
}

export interface Worker {
  readonly pid: number;
  readonly clock: Clock;
  readonly location: Location;
  readonly njs: Njs;
  readonly edge: Bundles | undefined;
  readonly upstreams: readonly Upstream[];
  readonly ignoresAborts: boolean;
  serverAt(address: string): Server | undefined;
  requests: number;
  /** The variables that change only each second. */
  stamp?: { readonly second: number; readonly time: string; readonly GET: string; readonly POST: string };
}

const timeoutSeconds = 60;
const noPeers: readonly Peer[] = [];
const clientKeys = Array.from({ length: 500 }, (_, bucket) => `client:${bucket}`);
const timeTexts = Array.from({ length: 10_000 }, (_, ms) => (ms / 1000).toFixed(3));

export class Exchange implements NjsRequest {
  // What the edge sees of it.
  variables: Record<string, string | undefined> = {};
  readonly method: string;
  readonly uri = "/";
  readonly headersOut = {};
  internal = false;
  status = 0;
  onExit: (() => void) | undefined;

  readonly #worker: Worker;
  readonly #upstream: Upstream;
  readonly #visit: Visit;
  #done: ((status: number) => void) | undefined;
  /** What the edge has told nginx to do next. */
  #verdict: "proxy" | number | undefined;
  #patience: Timer | undefined;
  #timeout: Timer | undefined;
  #peer: Peer | undefined;
  #tried = noPeers;
  #uploadedAt = 0;

  constructor(worker: Worker, upstream: Upstream, visit: Visit, done: (status: number) => void) {
    this.method = visit.method;
    this.#worker = worker;
    this.#upstream = upstream;
    this.#visit = visit;
    this.#done = done;
  }

  begin(): void {
    const { clock, location } = this.#worker;
    const { patienceSeconds, uploadSeconds = 0 } = this.#visit;
    this.#worker.requests++;
    this.#uploadedAt = clock.now + uploadSeconds;
    this.#patience = clock.after(uploadSeconds + patienceSeconds, () => this.#hangUp());
    if (uploadSeconds > 0 && !location.isEarly) clock.after(uploadSeconds, () => this.#enter());
    else this.#enter();
  }

  internalRedirect(): void {
    this.#verdict = "proxy";
  }

  return(status: number): void {
    this.#verdict = status;
  }

  resume(): void {
    const verdict = this.#verdict;
    const { clock } = this.#worker;
    this.#verdict = undefined;
    if (typeof verdict === "number") this.#end(verdict);
    else if (verdict && clock.now < this.#uploadedAt) clock.after(this.#uploadedAt - clock.now, () => this.#try());
    else if (verdict) this.#try();
  }

  #enter(): void {
    const { edge, njs, location, clock } = this.#worker;
    if (edge) this.variables = this.#variables();
    if (!edge) this.#verdict = "proxy";
    else if (!location.isEarly) njs.run(edge.admit, this);
    else {
      this.#verdict = Number(njs.run(edge.isFull, this)) || "proxy";
      if (this.variables.squeeze_slot_web === "deferred") {
        this.#verdict = undefined;
        if (clock.now < this.#uploadedAt) clock.after(this.#uploadedAt - clock.now, () => this.#wait(edge));
        else this.#wait(edge);
        return;
      }
    }
    this.resume();
  }

  /** js_content runs once the body has arrived. */
  #wait(edge: Bundles): void {
    this.variables.time_iso8601 = stampOf(this.#worker).time;
    this.#worker.njs.run(edge.wait, this);
    this.resume();
  }

  #variables(): Record<string, string | undefined> {
    const worker = this.#worker;
    const { method, client, page, className = "default", uploadSeconds, isStreamed } = this.#visit;
    const stamp = stampOf(worker);
    return {
      pid: `${worker.pid}`,
      time_iso8601: stamp.time,
      request_uri: "/",
      http_upgrade: isStreamed ? "websocket" : undefined,
      is_args: "",
      content_length: method === "GET" ? undefined : uploadSeconds ? "1000000" : "5",
      squeeze_next: "@app",
      squeeze_own: "@app",
      squeeze_held: stamp[method],
      squeeze_slot_web: stamp[method],
      squeeze_key_web: clientKeys[client % clientKeys.length],
      squeeze_class_web: className,
      // Only ever used as a key, and a number is much the quicker one.
      squeeze_asked: (1e6 * client + page) as unknown as string,
      squeeze_answerer: undefined,
      squeeze_answer_time: undefined,
      upstream_status: undefined,
      upstream_addr: undefined,
      upstream_header_time: undefined,
      upstream_connect_time: undefined,
      upstream_http_content_length: "2",
    };
  }

  #try(): void {
    const { clock, ignoresAborts } = this.#worker;
    if (!this.#done && !ignoresAborts) {
      this.#end(499);
      return;
    }
    const peer = this.#upstream.take(this.#visit.client, this.#tried, clock.now);
    if (!peer) {
      this.#note("app", 502, undefined);
      this.#reply(502);
      return;
    }
    const sentAt = clock.now;
    const answered = (answer: Answer | "timeout"): void => {
      if (this.#peer === peer) this.#answered(peer, answer, clock.now - sentAt);
    };
    this.#peer = peer;
    this.#timeout = clock.after(timeoutSeconds, () => answered("timeout"));
    // Nothing answers at the address of a machine that is gone.
    this.#worker.serverAt(peer.address)?.accept(this.#visit.work, answered);
  }

  #answered(peer: Peer, answer: Answer | "timeout", seconds: number): void {
    const { clock, location } = this.#worker;
    const isError = typeof answer === "string";
    const status = isError ? (answer === "timeout" ? 504 : 502) : answer;
    const mayRepeat = (this.method === "GET" || answer === "refused") && this.#tried.length + 1 < this.#upstream.tries;
    const goesOn = mayRepeat && (isError || location.retriedStatuses?.includes(status) === true);
    this.#peer = undefined;
    clock.cancel(this.#timeout);
    this.#note(peer.address, status, isError ? undefined : seconds, answer === "refused");
    if (status !== 101) this.#upstream.free(peer, isError || goesOn, clock.now);
    if (goesOn) {
      this.#tried = [...this.#tried, peer];
      this.#try();
    } else if (status === 101) this.#holdSocket(peer);
    else this.#reply(status);
  }

  #holdSocket(peer: Peer): void {
    const { clock } = this.#worker;
    const server = this.#worker.serverAt(peer.address) as Server;
    server.sockets++;
    this.#runHook(101);
    this.#tell(200);
    clock.after(this.#visit.work.socketSeconds ?? 0, () => {
      server.sockets--;
      this.#upstream.free(peer, false, clock.now);
      this.#end(101);
    });
  }

  #note(address: string, status: number, headerSeconds: number | undefined, isRefused = false): void {
    if (!this.#worker.edge) return;
    const { variables } = this;
    const time =
      headerSeconds === undefined ? "-" : (timeTexts[Math.round(1000 * headerSeconds)] ?? headerSeconds.toFixed(3));
    const isFirst = variables.upstream_addr === undefined;
    variables.upstream_addr = isFirst ? address : `${variables.upstream_addr}, ${address}`;
    variables.upstream_status = isFirst ? `${status}` : `${variables.upstream_status}, ${status}`;
    const connectTime = isRefused ? "-" : "0.000";
    variables.upstream_connect_time = isFirst ? connectTime : `${variables.upstream_connect_time}, ${connectTime}`;
    variables.upstream_header_time = isFirst ? time : `${variables.upstream_header_time}, ${time}`;
  }

  #hangUp(): void {
    this.#tell(0);
    const peer = this.#peer;
    if (!peer || this.#worker.ignoresAborts) return;
    this.#peer = undefined;
    this.#worker.clock.cancel(this.#timeout);
    this.#upstream.free(peer, false, this.#worker.clock.now);
    this.#end(499);
  }

  #reply(status: number): void {
    const { variables } = this;
    // As the maps in http.conf do for a plain answer.
    if (variables.upstream_status === "200") {
      variables.squeeze_answerer = variables.upstream_addr;
      variables.squeeze_answer_time = variables.upstream_header_time;
    } else this.#runHook(status);
    this.#end(status);
  }

  #runHook(status: number): void {
    const { edge, njs } = this.#worker;
    this.status = status;
    if (edge) njs.run(edge.release, this);
  }

  #end(status: number): void {
    this.status = status;
    this.onExit?.();
    this.#worker.requests--;
    this.#tell(status);
  }

  #tell(status: number): void {
    const done = this.#done;
    this.#done = undefined;
    this.#worker.clock.cancel(this.#patience);
    done?.(status);
  }
}

function stampOf(worker: Worker): NonNullable<Worker["stamp"]> {
  const second = Math.floor(worker.clock.now);
  if (worker.stamp?.second !== second) {
    const time = new Date(1000 * (startAt + second)).toISOString().replace(".000Z", "+00:00");
    worker.stamp = { second, time, GET: `held:${worker.pid}:get:${time}`, POST: `held:${worker.pid}:other:${time}` };
  }
  return worker.stamp;
}
