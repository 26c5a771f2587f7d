// What a report says beyond the pool's counters.
import { Agent } from "node:http";
import { describe, test } from "vitest";
import { engines, startEdge } from "../support/edge.ts";
import { get, inTurn } from "../support/edge-clients.ts";

describe.for(engines)("$engine", { concurrent: true }, (setup) => {
  test("each try counts at its server, and the report needs no Redis but does need the token", async (context) => {
    const { expect } = context;
    const locations = {
      "/retried/": "proxy_next_upstream http_502;",
      "/impatient/": "proxy_read_timeout 20ms; proxy_next_upstream off;",
    };
    const edge = await startEdge(context, {
      ...setup,
      locations,
      withoutRedis: true,
      http: "deny all;",
      server: "allow all;",
    });
    await inTurn(6, 1, (id) => edge.get(`/retried/flaky?${id}`));
    await inTurn(2, 1, () => edge.get("/impatient/silent"));
    await edge.get("/status?504");
    await edge.get("/status?404");

    const { servers = {}, byOccupancy } = await edge.localReport();
    const total = (field) => Object.values(servers).reduce((sum, counts) => sum + counts[field], 0);
    expect(Object.keys(servers).sort()).toEqual(edge.servers.addresses.toSorted());
    expect([total("answered"), total("failed"), total("timedOut")]).toEqual([7, 9, 2]);
    expect(byOccupancy).toMatchObject({ "1-1": { count: 7 } });
    expect((await get(edge.config.nginx.timerPort, "/report/web", { headers: { "Squeeze-Token": "x" } })).status).toBe(
      403,
    );
  });

  test("on a kept connection, where short answers skip the hook on a reply, each still counts once", async (context) => {
    const { expect } = context;
    const edge = await startEdge(context, { ...setup, withoutRedis: true });
    const agent = new Agent({ keepAlive: true });
    context.onTestFinished(() => agent.destroy());
    const paths = ["/work?50", "/work?50", "/ok", "/finished?bytes=50000", "/status?404", "/status?500"];
    for (const path of paths) await edge.get(path, { agent });
    await edge.reaches({ inFlight: 0, counters: { completed: 5, failed: 1 } });

    const { servers, histogram, counters } = await edge.localReport();
    const total = (field) => Object.values(servers).reduce((sum, counts) => sum + counts[field], 0);
    expect([total("answered"), total("failed"), Object.values(histogram).reduce((a, b) => a + b)]).toEqual([5, 1, 5]);
    expect(Math.min(total("answerMs"), counters.serviceMs)).toBeGreaterThanOrEqual(90);
  });

  test("a request that was lately rejected counts as a retry, and then as a loop", async (context) => {
    const edge = await startEdge(context, { ...setup, withoutRedis: true });
    await edge.offer(10);
    await inTurn(7, 1, () => edge.get("/ok?same"));
    await inTurn(7, 1, (index) => edge.get(`/ok?${index}`));
    edge.servers.release();
    await edge.reaches({ inFlight: 0, retried: 4, looped: 2 });
    await edge.get("/ok?same");
    await edge.reaches({ retried: 4, looped: 3 });
  });
});
