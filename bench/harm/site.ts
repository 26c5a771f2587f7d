// Draws a site from a seed: its servers, its nginx and its usual requests.
import type { Visit } from "../../sim/exchange.ts";
import type { NginxConfig } from "../../sim/nginx.ts";
import { between, logBetween, lognormal, pick, type Random, wholeBetween } from "../../sim/random.ts";
import type { ServerModel, Work } from "../../sim/server.ts";

export interface Site {
  readonly title: string;
  readonly servers: readonly { readonly model: ServerModel; readonly parameters: readonly string[] }[];
  readonly nginx: NginxConfig;
  readonly hasHealthPath: boolean;
  /** Requests a second: the usual number, and the most that the servers complete. */
  readonly rate: number;
  readonly capacity: number;
  visit(random: Random): Visit;
}

const patienceSeconds = 10;
/** So that one machine can play ten days at once on real nginx. */
const mostRate = 120;
const clients = 200;

const kinds = {
  prefork: (random: Random, cores: number): ServerModel => ({ cores, workers: cores * wholeBetween(random, 2, 4) + 1 }),
  threaded: (random: Random, cores: number): ServerModel => ({ cores, workers: pick(random, [16, 24, 32, 64, 200]) }),
  async: (_: Random, cores: number): ServerModel => ({ cores, workers: 4096, isEventLoop: true }),
};

const balancings = [
  "",
  "",
  "",
  "least_conn;",
  "least_conn;",
  "ip_hash;",
  "hash $arg_user consistent;",
  "random;",
  "random two least_conn;",
];

export function drawSite(random: Random): Site {
  const count = Math.floor(logBetween(random, 1, 21));
  const [kind, make] = pick(random, Object.entries(kinds));
  const usual = { ...make(random, pick(random, [1, 2, 2, 4])), cold: { slowdown: between(random, 1, 3), seconds: 10 } };
  const isAlike = count === 1 || random() < 0.6;
  const models = Array.from({ length: count }, () => ({ ...usual, speed: isAlike ? 1 : logBetween(random, 0.6, 1.6) }));

  const load = random() < 0.25 ? between(random, 0.05, 0.3) : between(random, 0.3, 0.7);
  const [cpu, wait, scv] = [logBetween(random, 0.01, 0.25), logBetween(random, 0.005, 0.3), logBetween(random, 0.1, 4)];
  // Without weights each server gets an equal part, so the slowest decides.
  const speed = Math.min(...models.map((model) => model.speed));
  const most = count * Math.min((usual.cores * speed) / cpu, usual.workers / (cpu / speed + wait));
  const stretch = Math.max(1, (load * most) / mostRate);
  const work = (from: Random): Work => ({
    cpu: lognormal(from, cpu * stretch, scv),
    wait: lognormal(from, wait * stretch, 0.5),
  });

  const balancing = pick(random, balancings);
  const hasZone = random() < 0.4;
  const retriedStatuses = random() < 0.3 ? [502, 503] : [];
  const nginx = { balancing, workers: pick(random, [1, 2, 2, 4]), hasZone, retriedStatuses, isEarly: random() < 0.2 };
  const common = pick(random, [[], [], [], ["max_fails=3", "fail_timeout=30s"], ["max_fails=0"]]);
  const limited = hasZone && count > 1 && random() < 0.2 ? wholeBetween(random, 0, count - 1) : -1;
  const posts = pick(random, [0.05, 0.2, 0.5]);
  const rate = (load * most) / stretch;
  const servers = `${count} ${isAlike ? "" : "unequal "}${kind} server${count > 1 ? "s" : ""}`;
  return {
    title: `${servers}, ${balancing.match(/^\w+/)?.[0] ?? "round robin"}, ${Math.round(100 * load)}% busy at ${rate.toFixed(0)}/s`,
    servers: models.map((model, index) => ({
      model,
      parameters: index === limited ? [...common, "max_conns=4"] : common,
    })),
    nginx,
    hasHealthPath: random() < 0.5,
    rate,
    capacity: most / stretch,
    visit: (from) => ({
      method: from() < posts ? "POST" : "GET",
      client: Math.floor(from() * clients),
      page: Math.floor(from() * 1e6),
      work: work(from),
      patienceSeconds,
    }),
  };
}
