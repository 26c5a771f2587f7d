// Seeded arrival processes, and a sender that keeps to them within a fraction of a millisecond.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { seeded } from "../../sim/random.ts";

/** The nth gap of each process, in units of the mean gap. */
const gapOf = {
  even: () => 1,
  poisson: (random) => -Math.log(random()),
  // Two exponentials with balanced means. p = (1 + √((c − 1)/(c + 1)))/2 gives ca² = c, here 4.
  bursty: (random) => {
    const p = (1 + Math.sqrt(3 / 5)) / 2;
    return -Math.log(random()) / (2 * (random() < p ? p : 1 - p));
  },
  // Poisson batches of b = 5, for which ca² = 2b − 1 = 9.
  batches: (random, index) => (index % 5 === 0 ? -5 * Math.log(random()) : 0),
};

export function gapsMs(pattern, ratePerSecond, seconds, seed = 1) {
  const random = seeded(seed);
  return Array.from({ length: ratePerSecond * seconds }, (_, i) => (gapOf[pattern](random, i) * 1000) / ratePerSecond);
}

/** The textbook ca²: the gaps' variance over their squared mean. */
export function scvOfGaps(gaps) {
  const mean = gaps.reduce((sum, gap) => sum + gap, 0) / gaps.length;
  return gaps.reduce((sum, gap) => sum + (gap - mean) ** 2, 0) / (gaps.length - 1) / mean ** 2;
}

/** Sends a request after each gap, without waiting for replies. Returns the Unix times, in ms, at which they left. */
export async function sendArrivals(scratch, port, path, gaps) {
  const worker = new Worker(`(${sender})()`, { eval: true, workerData: { port, path, gaps } });
  scratch.atEnd(() => worker.terminate());
  return (await once(worker, "message"))[0];
}

/** Runs in a thread of its own, where it may block: timers have 1 ms steps, and Atomics.wait has none. */
async function sender() {
  const { parentPort, workerData } = require("node:worker_threads");
  const { port, path, gaps } = workerData;
  const sockets = [];
  while (sockets.length < 100) {
    const socket = require("node:net").connect({ host: "127.0.0.1", port, noDelay: true });
    await new Promise((connected) => socket.once("connect", connected));
    sockets.push(socket.resume());
  }
  const request = Buffer.from(`GET ${path} HTTP/1.1\r\nHost: test\r\n\r\n`);
  const never = new Int32Array(new SharedArrayBuffer(4));
  const leftAt = new Float64Array(gaps.length);
  let due = performance.now();
  for (let i = 0; i < gaps.length; i++) {
    // After a stall it carries on from where it is. Catching up would send a burst that the process does not have.
    due = Math.max(due, performance.now() - 1) + gaps[i];
    // Lets the replies be read.
    if (i % 8 === 0) await new Promise(setImmediate);
    if (due > performance.now()) Atomics.wait(never, 0, 0, due - performance.now());
    leftAt[i] = performance.timeOrigin + performance.now();
    sockets[i % sockets.length].write(request);
  }
  parentPort.postMessage([...leftAt]);
}
