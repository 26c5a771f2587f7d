import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect, test } from "vitest";
import { readBill } from "../../sidecar/operate/bill.ts";
import { startLoop } from "../support/loop.ts";

const patiently = { timeout: 30_000 };

test("a running pool stores its events and its day, and posts a lost server and an order", async (context) => {
  const posts = [];
  const receiver = createServer(async (request, response) => {
    posts.push((await json(request)).text);
    response.end();
  }).listen(0, "127.0.0.1");
  await once(receiver, "listening");
  const loop = await startLoop(context, 3, { min: 3, max: 3 });
  loop.scratch.atEnd(() => receiver.close().closeAllConnections());
  await loop.start({ ...loop.config, webhook: `http://127.0.0.1:${receiver.address().port}/` });
  const stored = async () => (await loop.store.events.range(0, Date.now(), 100)).events;
  await expect.poll(async () => (await stored()).filter(({ state }) => state === "ready").length, patiently).toBe(3);

  const [lost] = await loop.ids();
  await loop.provider.terminate(lost);
  await expect.poll(stored, patiently).toContainEqual(expect.objectContaining({ server: lost, state: "gone" }));
  await loop.store.orders.record({ type: "pause", at: Date.now() / 1000, by: "ops@a" });
  await expect.poll(() => posts.join("\n"), patiently).toMatch(/web: pause, ordered by ops@a/);
  expect(posts.join("\n")).toMatch(new RegExp(`web: ${lost} .* is gone`));

  // Each of the three is billed for at least a minute.
  const hours = async () => (await readBill("web", loop.store, { from: () => "2000-01-01" })).serverHours;
  await expect.poll(hours, patiently).toBeGreaterThan(2.99 / 60);
}, 90_000);
