// By the early way in, a request takes its slot once its body has arrived, wherever nginx would buffer that anyway.
import { expect, test } from "vitest";
import { factsOf } from "../../sidecar/nginx/facts.ts";
import { readTree } from "../../sidecar/nginx/parse/tree.ts";
import { until } from "../../sidecar/process/daemon.ts";
import { engines, factsWith, startEdge } from "../support/edge.ts";
import { head, rawClient, statuses, times } from "../support/edge-clients.ts";

const factsBarring = (undeferrable) => ({ ...factsWith(), pools: { web: { undeferrable } } });

test.for(engines)(
  "stalled uploads take no slot, and are capped once they are in, on $engine",
  async (engine, context) => {
    const edge = await startEdge(context, { ...engine, way: "early", facts: factsBarring([]) });
    const starts = [
      [`${head("POST", "/hold", "Content-Length: 200000")}half`, "x".repeat(199_996)],
      [`${head("PUT", "/hold?a=%20", "Transfer-Encoding: chunked")}4\r\nhalf\r\n`, "0\r\n\r\n"],
    ];
    const uploads = times(40, (index) => ({
      ...rawClient(edge.port, starts[index % 2][0]),
      rest: starts[index % 2][1],
    }));
    await Promise.all(uploads.map(({ sent }) => sent));
    context.expect((await edge.get("/ok")).status).toBe(200);
    await edge.reaches({ inFlight: 0, counters: { offered: 1 } });

    const refused = [];
    for (const { socket, rest, reply } of uploads) {
      socket.write(rest);
      reply.then((answer) => refused.push(answer));
    }
    await until("every upload to land", () => refused.length + edge.servers.held.length === 40, 20);
    context.expect([edge.servers.held.length, statuses(refused)]).toEqual([10, { 503: 30 }]);
    edge.servers.release();
    await edge.reaches({ inFlight: 0, counters: { offered: 41, rejected: 30 } });
  },
);

test("a buffered upload reaches the server whole, and a streamed one before it ends", async (context) => {
  const locations = { "/upload/live": "proxy_request_buffering off; rewrite ^ /upload break;" };
  const edge = await startEdge(context, { way: "early", locations, facts: factsBarring([["", "/upload/live"]]) });
  const { status } = await edge.get("/upload", { method: "POST", body: "x".repeat(300_000) });
  context.expect([status, edge.servers.uploadedBytes]).toEqual([200, 300_000]);
  rawClient(edge.port, `${head("POST", "/upload/live", "Content-Length: 8")}half`);
  await until("the first half to reach the server", () => edge.servers.uploadedBytes === 300_004, 20);
});

test.for([
  ["location /a/ { EARLY proxy_pass http://web/; }", []],
  ["server_name A.test b.test; location /a/ { EARLY proxy_request_buffering off; }", [["a.test", "/a/"]]],
  ["server_name .a.test; auth_request /x; location = /a { EARLY }", [["*", "/a"]]],
  ["auth_request /x; location /a { EARLY auth_request off; auth_basic x; }", []],
  ["location ~ ^/api/v1s?/ { EARLY mirror /m; }", [["", "/api/v1"]]],
  ["location ~* ^/api { EARLY grpc_pass web; }", [["", ""]]],
])("in a server with %s, uploads are not deferred at %j", ([server, places]) => {
  const text = `http { server { ${server.replace("EARLY", "include /s/web/early.conf;")} } }`;
  const root = readTree({ main: { path: "/nginx.conf", text }, find: () => [] }, true);
  expect(factsOf(root, "", "/s", ["web"]).pools.web.undeferrable).toEqual(places);
});
