// What an operator who knew the servers would write.
import type { Server, ServerModel, Work } from "../../sim/server.ts";

export interface Truth {
  readonly serviceRate: number;
  readonly cores: number;
}

/** The most that a server completes, by the product form of a closed network: a shared CPU, and time spent waiting. */
export function truthOf(model: ServerModel, { cpu, wait, database = 0 }: Work): Truth {
  const { cores, workers, speed = 1, pairSpeed = 2, thrashesPast = 256 } = model;
  const cpuRate = (jobs: number): number => {
    const used = Math.min(jobs, cores);
    return (speed * (used - Math.max(0, used - cores / 2) * (2 - pairSpeed))) / cpu;
  };
  const most = Math.min(workers, thrashesPast);
  // The chance of each number at the CPU, from the fullest down, where a server that only computes always is.
  let [chance, total, completed] = [1, 0, 0];
  for (let jobs = most; jobs >= 0; jobs--) {
    total += chance;
    completed += chance * cpuRate(jobs);
    chance *= (cpuRate(jobs) * (wait + database)) / (most - jobs + 1);
  }
  const serviceRate = completed / total;
  return { serviceRate, cores: Math.max(1, serviceRate * (cpu / speed + wait + database)) };
}

/** The mean of the servers that run now. One that must live on its credit counts at its baseline. */
export function truthOfPool(servers: readonly Server[], mean: Work): Truth {
  const truths = servers.map((server) => {
    const { speed = 1, burstable } = server.model;
    return truthOf(
      { ...server.model, speed: speed * (burstable && server.isShortOfCredit ? burstable.baseline : 1) },
      mean,
    );
  });
  const meanOf = (name: keyof Truth): number => truths.reduce((sum, truth) => sum + truth[name], 0) / truths.length;
  return { serviceRate: meanOf("serviceRate"), cores: meanOf("cores") };
}
