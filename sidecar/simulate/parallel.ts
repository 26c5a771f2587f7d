// Runs a comparison's replays on all of the machine's cores. Each is pure, so the results are those of one thread.
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { Settings } from "../model/settings.ts";
import { packageFile } from "../package-file.ts";
import { daySeconds } from "../text/duration.ts";
import { replay } from "./replay.ts";
import type { Scenario, Schedule } from "./scenario.ts";

/** A shorter replay is over before a thread has warmed up. */
const leastSeconds = 4 * daySeconds;
/** Two replays of `adaptive` take as long as all the others, so more threads would only wait for those. */
const mostThreads = 4;

/** Give the slowest first. The function that comes back has their schedules, and replays any other settings itself. */
export async function replayAll(
  scenario: Scenario,
  all: readonly Settings[],
  onProgress: (done: number) => void,
): Promise<typeof replay> {
  const schedules = new Map<string, Schedule>();
  const waiting = [...all];
  const cores = scenario.toAt - scenario.fromAt < leastSeconds ? 1 : availableParallelism();
  const threads = Math.min(cores, mostThreads, all.length);
  const work = async (run: (settings: Settings) => Schedule | Promise<Schedule>): Promise<void> => {
    for (let settings = waiting.shift(); settings; settings = waiting.shift()) {
      onProgress(schedules.size);
      schedules.set(JSON.stringify(settings), await run(settings));
    }
  };

  const workers = Array.from(
    { length: threads > 1 ? threads : 0 },
    () => new Worker(packageFile("dist/replay-worker.js"), { workerData: scenario }),
  );
  const inWorker = (worker: Worker): Promise<void> =>
    work(async (settings) => {
      worker.postMessage(settings);
      return (await once(worker, "message"))[0];
    });
  try {
    await (workers.length > 0 ? Promise.all(workers.map(inWorker)) : work((settings) => replay(scenario, settings)));
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
  return (own, settings) => schedules.get(JSON.stringify(settings)) ?? replay(own, settings);
}
