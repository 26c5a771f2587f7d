import { expect, onTestFinished, test, vi } from "vitest";
import { initialState } from "../../sidecar/control/state.ts";
import { Lease } from "../../sidecar/run/lease.ts";
import { PoolStore } from "../../sidecar/store/pool-store.ts";
import { redisForFile } from "../support/file-redis.ts";

const redis = await redisForFile();

const key = "squeeze:{web}:leader";
const outcomeOf = async (lease) => (await lease.claim()).outcome;
const lapse = () => redis.hincrby(key, "renewedMs", -6000);

/** a leads, and b has seen that. */
async function twoSidecars() {
  await redis.flushall();
  vi.useFakeTimers({ toFake: ["Date", "performance"] });
  onTestFinished(() => vi.useRealTimers());
  const store = new PoolStore(redis, "web");
  const sidecar = (edge, installation = "i") => new Lease(store.lease, edge, installation);
  const [a, b] = [sidecar("a"), sidecar("b")];
  const { token } = await a.claim();
  expect(await b.claim()).toMatchObject({ outcome: "refused", edge: "a", token });
  return { store, sidecar, a, b, token };
}

test("once a lease has passed on, its old token stores nothing", async () => {
  const { store, a, b, token } = await twoSidecars();
  const save = (token, cap) =>
    store.saveStep({ token, saves: 1, cap, state: { ...initialState(), sizing: { target: cap } } });
  expect(await save(token, 10)).toBe(true);
  await lapse();
  const next = await b.claim();
  expect(next).toMatchObject({ outcome: "granted", formerEdge: "a" });
  expect([await save(next.token, 20), await save(token, 30)]).toEqual([true, false]);
  expect([await redis.get("squeeze:{web}:cap"), (await store.loadState()).sizing.target]).toEqual(["20", 20]);
  expect([await outcomeOf(a), a.holds(token)]).toEqual(["refused", false]);
});

test.each([
  ["a pause", () => vi.advanceTimersByTime(5000)],
  ["a suspend, which the monotonic clock misses", () => vi.setSystemTime(Date.now() + 5000)],
])("a leader knows by itself that its lease has lapsed after %s", async (_, wait) => {
  const { a, token } = await twoSidecars();
  expect(a.holds(token)).toBe(true);
  wait();
  expect(a.holds(token)).toBe(false);
});

test("a restarted sidecar leads at once, but not another host of the same name", async () => {
  const { sidecar, a } = await twoSidecars();
  expect(await outcomeOf(sidecar("a", "elsewhere"))).toBe("refused");
  expect(await outcomeOf(sidecar("a"))).toBe("granted");
  // Had the first not died after all, the two would not take turns.
  expect(await outcomeOf(a)).toBe("refused");
});

test("a leader that stops hands over at once", async () => {
  const { a, b } = await twoSidecars();
  await a.release();
  expect(await outcomeOf(b)).toBe("granted");
});

test("after an outage of Redis's, the leader has the first chance to renew its lapsed lease", async () => {
  const { a, b } = await twoSidecars();
  vi.advanceTimersByTime(60_000);
  await lapse();
  expect([await outcomeOf(b), await outcomeOf(a)]).toEqual(["refused", "renewed"]);
  vi.advanceTimersByTime(3000);
  await lapse();
  expect(await outcomeOf(b)).toBe("granted");
});

test("an emptied Redis goes back to the leader, or to a follower if the leader stays away", async () => {
  const { a, b, token } = await twoSidecars();
  await redis.flushall();
  expect(await outcomeOf(b)).toBe("refused");
  expect(await a.claim()).toMatchObject({ outcome: "restored", token });
  expect(await outcomeOf(b)).toBe("refused");

  await redis.flushall();
  expect(await outcomeOf(b)).toBe("refused");
  vi.advanceTimersByTime(5000);
  expect((await b.claim()).token).toBeGreaterThan(token);
});

test("a paused leader that wakes to an emptied Redis is displaced before it may act", async () => {
  const { a, b } = await twoSidecars();
  await lapse();
  await b.claim();
  await redis.flushall();
  expect([await outcomeOf(a), a.isOnProbation]).toEqual(["restored", true]);
  expect([await outcomeOf(b), await outcomeOf(a)]).toEqual(["restored", "refused"]);
});
