// The closed loop from end to end: `squeeze init`, nginx, Redis and `squeeze run` in front of a fake EC2.
import { expect, test } from "vitest";
import { arrivals, play } from "../../bench/support/crowd.ts";
import { startSqueezed } from "../../bench/support/site.ts";
import { RealTime, serve } from "../../sim/http.ts";
import { Server } from "../../sim/server.ts";
import { ec2 } from "../support/aws.ts";
import { startFakeEc2 } from "../support/fake-ec2.ts";
import { openScratch } from "../support/scratch.ts";

/** The pool decides this often, and its other times shrink in step. */
const epochSeconds = 6;

/** Each server has so many workers, and a request holds one for so many seconds. */
async function openSite(context, servers, { workers, seconds }) {
  const scratch = await openScratch(context);
  const [cloud, time] = [await startFakeEc2(scratch), new RealTime(scratch)];
  const add = cloud.add;
  cloud.add = async (given) => {
    const instance = await add({ ...given, closed: true });
    const server = new Server(time.clock, { cores: workers, workers });
    const work = () => ({ wait: seconds, cpu: 0 });
    await serve(scratch, time, server, { host: instance.host, port: cloud.port, work });
    instance.machine = { stop: () => time.act(() => server.set({ isDown: true })) };
    return instance;
  };
  const old = { tags: { "squeeze:pool": "app" }, version: cloud.templateVersion, launchedMs: Date.now() - 86_400_000 };
  const upstream = (await cloud.launch(servers, old)).map(({ host }) => `server ${host}:${cloud.port};`).join("\n");
  const pool = { mode: "full", provider: ec2, port: cloud.port, serverCost: 0.17, min: 1, max: 20 };
  const { port } = await startSqueezed(
    scratch,
    { upstream, server: "location / { proxy_pass http://app; }" },
    { ...pool, boot: `${epochSeconds / 2}s`, epoch: `${epochSeconds}s` },
    { ...process.env, AWS_ENDPOINT_URL: cloud.endpoint },
  );
  return {
    cloud,
    /** An epoch of Poisson traffic. Gives the share of it that was lost, and the pool's size at its end. */
    async visit(ratePerSecond) {
      const visits = await play(port, arrivals([{ seconds: epochSeconds, ratePerSecond }]), performance.now());
      return {
        lost: visits.filter(({ status }) => status !== 200).length / visits.length,
        size: cloud.running().length,
      };
    },
  };
}

/** The epochs up to the first that meets the condition, which one of twenty must. */
async function visitUntil(site, ratePerSecond, condition) {
  const epochs = [];
  do epochs.push(await site.visit(ratePerSecond));
  while (!condition(epochs.at(-1)) && epochs.length < 20);
  expect(epochs.at(-1), JSON.stringify(epochs)).toSatisfy(condition);
  return epochs;
}

const options = { concurrent: true, timeout: 240_000 };

test("threaded servers shrink towards what they need, and lose nothing", options, async (context) => {
  // 60/s hold 12 of the 96 workers.
  const site = await openSite(context, 4, { workers: 24, seconds: 0.2 });
  const epochs = await visitUntil(site, 60, ({ size }) => size <= 3);
  expect(site.cloud.mostRunning).toBe(4);
  expect(Math.max(...epochs.map(({ lost }) => lost))).toBeLessThan(0.001);
});

test("a pool that is offered twice what it can do grows until it carries that", options, async (context) => {
  // A server completes 10 a second.
  const site = await openSite(context, 2, { workers: 2, seconds: 0.2 });
  await visitUntil(site, 40, ({ size, lost }) => size > 4 && lost < 0.01);
});
