// Stands in for one nginx: it reports as the bridge does, once a second on a new connection, and serves nobody.

import { connect } from "node:net";
import { encode } from "../../njs/resp.ts";
import type { Routing } from "../../sidecar/control/routing.ts";
import { countersFrom, type Report } from "../../sidecar/measure/report.ts";
import { reportCommand } from "../../sidecar/store/keys.ts";

const command = reportCommand("web");
const serviceMs = 35;
/** As many as response times from 1 ms to half a second fill. */
const buckets = 40;

export class SimulatedEdge {
  /** The last reply, and the revision in the last report that got one. */
  share: number | undefined;
  revision = 0;
  /** For each report: from connecting until Redis closed the connection. */
  readonly roundTripsMs: number[] = [];

  readonly #name: string;
  readonly #rate: number;
  #sequence = 0;
  #admitted = 0;

  constructor(name: string, rate: number) {
    this.#name = name;
    this.#rate = rate;
  }

  report(port: number, routing: Routing, slots: number): void {
    const sentAt = performance.now();
    const json = JSON.stringify({ format: 1, ...this.#next(routing, routing.addresses.length * slots) });
    let reply = "";
    const socket = connect(port, "127.0.0.1").on("error", () => {});
    socket.write(encode([...command, json]) + encode(["QUIT"]));
    socket.on("data", (chunk) => (reply += chunk));
    socket.on("end", () => {
      if (reply.startsWith(":")) this.share = Number.parseInt(reply.slice(1), 10);
      if (!reply.startsWith("-")) this.revision = routing.revision;
      this.roundTripsMs.push(performance.now() - sentAt);
    });
  }

  #next({ revision }: Routing, ceiling: number): Report {
    const sequence = ++this.#sequence;
    const requests = this.#rate * sequence;
    this.#admitted += Math.min(this.#rate, Math.floor((1000 * (this.share ?? 0)) / serviceMs));
    const admitted = this.#admitted;
    const totals = { offered: requests, admitted, rejected: requests - admitted, completed: admitted };
    const ranges = Array.from({ length: buckets }, (_, bucket) => `${2 * bucket}-${2 * bucket + 1}`);
    return {
      edge: this.#name,
      installation: "simulated",
      life: "1",
      sequence,
      clockMs: Date.now(),
      cap: Math.min(this.share ?? 0, ceiling),
      share: this.share,
      ceiling,
      inFlight: Math.min(this.share ?? 0, Math.round((this.#rate * serviceMs) / 1000)),
      open: 0,
      revision,
      oldestRevision: revision,
      counters: { ...countersFrom(() => 0), ...totals, serviceMs: admitted * serviceMs },
      spans: { count: requests, arrivals: requests, ms: 1000 * sequence, squares: (2e6 * sequence) / this.#rate },
      histogram: Object.fromEntries(ranges.map((range) => [range, Math.floor(admitted / buckets)])),
    };
  }
}
