// The closed loop from end to end: `squeeze init`, nginx, Redis and `squeeze run` in front of a fake EC2.
// A stall of the machine looks like slower servers, for which the pool rightly grows. So this runs alone.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openRealSite } from "../../bench/days/real.ts";
import { openScratch } from "../support/scratch.ts";

/** The pool decides this often, and its other times shrink in step. */
const epochSeconds = 6;
const hurried = { boot: `${epochSeconds / 2}s`, epoch: `${epochSeconds}s` };

/** A request holds one of a server's workers for 0.2 s. */
const kind = { work: () => ({ wait: 0.2, cpu: 0 }) };
const modelOf = (workers) => ({ cores: workers, workers });

/** The epochs of Poisson traffic up to the first that meets the condition, which one of 25 must. */
async function visitUntil({ visit, cloud }, ratePerSecond, condition) {
  const epochs = [];
  do {
    const answers = await visit(kind, ratePerSecond, epochSeconds);
    epochs.push({ lost: answers.filter(({ isLost }) => isLost).length / answers.length, size: cloud.running().length });
  } while (!(await condition(epochs.at(-1))) && epochs.length < 25);
  expect(await condition(epochs.at(-1)), JSON.stringify(epochs)).toBeTruthy();
  return epochs;
}

const options = { concurrent: true, timeout: 300_000 };

test("threaded servers shrink towards what they need, and lose nothing", options, async (context) => {
  // 60/s hold 12 of the 96 workers.
  const real = await openRealSite(await openScratch(context), { model: modelOf(24), servers: 4, settings: hurried });
  const epochs = await visitUntil(real, 60, ({ size }) => size <= 3);
  expect(real.cloud.mostRunning).toBe(4);
  expect(Math.max(...epochs.map(({ lost }) => lost))).toBeLessThan(0.001);
});

test("a pool that is offered twice what it can do grows until it carries that", options, async (context) => {
  // A server completes 10 a second.
  const real = await openRealSite(await openScratch(context), { model: modelOf(2), servers: 2, settings: hurried });
  await visitUntil(real, 40, ({ size, lost }) => size > 4 && lost < 0.01);
});

test(
  "a probe fills one server up to its max_conns, and loses nothing though the sidecar dies",
  options,
  async (context) => {
    const scratch = await openScratch(context);
    const check = async (directives, addsZone) => {
      // 24/s on four servers that complete 10 each.
      const pool = { model: modelOf(2), servers: 4, workers: 3, logsToDisk: true, settings: { min: 4, max: 4 } };
      const real = await openRealSite(scratch, { ...pool, directives });
      const { folder, status } = real.site;
      const listPath = readdirSync(folder, { recursive: true }).find((path) => path.endsWith("app/servers.conf"));
      const list = () => readFileSync(join(folder, listPath), "utf8");
      const epochs = await visitUntil(real, 24, async () => {
        const { probe, edges } = await status();
        return probe && edges[0]?.hasCurrentList && list().includes("max_conns");
      });
      const { probe } = await status();
      process.kill(Number(readFileSync(join(folder, "sidecar.pid"), "utf8")), "SIGKILL");

      const [, address, most] = list().match(/server (\S+) weight=\d+ max_conns=(\d+);/);
      expect([address, /^zone /m.test(list())]).toEqual([probe.address, addsZone]);
      let mostHeld = 0;
      const watch = setInterval(() => {
        mostHeld = Math.max(mostHeld, real.servers.get(address).requests);
      }, 20);
      scratch.atEnd(() => clearInterval(watch));
      const answers = await real.visit(kind, 24, 20);
      // This bounds the wait there. Were the limit for each of nginx's workers, it would hold up to three times as many.
      expect(mostHeld).toBe(Number(most));
      expect([...epochs.filter(({ lost }) => lost > 0), ...answers.filter(({ isLost }) => isLost)]).toEqual([]);
    };
    await Promise.all([check("keepalive 16;", true), check("zone own 128k;", false)]);
  },
);
