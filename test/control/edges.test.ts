import { expect, test } from "vitest";
import { edgeWarnings, restartSilences, trackEdges } from "../../sidecar/control/edges.ts";
import { awaitList } from "../../sidecar/control/fleet/drain.ts";
import { isLatest, reissueList } from "../../sidecar/control/routing.ts";
import { paperSettings } from "../../sidecar/model/settings.ts";

const report = (edge, details = {}) => ({ edge, installation: "i", life: "1", revision: 1000, ...details });
const [a, b] = [report("a"), report("b")];
const routing = { revision: 1000, addresses: ["10.0.0.1:80"] };

/** The known edges after roll calls at these times. The drain deadline is 300 s. */
function after(...calls) {
  return calls.reduce((edges, [now, ...reports]) => trackEdges(edges, reports, now, paperSettings), []);
}
const lives = (edges) => edges.map(({ edge, life }) => edge + life);

test("a silent edge is counted on until the drain deadline has passed", () => {
  expect(lives(after([0, a, b], [10, a], [309, a]))).toEqual(["a1", "b1"]);
  expect(lives(after([0, a, b], [10, a], [310, a]))).toEqual(["a1"]);
});

test("time in which no edge reports, or that another leader measured, does not count against one", () => {
  expect(lives(after([0, a, b], [10, a], [20], [1000, a]))).toEqual(["a1", "b1"]);
  const inherited = restartSilences(after([0, a, b], [10, a]));
  expect(lives(trackEdges(inherited, [a], 1000, paperSettings))).toEqual(["a1", "b1"]);
});

test("a restarted nginx replaces its former life, and a namesake on another host does not", () => {
  expect(lives(after([0, a], [10, { ...a, life: "2" }]))).toEqual(["a2"]);
  expect(lives(after([0, a], [10, { ...a, life: "2", installation: "other" }]))).toEqual(["a1", "a2"]);
});

test("a leader that missed the latest list outranks it, but only with a server that passes", () => {
  const behind = after([0, a, report("b", { revision: 5000 })]);
  const leaving = { phase: { name: "draining", cause: "surplus" }, leftRevision: 1000 };
  const fleet = (passing) => ({ servers: [{ phase: { name: "ready" }, passing }, leaving] });
  expect(isLatest(reissueList(routing, behind, fleet(false)), behind)).toBe(false);
  expect(reissueList(routing, behind, fleet(true)).revision).toBe(5001);
  expect(awaitList(fleet(true), 5001).servers.map(({ leftRevision }) => leftRevision)).toEqual([undefined, 5001]);
});

test("an edge that keeps an old list is named, once it has had time to reload", () => {
  const edges = after([0, a, report("b", { revision: 500 })]);
  expect(edgeWarnings(edges, 1000, 10, paperSettings)).toEqual([]);
  expect(edgeWarnings(edges, 1000, 60, paperSettings)).toEqual([
    expect.stringContaining("Edge b has an old server list"),
  ]);
});
