import { expect, test } from "vitest";
import { serverChanges } from "../../sidecar/run/events.ts";
import { Recorder } from "../../sidecar/run/recorder.ts";
import { capEvents, newsOf, noticeNews, reclaimNews, rollNews } from "../../sidecar/run/stored-events.ts";

const ready = { id: "i-1", address: "10.0.0.1:80", phase: { name: "ready" } };
const newsFor = (after, ended = {}) =>
  serverChanges([ready], after, 0, ended).flatMap((server) => newsOf({ type: "server", server }, "edge-1"));

test("a server that is gone has the cause of its leaving, or the provider's word", () => {
  expect(newsFor([{ ...ready, phase: { name: "terminating", cause: "sick" }, reason: "drained" }])).toMatchObject([
    { text: "i-1 (10.0.0.1:80) is gone: drained. It left because it was unhealthy", cause: "sick", important: true },
  ]);
  expect(newsFor([], { "i-1": "it is in Standby" })).toMatchObject([{ cause: "vanished", reason: "it is in Standby" }]);
});

test("a decision to stay put is no event", () => {
  const kinds = (to) =>
    newsOf({ type: "decision", decision: { from: 2, to, wanted: to, reason: "" } }, "").map(({ kind }) => kind);
  expect([kinds(2), kinds(3)]).toEqual([[], ["decision"]]);
});

test("a roll is told of when it begins and when it ends", () => {
  const running = { id: "a", status: "running", total: 4, remaining: 4 };
  const rolls = [undefined, running, { ...running, remaining: 3 }, { ...running, remaining: 3, status: "failed" }];
  expect(rolls.flatMap((roll, index) => rollNews(rolls[index - 1], roll)).map(({ text }) => text)).toEqual([
    "The roll began",
    "The roll failed, with 1 of 4 servers replaced",
  ]);
});

test("the cap closes and opens at the edge's own times, even between two reports", () => {
  const proof = (atMs) => ({ atMs, offeredRate: 200, completedRate: 100 });
  const reports = [
    { state: "open", closings: 0 },
    { state: "queueing", closings: 0, sinceMs: 1000 },
    { state: "closed", closings: 1, sinceMs: 2000, proof: proof(2000) },
    { state: "closed", closings: 1, sinceMs: 2000, proof: proof(2000) },
    { state: "open", closings: 1, sinceMs: 5000, proof: proof(2000) },
    { state: "open", closings: 2, sinceMs: 8000, proof: proof(7000) },
  ].map((limit) => [{ edge: "edge-1", life: "1", limit }]);
  const events = reports.flatMap((after, index) => capEvents(reports[index - 1] ?? [], after, false));
  expect(events.map(({ at, state }) => `${at} ${state}`)).toEqual(["2 closed", "5 opened", "7 closed", "8 opened"]);
});

test("while Redis is away, problems are announced at once, and the last 2,000 events are stored later, in order", async () => {
  const [announced, stored] = [[], []];
  const recorder = new Recorder("edge-1", ({ text }) => announced.push(text));
  recorder.tell({ type: "problem", topic: "redis", message: "Redis cannot be reached" });
  await recorder.write({ events: { add: () => Promise.reject(new Error()) }, explain: () => "away" }, false);
  expect([announced, recorder.warnings]).toEqual([["Redis cannot be reached"], ["Cannot keep the events: away"]]);

  for (let index = 1; index <= 2500; index++) recorder.tell({ type: "warning", message: `${index}` });
  await recorder.write({ events: { add: async (events) => stored.push(...events) } }, false);
  expect([stored.length, stored[0].text, recorder.warnings]).toEqual([2000, "501", []]);
  expect(stored.every(({ at }, index) => index === 0 || at > stored[index - 1].at)).toBe(true);
});

test("a notice is told of once, and reclaims once for each place", () => {
  const notice = (kind, code) => ({ ...ready, notice: { kind, code, deadline: 120 } });
  const [retiring, reclaimed] = [notice("event", "instance-retirement"), notice("reclaim", "no-capacity")];
  const fleets = [ready, retiring, retiring, reclaimed, reclaimed].map((server) => ({ servers: [server] }));
  expect(fleets.slice(1).flatMap((fleet, index) => noticeNews(fleets[index], fleet))).toMatchObject([
    { text: "AWS has scheduled instance-retirement for i-1, at 1970-01-01T00:02:00Z or later", important: true },
    { text: "AWS will reclaim i-1, at 1970-01-01T00:02:00Z or later", deadline: "1970-01-01T00:02:00Z" },
  ]);
  const [old, kept, fresh] = [1, 2, 3].map((at) => ({ at, place: "a c6i.large spot", share: 0.4 }));
  expect(reclaimNews([old, kept], [{ ...kept, share: 0.6 }, fresh])).toEqual([
    { kind: "reclaim", text: "AWS is reclaiming Spot servers (a c6i.large spot): 40% of the pool", important: true },
  ]);
});
