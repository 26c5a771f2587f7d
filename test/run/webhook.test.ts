import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../sidecar/config/load.ts";
import { Webhook } from "../../sidecar/run/webhook.ts";

const patiently = { timeout: 10_000 };

/** `answer` gives the status for the nth post, or nothing to leave it hanging. */
async function start(answer, timeoutMs = 10_000) {
  const [posts, warnings] = [[], []];
  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined);
    const status = body && answer(posts.push(body));
    if (status) response.writeHead(status).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const url = `http://127.0.0.1:${server.address().port}/services/SECRET`;
  const webhook = new Webhook({ url: () => url, warn: (message) => warnings.push(message), timeoutMs, pauseMs: 5 });
  onTestFinished(async () => {
    await webhook.stop();
    server.close().closeAllConnections();
  });
  return { webhook, posts, warnings };
}

test("lines that come together are one message, in which a user's text stays text", async () => {
  const { webhook, posts } = await start(() => 200);
  webhook.post("web: pause: <!channel> R&D\nforged");
  webhook.post("web: resume");
  await expect
    .poll(() => posts, patiently)
    .toEqual([{ text: "web: pause: &lt;!channel&gt; R&amp;D forged\nweb: resume" }]);
});

test("a refused post is tried again, with one warning that does not name the URL", async () => {
  const { webhook, posts, warnings } = await start((nth) => (nth < 3 ? 500 : 200));
  webhook.post("one");
  await expect.poll(() => posts.length, patiently).toBe(3);
  expect(warnings).toEqual(["Cannot post to the webhook: it answered 500"]);
});

test("a receiver that never answers is given up on", async () => {
  const { webhook, warnings } = await start(() => undefined, 50);
  webhook.post("one");
  await expect.poll(() => warnings, patiently).toEqual(["Cannot post to the webhook: it did not answer in time"]);
});

test("a flood keeps its last 100 lines, and says how many it lost", async () => {
  const { webhook, posts } = await start(() => 200);
  for (let line = 1; line <= 1000; line++) webhook.post(`line ${line}`);
  await expect.poll(() => posts.at(-1)?.text, patiently).toMatch(/line 1000$/);
  expect(posts).toHaveLength(5);
  expect(posts[0].text).toMatch(/^900 earlier events could not be posted.*\nline 901\n/);
});

test("a mistake in the URL is named without quoting it", () => {
  const parse = () => parseConfig("webhook: hooks.example/SECRET\npools:\n  web: {}\n", "squeeze.yaml", {});
  expect(parse).toThrow(/^squeeze.yaml:1 webhook: must be a URL that starts with https:\/\/ or http:\/\/$/);
});
