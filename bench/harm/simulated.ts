// A day in the simulator.
import { countersFrom, type Report } from "../../sidecar/measure/report.ts";
import { Clock } from "../../sim/clock.ts";
import { staticFleet } from "../../sim/fleet.ts";
import { healthPath } from "../../sim/http.ts";
import { install } from "../../sim/install.ts";
import { Nginx } from "../../sim/nginx.ts";
import { seeded } from "../../sim/random.ts";
import { Server } from "../../sim/server.ts";
import { Sidecar } from "../../sim/sidecar.ts";
import type { Day } from "./day.ts";
import type { Stage } from "./events.ts";
import { type Outcome, play, type Side } from "./play.ts";

/** `watch` is called each second. */
export function playSimulated(
  day: Day,
  side: Side,
  watch?: (second: number, nginx: Nginx, sidecar?: Sidecar) => void,
): Outcome {
  const { site } = day;
  const clock = new Clock();
  const servers = site.servers.map(({ model }) => new Server(clock, model));
  const fleet = staticFleet(servers);
  const nginx = new Nginx(clock, site.nginx, fleet.serverAt, seeded(day.seed + 3e6));
  const written = site.servers.map(({ parameters }, index) => ({
    address: fleet.addresses[index] as string,
    parameters,
  }));
  const lines = { mode: side, healthPath: site.hasHealthPath ? healthPath : undefined, ...day.lines };
  const sidecar = side === "plain" ? undefined : new Sidecar(clock, install(site.nginx, written, lines), nginx, fleet);
  if (!sidecar)
    nginx.reload({
      servers: written.map(({ address, parameters }) => `server ${address} ${parameters.join(" ")};`).join("\n"),
    });

  const squeeze: Stage["squeeze"] = sidecar && {
    sidecar: (isUp) => (isUp ? sidecar.start() : sidecar.stop()),
    redis: (isRedisUp) => Object.assign(sidecar, { isRedisUp }),
    emptyRedis: () => sidecar.emptyRedis(),
    disk: (isDiskFull) => Object.assign(sidecar, { isDiskFull }),
    checkStatus: (checkStatus) => Object.assign(sidecar, { checkStatus }),
  };
  let outcome: Outcome | undefined;
  const stage = { servers, squeeze, reload: () => nginx.reload() };
  play(
    day,
    clock,
    stage,
    (visit, done) => nginx.receive(visit, done),
    (ended) => {
      outcome = ended;
    },
  );
  for (let second = 1; !outcome; second++) {
    clock.runUntil(second);
    watch?.(second, nginx, sidecar);
  }
  return outcome;
}

/** Prints what the edge counts in each second, and each change of nginx's list. */
export function tellEachSecond(): (second: number, nginx: Nginx) => void {
  let [before, list] = [countersFrom(() => 0), ""];
  return (second, nginx) => {
    const { counters, inFlight, waiting, cap, limit } = nginx.report() as Report;
    const counts = (["offered", "completed", "failed", "rejected"] as const).map(
      (name) => `${name} ${counters[name] - before[name]}`,
    );
    console.error(
      `${second} s: ${counts.join(", ")}; in flight ${inFlight}, waiting ${waiting}, cap ${cap} ${limit?.state}`,
    );
    if (nginx.files.servers !== list) console.error(nginx.files.servers);
    [before, list] = [counters, nginx.files.servers];
  };
}
