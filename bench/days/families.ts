// Kinds of site whose servers do not follow the policy's formulas. A seed gives each its parameters.
import { between, exponential, logBetween, lognormal, pick, type Random, wholeBetween } from "../../sim/random.ts";
import type { ServerModel, Work } from "../../sim/server.ts";
import type { Workload } from "../../sim/site.ts";

export interface Kind extends Omit<Workload, "rate"> {
  /** Of the usual server. */
  readonly usual: ServerModel;
  /** The mean work of a request, assets included. */
  mean(now: number): Work;
  readonly requestsPerVisit?: number;
  /** The servers that the peak fills, where the family fixes that. */
  readonly peakServers?: number;
}

export interface Draw {
  readonly random: Random;
  /** The requests a second that a server should be able to complete, roughly. */
  readonly rate: number;
  /** The servers that the peak fills, and the length of the run. */
  readonly peakServers: number;
  readonly seconds: number;
}

export interface Family {
  readonly title: string;
  draw(draw: Draw): Kind;
}

const day = 86_400;

function kind(usual: ServerModel, mean: Work | Kind["mean"], scv: number): Kind {
  const meanAt = typeof mean === "function" ? mean : () => mean;
  const work = (random: Random, now: number): Work => {
    const { cpu, wait, database } = meanAt(now);
    const size = lognormal(random, 1, scv);
    return { cpu: cpu * size, wait: wait * size, database: database && exponential(random, database) };
  };
  return { usual, model: () => usual, mean: meanAt, work };
}

/** Two cores that the requests share, with no limit on how many. */
function cores({ rate }: Draw, scv: number, model: Partial<ServerModel> = {}): Kind {
  return kind({ cores: 2, workers: 1024, ...model }, { cpu: 2 / rate, wait: 0 }, scv);
}

/** So many workers that only wait. */
function waiting({ rate }: Draw, workers: number): Kind {
  return kind({ cores: 4, workers }, { cpu: 0.2 / rate, wait: (workers - 0.2) / rate }, 0.25);
}

function prefork({ random, rate }: Draw, change: (mean: Work, now: number) => Work = (mean) => mean): Kind {
  const mean = { cpu: 2 / rate, wait: between(random, 0.3, 1.5) / rate };
  return kind(
    { cores: 2, workers: wholeBetween(random, 5, 12) },
    (now) => change(mean, now),
    logBetween(random, 0.2, 2),
  );
}

/** A page takes `cpu` seconds, and is followed by about `count` assets. */
export function pagesWithAssets(cpu: number, count: number): Kind {
  const pages = kind({ cores: 2, workers: 8 }, { cpu, wait: 0.15 }, 0.2);
  const assets = (from: Random): Work[] =>
    Array.from({ length: wholeBetween(from, count - 2, count + 2) }, () => ({ cpu: 0.01, wait: 0 }));
  const mean = { cpu: (cpu + 0.01 * count) / (1 + count), wait: 0.15 / (1 + count) };
  return { ...pages, assets, mean: () => mean, requestsPerVisit: 1 + count };
}

const heavier = (mean: Work, times: number): Work => ({ ...mean, cpu: times * mean.cpu });

export const families: Readonly<Record<string, Family>> = {
  prefork: { title: "Prefork, with CPU and waiting", draw: (draw) => prefork(draw) },
  workers: {
    title: "Limited by its workers",
    draw: ({ random, rate }, workers = wholeBetween(random, 3, 6)) =>
      kind({ cores: 4, workers }, { cpu: (0.3 * workers) / rate, wait: (0.7 * workers) / rate }, 0.5),
  },
  loop: {
    title: "An event loop",
    draw: ({ random, rate }) =>
      kind({ cores: 1, workers: 4096, isEventLoop: true }, { cpu: 1 / rate, wait: between(random, 1, 4) / rate }, 0.5),
  },
  hyperthreads: {
    title: "Hyperthreads",
    draw: ({ random, rate }, pairSpeed = between(random, 1.15, 1.35)) =>
      kind({ cores: 4, workers: 32, pairSpeed }, { cpu: (2 * pairSpeed) / rate, wait: 0.5 / rate }, 0.5),
  },
  assets: {
    title: "Pages, each followed by its assets",
    draw: ({ random }) => pagesWithAssets(between(random, 0.4, 0.8), wholeBetween(random, 4, 8)),
  },
  shifting: {
    title: "A mix that shifts from day to night",
    draw: (draw, swing = between(draw.random, 0.2, 0.4), phase = between(draw.random, 0, 2 * Math.PI)) =>
      prefork(draw, (mean, now) => heavier(mean, 1 + swing * Math.sin(phase + (2 * Math.PI * now) / day))),
  },
  unequal: {
    title: "Speeds that differ twofold, with GC pauses",
    draw: (draw, like = prefork(draw)) => ({
      ...like,
      model: (random) => ({ ...like.usual, speed: between(random, 2 / 3, 4 / 3) }),
      condition: (_now, _index, random) => ({ isPaused: random() < 1 / 300 }),
    }),
  },
  burstable: {
    title: "Burstable, and running out of credit",
    draw: (draw) =>
      cores(draw, 0.5, {
        burstable: { baseline: between(draw.random, 0.3, 0.4), seconds: between(draw.random, 600, 1800) },
      }),
  },
  api: {
    title: "A downstream API that is slow at times",
    draw({ random, rate }) {
      const [every, lasts, times] = [between(random, 2, 5) * 3600, between(random, 300, 1200), between(random, 3, 6)];
      const mean = (now: number): Work => ({
        cpu: 2 / rate,
        wait: (((now + every / 2) % every < lasts ? times : 1) * 2) / rate,
      });
      return kind({ cores: 2, workers: 32 }, mean, 0.5);
    },
  },
  sharedDatabase: {
    title: "A shared database, half full at the peak",
    draw: (draw) => withDatabase(draw, between(draw.random, 0.4, 0.7)),
  },
  deploys: {
    title: "A deploy each day, heavier or lighter",
    draw(draw) {
      const at = between(draw.random, 0.2, 0.7) * Math.min(day, draw.seconds);
      const weights = Array.from({ length: 16 }, () => logBetween(draw.random, 0.7, 1.4));
      return prefork(draw, (mean, now) => heavier(mean, weights[Math.floor((now - at) / day) + 1] ?? 1));
    },
  },
  tiny: { title: "A tiny pool", draw: (draw) => ({ ...prefork(draw), peakServers: between(draw.random, 1, 2) }) },

  shared: { title: "2 cores, shared", draw: (draw) => cores(draw, 0.1) },
  threads: {
    title: "Waiting threads",
    draw: (draw) => waiting({ ...draw, rate: 2 * draw.rate }, pick(draw.random, [12, 16, 24])),
  },
  single: { title: "One worker", draw: (draw) => waiting(draw, 1) },
  tail: { title: "A heavy tail", draw: (draw) => cores(draw, between(draw.random, 4, 8)) },
  mix: {
    title: "Mostly 5 ms, and a few of 5 s",
    draw({ rate }) {
      const share = 4 / rate / 5;
      const work = (random: Random): Work => ({ cpu: 0.005, wait: random() < share ? lognormal(random, 5, 0.1) : 0 });
      return { ...kind({ cores: 2, workers: 4 }, { cpu: 0.005, wait: 5 * share }, 0), work };
    },
  },
  database: { title: "A database that is 92% full at the peak", draw: (draw) => withDatabase(draw, 0.92) },
  cold: {
    title: "Cold starts",
    draw: (draw) =>
      cores(draw, 0.5, { cold: { slowdown: between(draw.random, 3, 5), seconds: between(draw.random, 60, 120) } }),
  },
  thrash: {
    title: "Servers that thrash",
    draw: (draw) => cores(draw, 0.25, { workers: 256, thrashesPast: wholeBetween(draw.random, 8, 16) }),
  },
  retries: {
    title: "Clients that retry 3 times",
    draw: (draw) => ({ ...cores(draw, 1), retrySeconds: (rejects) => (rejects <= 3 ? 2 ** (rejects - 1) : undefined) }),
  },
  sockets: {
    title: "Sockets of 3 minutes, which take a third of the CPU",
    draw(draw) {
      const [share, seconds, cpu] = [0.05, 180, 4 / 3 / draw.rate];
      const like = kind({ cores: 2, workers: 1024, socketCores: cpu / 2 / share / seconds }, { cpu, wait: 0 }, 0.5);
      const work = (random: Random, now: number): Work => ({
        ...like.work(random, now),
        socketSeconds: random() < share ? exponential(random, seconds) : undefined,
      });
      return { ...like, work, mean: () => ({ cpu: 1.5 * cpu, wait: 0 }) };
    },
  },
  deploy: {
    title: "A deploy that doubles the work over 30 minutes",
    draw: (draw, at = between(draw.random, 0.3, 0.6) * draw.seconds) =>
      prefork({ ...draw, rate: 1.5 * draw.rate }, (mean, now) =>
        heavier(mean, 1 + Math.min(1, Math.max(0, now - at) / 1800)),
      ),
  },
};

/** A quarter of each request is the database's. */
function withDatabase({ rate, peakServers }: Draw, fullAtPeak: number): Kind {
  const like = kind({ cores: 2, workers: 4 }, { cpu: 0.2 / rate, wait: 2.8 / rate, database: 1 / rate }, 0.25);
  return { ...like, databaseCores: () => peakServers / fullAtPeak };
}
