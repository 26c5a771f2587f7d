// Runs the edge's own bundles in simulated time, on stand-ins for what njs gives them.
import { readFileSync } from "node:fs";
import type { Report } from "../sidecar/measure/report.ts";
import { packageFile } from "../sidecar/package-file.ts";
import type { Clock } from "./clock.ts";

/** The Unix time at which every run begins: a Monday's midnight. */
export const startAt = 1_700_438_400;

/** As much of njs's request as the edge uses. */
export interface NjsRequest {
  readonly variables: Record<string, string | undefined>;
  /** Called once the edge's code has returned, since nginx acts on a redirect or a status only then. */
  resume(): void;
  onExit: (() => void) | undefined;
}

type Handler = (request: NjsRequest) => unknown;

/** One worker's copy of the bundles. */
export interface Bundles {
  readonly admit: Handler;
  readonly isFull: Handler;
  readonly wait: Handler;
  readonly release: Handler;
  readonly register: () => void;
  readonly tick: () => void;
  readonly push: () => void;
  /** What the sidecar gets when it asks nginx itself. */
  readonly show: () => Report;
}

/** js_shared_dict_zone. */
class SharedZone {
  readonly #values = new Map<string, number>();

  get(key: string): number | undefined {
    return this.#values.get(key);
  }
  has(key: string): boolean {
    return this.#values.has(key);
  }
  set(key: string, value: number): void {
    this.#values.set(key, value);
  }
  add(key: string, value: number): boolean {
    const isNew = !this.#values.has(key);
    if (isNew) this.#values.set(key, value);
    return isNew;
  }
  incr(key: string, step: number): number {
    const value = (this.#values.get(key) ?? 0) + step;
    this.#values.set(key, value);
    return value;
  }
  delete(key: string): boolean {
    return this.#values.delete(key);
  }
  pop(key: string): number | undefined {
    const value = this.#values.get(key);
    this.#values.delete(key);
    return value;
  }
  keys(): string[] {
    return [...this.#values.keys()];
  }
  items(): [string, number][] {
    return [...this.#values];
  }
}

/** One with `timeout=10s`. */
class ForgetfulZone {
  readonly #entries = new Map<string, { value: number; at: number }>();
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
    clock.every(60, () => {
      for (const key of this.#entries.keys()) if (this.get(key) === undefined) this.#entries.delete(key);
    });
  }
  get(key: string): number | undefined {
    const entry = this.#entries.get(key);
    return entry && this.#clock.now - entry.at < 10 ? entry.value : undefined;
  }
  set(key: string, value: number): void {
    this.#entries.set(key, { value, at: this.#clock.now });
  }
}

type Compiled = (globals: object, constants: object) => Record<string, never>;
const compiled = new Map<string, Compiled>();

/** Compiled once for all workers, with the constants as variables. Redis answers at once, so nothing is awaited. */
function compile(name: string): Compiled {
  const code = readFileSync(packageFile(`dist/njs/${name}.js`), "utf8")
    .replace(/^import .*|\b(async|await) /gm, "")
    .replace(/^export (?:default|\{\s*(\w+) as default\s*\})/m, "return $1");
  const constants = [...new Set(code.match(/(?<=\bSQUEEZE_)[A-Z_]+\b/g))].map((each) => `${each}: SQUEEZE_${each}`);
  const made = new Function("{ ngx, njs, fs, process, Date, JSON, setTimeout }", `{ ${constants.join()} }`, code);
  compiled.set(name, made as Compiled);
  return made as Compiled;
}

export interface NjsHost {
  /** Takes a report to Redis and returns the reply. Throws if Redis is out of reach. */
  push(report: Report): string;
  isAlive(pid: number): boolean;
}

/** The njs module of one nginx. Its zones outlast a reload. */
export class Njs {
  readonly #clock: Clock;
  readonly #host: NjsHost;
  readonly #shared: Record<string, object>;
  #current: NjsRequest | undefined;

  constructor(clock: Clock, host: NjsHost) {
    this.#clock = clock;
    this.#host = host;
    this.#shared = {
      squeeze_pool_web: new SharedZone(),
      squeeze_servers_web: new SharedZone(),
      squeeze_limit_web: new SharedZone(),
      squeeze_rejects_web: new ForgetfulZone(clock),
    };
  }

  run(handler: Handler, request: NjsRequest): unknown {
    this.#current = request;
    return handler(request);
  }

  load(constants: Readonly<Record<string, unknown>>, pid: number): Bundles {
    const clock = this.#clock;
    const fetch = (_: string, { body }: { body: Report }): object => {
      const text = this.#host.push(body);
      return { status: 200, text: () => text };
    };
    const globals = {
      ngx: { shared: this.#shared, fetch, log() {} },
      njs: {
        on: (_: string, hook: () => void): void => {
          (this.#current as NjsRequest).onExit = hook;
        },
      },
      fs: { statSync: (path: string) => this.#host.isAlive(Number(path.slice("/proc/".length))) || undefined },
      process: { pid },
      Date: { now: () => 1000 * startAt + Math.floor(1000 * clock.now), parse: Date.parse },
      // A report is handed over as it is, which spares writing and parsing it each second.
      JSON: { stringify: (report: Report) => report },
      setTimeout: (act: () => void, ms: number): void => {
        const request = this.#current as NjsRequest;
        clock.after(ms / 1000, () => {
          this.run(act, request);
          request.resume();
        });
      },
    };
    const [handlers, timers] = ["admit", "report"].map((name) =>
      (compiled.get(name) ?? compile(name))(globals, constants),
    );
    const { admit, more } = handlers as unknown as {
      admit: Handler;
      more: Pick<Bundles, "isFull" | "wait" | "release">;
    };
    const { lazy } = timers as unknown as {
      lazy: Pick<Bundles, "register" | "tick" | "push"> & { show(request: object): Report };
    };
    return { admit, ...more, ...lazy, show: () => lazy.show({ headersIn: { "Squeeze-Token": constants.TOKEN } }) };
  }
}
