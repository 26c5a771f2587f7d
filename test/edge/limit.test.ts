// The cap under `slots: auto`, in simulated time. Two servers complete 57 requests a second between them.
import { expect, test } from "vitest";
import { lognormal } from "../../sim/random.ts";
import { Site } from "../../sim/site.ts";

const capacity = 4 / 0.07;
const seeds = [1, 2, 3];

function play(seconds, changes, seed, lines = {}, isPlain = false) {
  const work = (random) => ({ cpu: lognormal(random, 0.07, 0.3), wait: 0.02 });
  const workload = { model: () => ({ cores: 2, workers: 200 }), work, ...changes };
  const site = new Site({ workload, servers: 2, seed, isPlain, lines: { mode: "protect", ...lines } });
  if (!isPlain) Object.assign(site.sidecar, { isRedisUp: false }).stop();
  const all = Array.from({ length: seconds }, () => {
    let prompt = 0;
    site.clients.onAnswer = (took) => {
      prompt += Number(took <= 2);
    };
    return { ...site.runSecond(), prompt, state: site.nginx.report()?.limit.state };
  });
  const sum = (field, from = 0, to = seconds) => all.slice(from, to).reduce((total, each) => total + each[field], 0);
  return { sum, states: all.map(({ state }) => state) };
}

const usual = () => 0.6 * capacity;
const during = (from, to, condition) => (now) =>
  now >= from && now < to ? condition : { isPaused: false, slowdown: 1, extraWaitSeconds: 0 };

test.for([
  ["a downstream API that takes 2 s more", { condition: during(30, 60, { extraWaitSeconds: 2 }) }],
  ["a stall of 5 s", { condition: during(30, 35, { isPaused: true }) }],
  ["servers that are four times slower for 6 s", { condition: during(30, 36, { slowdown: 4 }) }],
  ["four times the traffic for 3 s", { rate: (now) => (now >= 30 && now < 33 ? 4 : 1) * usual() }],
  ["a quarter more than capacity for 20 s", { rate: (now) => (now >= 30 && now < 50 ? 1.25 * capacity : usual()) }],
])("%s costs no more than in plain nginx", ([, event]) => {
  for (const seed of seeds) {
    const [squeeze, plain] = [false, true].map((isPlain) => play(80, { rate: usual, ...event }, seed, {}, isPlain));
    expect(squeeze.sum("lost")).toBeLessThanOrEqual(plain.sum("lost"));
  }
});

test.for([2, 4])("at %d times capacity it closes with neither Redis nor the sidecar, and opens afterwards", (load) => {
  for (const seed of seeds) {
    const { sum, states } = play(95, { rate: (now) => (now >= 20 && now < 80 ? load * capacity : usual()) }, seed);
    expect([states[19], states[27], states[79], states[94]]).toEqual(["open", "closed", "closed", "open"]);
    expect(sum("prompt", 20, 80) / 60).toBeGreaterThan(0.9 * capacity);
    expect(sum("lost", 83)).toBe(0);
  }
});

test("an overload that creeps up is capped once clients give up, and most are served again", () => {
  const rate = (now) => capacity * Math.min(1.2, 0.6 + now / 300);
  const { sum, states } = play(330, { rate }, 1);
  expect(states.at(-1)).toBe("closed");
  expect(sum("prompt", 300) / 30).toBeGreaterThan(0.9 * capacity);
});

test("a written maxWait is obeyed, and a request that has waited so long goes on while overload is unproven", () => {
  const rate = (now) => (now >= 30 && now < 33 ? 4 : 1) * usual();
  const { sum, states } = play(60, { rate }, 1, { maxWait: "200ms" });
  expect([states.includes("queueing"), sum("rejected")]).toEqual([true, 0]);
});

test("observe mode says when the cap would have closed, and rejects nothing", () => {
  const { sum, states } = play(40, { rate: (now) => (now >= 20 ? 3 * capacity : usual()) }, 1, { mode: "observe" });
  expect([states[19], states[30], sum("rejected")]).toEqual(["open", "closed", 0]);
});

test.for([7, 13, 54])(
  "at %d a second, a downstream that slows just after the start leaves no low cap behind",
  (rate) => {
    const work = (random, now) => ({ cpu: 0.005, wait: lognormal(random, now < 1 ? 0.1 : 1.5, 0.2) });
    for (const seed of seeds) expect(play(40, { work, rate: () => rate }, seed).sum("lost", 20)).toBe(0);
  },
);

test.for([50, 120])("at %d a second, quick first answers and a stall do not make an idle pool reject", (rate) => {
  const work = (random, now) => ({ cpu: 0.005, wait: lognormal(random, now < 0.5 ? 0.12 : 0.7, 0.5) });
  const condition = during(1, 3.5, { isPaused: true });
  for (const seed of seeds) expect(play(20, { work, condition, rate: () => rate }, seed).sum("lost")).toBe(0);
});

test("a downstream that slows during a surge does not make a pool with room reject", () => {
  const work = (random, now) => ({ cpu: 0.005, wait: lognormal(random, now < 15 ? 0.05 : 0.8, 0.3) });
  const rate = (now) => (now < 15 ? 5 : 40);
  for (const seed of seeds) expect(play(35, { work, rate }, seed).sum("lost")).toBe(0);
});

test.for([2, 4])("a start straight into %d times capacity is still capped within seconds", (load) => {
  for (const seed of seeds) {
    const { sum, states } = play(25, { rate: () => load * capacity }, seed);
    expect(states[9]).toBe("closed");
    expect(sum("prompt", 15) / 10).toBeGreaterThan(0.9 * capacity);
  }
});
