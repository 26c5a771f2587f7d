// The server model against queueing theory. Each figure is a mean over 40,000 Poisson arrivals, on three seeds.
import { expect, test } from "vitest";
import { Clock } from "../../sim/clock.ts";
import { exponential, seeded } from "../../sim/random.ts";
import { Server } from "../../sim/server.ts";

const arrivals = 40_000;
const many = Number.POSITIVE_INFINITY;
const varied = (random) => ({ wait: 0, cpu: exponential(random, 1) });
const constant = () => ({ wait: 0, cpu: 1 });

function measure(model, rate, work, seed) {
  const [clock, random] = [new Clock(), seeded(seed)];
  const server = new Server(clock, model);
  let seconds = 0;
  for (let count = 0; count < arrivals; count++) {
    clock.runUntil(clock.now + exponential(random, 1 / rate));
    const sentAt = clock.now;
    server.accept(work(random), () => {
      seconds += clock.now - sentAt;
    });
  }
  return { meanSeconds: seconds / arrivals, busyShare: server.busySeconds / clock.now };
}

test.for([
  // 1 / (1 − ρ²), with ρ = 1/2.
  ["two workers are M/M/2", { cores: 2, workers: 2 }, 1, varied, 4 / 3],
  // 1 / (1 − ρ), whatever the spread of the work.
  ["a core that is shared is M/G/1-PS", { cores: 1, workers: many }, 0.5, constant, 2],
  // Pollaczek and Khinchine: 1 + ρ / 2(1 − ρ).
  ["an event loop is M/D/1", { cores: 1, workers: many, isEventLoop: true }, 0.5, constant, 1.5],
  // A wait without a limit only adds its own length to M/M/1's 2 s.
  ["a wait takes no core", { cores: 1, workers: many }, 0.5, (random) => ({ ...varied(random), wait: 3 }), 5],
])("%s", ([, model, rate, work, expectedSeconds]) => {
  for (const seed of [1, 2, 3]) {
    const { meanSeconds, busyShare } = measure(model, rate, work, seed);
    expect(Math.abs(meanSeconds / expectedSeconds - 1)).toBeLessThan(0.06);
    expect(Math.abs(busyShare - 0.5)).toBeLessThan(0.02);
  }
});
