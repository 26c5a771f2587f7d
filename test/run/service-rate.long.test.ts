import { test } from "vitest";
import { startLoop } from "../support/loop.ts";

const patience = { timeout: 55_000, interval: 200 };

test("serviceRate: auto finds the demo servers' rate through nginx, and follows a deploy that halves it", {
  timeout: 150_000,
}, async (context) => {
  const { expect } = context;
  // Slow servers, so that a busy machine's delays are small beside their own.
  const loop = await startLoop(context, 4, {
    policy: "adaptive",
    learnsServiceRate: true,
    serviceRate: 8,
    epochSeconds: 2,
    min: 4,
    max: 4,
  });
  const error = (truth) => async () => Math.abs((await loop.store.loadState())?.capacity.measured?.rate / truth - 1);
  // More than the four can complete, since only a full server is measured.
  const endLoad = loop.load(44);
  await loop.start({
    ...loop.config,
    pools: [{ ...loop.config.pools[0], settings: { ...loop.config.pools[0].settings, serviceRate: 1000 } }],
  });
  await expect.poll(error(8), patience).toBeLessThan(0.1);

  await endLoad();
  // The provider starts its servers from these settings.
  loop.config.pools[0].settings.serviceRate = 4;
  const old = await loop.ids();
  await loop.provider.launch({ token: "deploy", count: 4, total: 8 });
  for (const id of old) await loop.provider.terminate(id);
  loop.load(24);
  await expect.poll(error(4), patience).toBeLessThan(0.1);
});
