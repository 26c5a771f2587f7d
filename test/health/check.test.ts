import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import { expect, test } from "vitest";
import { poolDefaults } from "../../sidecar/config/config.ts";
import { parseConfig } from "../../sidecar/config/load.ts";
import { failureOfCheck, passes } from "../../sidecar/health/check.ts";
import { Checker } from "../../sidecar/health/checker.ts";

test("a server whose address cannot be read fails its check, and the sidecar lives on", async () => {
  const checker = new Checker();
  checker.start([{ id: "odd", address: "no port", isUrgent: false }], poolDefaults.health);
  await checker.settle();
  expect([...checker.take().checks]).toEqual([["odd", false]]);
});

function checkOf(lines) {
  const text = `pools:\n  web: { slots: 4, provider: { type: static, servers: ["127.0.0.1:1"] }, ${lines} }`;
  return parseConfig(text, "/squeeze.yaml", {}).pools[0].health;
}

async function listen(server, context) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  context.onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

test.for([
  ["", true, "/up redirects (301)"],
  ["healthStatuses: [2xx]", false, "/up answered 301"],
  ["healthStatuses: [200, 301]", true, undefined],
  ['healthStatuses: [2xx], healthHeaders: ["X-Forwarded-Proto: https"]', true, undefined],
])("with '%s', a server that redirects to HTTPS passes: %s", async ([lines, isPassed, error], context) => {
  const server = http.createServer(({ headers }, reply) =>
    reply.writeHead(headers["x-forwarded-proto"] === "https" ? 204 : 301).end(),
  );
  const failure = await failureOfCheck(await listen(server, context), checkOf(`healthPath: /up, ${lines}`));
  expect([passes(failure), failure?.error]).toEqual([isPassed, error]);
});

test("a mistaken header is refused without showing its value", () => {
  expect(() => checkOf('healthHeaders: ["Authorization secret"]')).toThrow(/^(?!.*secret).*Name: value/s);
});

test.for([
  ["", undefined],
  ["healthService: shop.Orders", "the gRPC health check answered NOT_SERVING"],
  ["healthService: other", "the gRPC health check ended with status 5"],
])("a gRPC check with '%s' finds: %s", async ([lines, error], context) => {
  const server = http2.createServer().on("stream", async (stream, headers) => {
    const [request] = await once(stream, "data");
    const status = { "": 1, "\n\vshop.Orders": 2 }[request.subarray(5).toString()];
    const head = { ":status": 200, "content-type": "application/grpc" };
    if (!status || headers[":path"] !== "/grpc.health.v1.Health/Check")
      return stream.respond({ ...head, "grpc-status": 5 }, { endStream: true });
    stream.respond(head, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": 0 }));
    stream.end(Buffer.from([0, 0, 0, 0, 2, 8, status]));
  });
  const failure = await failureOfCheck(await listen(server, context), checkOf(`healthProtocol: grpc, ${lines}`));
  expect(failure?.error).toBe(error);
});

test("a gRPC check fails on a server that speaks HTTP/1, and on one that has stopped", async (context) => {
  const server = http.createServer();
  const [address, check] = [await listen(server, context), checkOf("healthProtocol: grpc")];
  expect(passes(await failureOfCheck(address, check))).toBe(false);
  await once(server.close(), "close");
  expect(await failureOfCheck(address, check)).toMatchObject({ isRefused: true });
});
