// Kinds of server that do not follow the policy's formulas, and what an operator who knew each would write.
import { exponential, lognormal, normal, seeded } from "../../sim/random.ts";
import type { Workload } from "./workload.ts";

export interface Family extends Omit<Workload, "rate"> {
  readonly title: string;
  /** The true figures, with `slots` only where the usual queue would do harm. */
  truth(now: number): { readonly serviceRate: number; readonly cores: number; readonly slots?: number };
  /** Requests a second at the height of the wave. */
  readonly peakRate: number;
}

export const runSeconds = 3 * 3600;

/** One wave, from a third of the peak to the peak and back, which wanders by 4% over a few minutes. */
export function wave(peakRate: number, seed: number): Workload["rate"] {
  const random = seeded(seed + 2000);
  const kept = Math.exp(-1 / 180);
  let wander = 0;
  const rates = Array.from({ length: runSeconds + 3600 }, (_, second) => {
    wander = kept * wander + 0.04 * Math.sqrt(1 - kept ** 2) * normal(random);
    return (peakRate * (2 - Math.cos((2 * Math.PI * second) / runSeconds)) * Math.exp(wander)) / 3;
  });
  return (now) => rates[Math.floor(now)] ?? 0;
}

const many = Number.POSITIVE_INFINITY;

function twoCores(meanSeconds: number, scv: number): Omit<Family, "title"> {
  return {
    workers: many,
    speed: ({ requests }) => Math.min(1, 2 / requests),
    work: (random) => lognormal(random, meanSeconds, scv),
    truth: () => ({ serviceRate: 2 / meanSeconds, cores: 2 }),
    peakRate: 16 / meanSeconds,
  };
}

function workers(count: number, meanSeconds: number, peakServers: number): Omit<Family, "title"> {
  return {
    workers: count,
    work: (random) => lognormal(random, meanSeconds, 0.25),
    truth: () => ({ serviceRate: count / meanSeconds, cores: count }),
    peakRate: (peakServers * count) / meanSeconds,
  };
}

/** Requests grow twice as heavy over half an hour, in the afternoon. */
const deployed = (now: number): number => 1 + Math.min(1, Math.max(0, now - 0.55 * runSeconds) / 1800);

export const families: Readonly<Record<string, Family>> = {
  shared: { title: "2 cores, shared", ...twoCores(0.07, 0.1) },
  threads: { title: "24 waiting threads", ...workers(24, 0.4, 6) },
  single: { title: "One worker", ...workers(1, 0.05, 8) },
  tail: { title: "A heavy tail: 83 ms, SCV 8", ...twoCores(0.083, 8) },
  mix: {
    title: "5 ms, and 5 s for 3%",
    ...workers(8, 0.155, 5),
    work: (random) => lognormal(random, random() < 0.03 ? 5 : 0.005, 0.1),
  },
  database: {
    title: "A database that is 92% full at the peak",
    ...workers(4, 0.1, 6),
    database: { seconds: 0.023, cores: () => 6 },
    truth: () => ({ serviceRate: 40, cores: 4.9 }),
  },
  cold: {
    title: "Cold starts: 5 times slower, for 2 minutes",
    ...twoCores(0.07, 0.5),
    speed: ({ requests, ageSeconds }) => Math.min(1, 2 / requests) / (1 + 4 * Math.max(0, 1 - ageSeconds / 120)),
  },
  thrash: {
    title: "4 cores that thrash past 8 requests",
    ...workers(4, 0.14, 8),
    workers: many,
    speed: ({ requests }) => Math.min(1, 4 / requests) / (1 + Math.max(0, requests - 8) / 8),
    truth: () => ({ serviceRate: 4 / 0.14, cores: 4, slots: 8 }),
  },
  retries: {
    title: "Clients that retry 3 times",
    ...twoCores(0.07, 1),
    retrySeconds: (rejects) => (rejects <= 3 ? 2 ** (rejects - 1) : undefined),
  },
  sockets: {
    title: "Sockets of 3 minutes, which take a third of the CPU",
    ...twoCores(0.05, 0.5),
    speed: ({ requests, sockets }) => Math.min(1, Math.max(0.1, 2 - sockets / 144) / requests),
    socketSeconds: (random) => (random() < 0.02 ? exponential(random, 180) : undefined),
    truth: () => ({ serviceRate: 2 / 0.075, cores: 1.33 }),
    peakRate: 210,
  },
  deploy: {
    title: "A deploy that doubles the work over 30 minutes",
    ...twoCores(0.07, 0.5),
    work: (random, now) => lognormal(random, 0.07 * deployed(now), 0.5),
    truth: (now) => ({ serviceRate: 2 / 0.07 / deployed(now), cores: 2 }),
  },
};
