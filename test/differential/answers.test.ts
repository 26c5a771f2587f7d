// With healthy servers and a pool that is over its cap, `observe` changes nothing that a client or a server can notice.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { startPlain, startSqueezed } from "../../bench/support/site.ts";
import { seeded } from "../../sim/random.ts";
import { get, head, rawClient, times } from "../support/edge-clients.ts";
import { scratchForFile } from "../support/scratch.ts";

const scratch = await scratchForFile();
writeFileSync(join(scratch.folder, "file"), "handed over");

/** It records each request, and answers as the query says. A request to /hold is never answered. */
async function startRecorder() {
  const recorder = { seen: [], holding: 0 };
  const server = createServer(async (request, response) => {
    const { method, url, httpVersion, rawHeaders } = request;
    if (url.endsWith("/hold")) {
      recorder.holding++;
      return response.once("close", () => recorder.holding--);
    }
    recorder.seen.push({ method, url, httpVersion, rawHeaders, body: await text(request) });
    const {
      status = 200,
      bytes = 2,
      isChunked,
      ...headers
    } = Object.fromEntries(new URLSearchParams(url.split("?")[1]));
    const body = "colour ".repeat(bytes / 7 + 1).slice(0, bytes);
    response.writeHead(Number(status), { ...headers, ...(!isChunked && { "Content-Length": bytes }) }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  scratch.atEnd(() => server.close().closeAllConnections());
  return Object.assign(recorder, { address: `127.0.0.1:${server.address().port}` });
}

const locations = {
  "/plain/": "proxy_pass http://app;",
  "/prefix/": "proxy_pass http://app/v1/;",
  "/rewritten/": "rewrite ^/rewritten/(.*) /new/$1 break; proxy_pass http://app;",
  "/unbuffered/": "proxy_buffering off; proxy_request_buffering off; proxy_pass http://app;",
  "/filtered/": 'sub_filter colour color; sub_filter_once off; add_header X-Site "shop" always; proxy_pass http://app;',
  "/intercepted/": "proxy_intercept_errors on; error_page 404 = /plain/missing; proxy_pass http://app;",
  "/front/": "try_files $uri /plain/index?$args;",
  // The subrequest reaches a counted location by a road that init cannot see.
  "/guarded/": "auth_request /check; proxy_pass http://app;",
  "= /check": "internal; rewrite ^ /plain/session? last;",
  "/private/": `internal; alias ${scratch.folder}/;`,
};

async function startSide(start) {
  const recorder = await startRecorder();
  const server = Object.entries(locations).map(([path, inside]) => `location ${path} { ${inside} }`);
  const http = "proxy_http_version 1.1; absolute_redirect off;";
  const config = { http, upstream: `server ${recorder.address};`, server: server.join("\n        ") };
  return { recorder, site: await start(scratch, config, { slots: 1 }) };
}

const sides = await Promise.all([startPlain, startSqueezed].map(startSide));

function drawRequest(random) {
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const query = new URLSearchParams({
    status: pick(200, 200, 200, 201, 302, 404, 429, 500, 503),
    bytes: pick(0, 2, 9999, 10_000, 200_000),
    "Content-Type": pick("text/html", "text/html", "application/json", "text/event-stream"),
    ...pick({}, { isChunked: 1 }),
    ...pick(
      {},
      {},
      { Location: "http://app/there" },
      { "X-Accel-Redirect": "/private/file" },
      { "X-Accel-Buffering": "no" },
    ),
    ...pick({}, { ETag: '"1"' }, { "Last-Modified": "Thu, 01 Jan 2026 00:00:00 GMT" }),
  });
  const prefix = pick(...Object.keys(locations).filter((path) => path.startsWith("/")));
  const method = pick("GET", "GET", "HEAD", "POST", "DELETE");
  // auth_request would announce the body to a server that never gets it.
  const body = method === "POST" && prefix !== "/guarded/" ? "x".repeat(pick(1, 50_000)) : undefined;
  const headers = {
    Host: "shop.test",
    ...pick({}, { Cookie: "a=b" }, { Accept: "text/event-stream" }, { Range: "bytes=0-1" }),
  };
  return [`${prefix}${pick("page", "a%20b", "a//b", "")}?${query}`, { method, headers, body }];
}

test("a client that hangs up is seen to by the server", async () => {
  for (const { site, recorder } of sides) {
    const clients = ["/plain/", "/prefix/", "/unbuffered/"].map((path) =>
      rawClient(site.port, head("GET", `${path}hold`)),
    );
    await expect.poll(() => recorder.holding).toBe(3);
    for (const { socket } of clients) socket.destroy();
    await expect.poll(() => recorder.holding).toBe(0);
  }
});

test("200 seeded requests reach the server, and their answers the client, as through plain nginx", async () => {
  for (const { site, recorder } of sides) {
    // It takes the only slot. A GET would soon count as a parked long poll.
    const { socket } = rawClient(site.port, head("POST", "/plain/hold", "Content-Length: 0"));
    scratch.atEnd(() => socket.destroy());
    await expect.poll(() => recorder.holding).toBeGreaterThan(0);
  }
  const random = seeded(1);
  for (const [path, request] of times(200, () => drawRequest(random))) {
    const outcome = async ({ site, recorder }) => {
      const { status, headers, body } = await get(site.port, path, request);
      return { status, headers: { ...headers, date: undefined }, body, seen: recorder.seen.splice(0) };
    };
    const [plain, observed] = await Promise.all(sides.map(outcome));
    expect(observed, `${request.method} ${path}`).toEqual(plain);
  }
  await expect.poll(async () => (await sides[1].site.status()).counters.overCap).toBeGreaterThan(150);
});
