// Today's build opens what each release itself stored: see record.ts.
import { describe, test } from "vitest";
import { until } from "../../sidecar/process/daemon.ts";
import { openScratch } from "../support/scratch.ts";
import { paths } from "./deployment.ts";
import { instancesOf } from "./fleet.ts";
import { today } from "./program.ts";
import { releases } from "./releases.ts";
import { dumpRedis, restore } from "./stored.ts";

/** Less what depends on the moment at which it is read. No edge reports until nginx runs. */
function lasting({ pools }) {
  return pools.map(({ ageSeconds, stale, leader, edges, inFlight, open, warnings, ...rest }) => rest).map(lessDerived);
}

/** Of what is learned, only the service rate is promised. Each release works out the rest, and a cap that nobody wrote. */
function lessDerived({ learned, ...pool }) {
  if (!learned) return pool;
  const { cap, capacityRate, ...rest } = pool;
  return {
    ...rest,
    ...(learned.slots.certainty === "configured" && { cap }),
    ...(learned.serviceRate.certainty === "configured" && { capacityRate }),
    learned: { serviceRate: { value: learned.serviceRate.value } },
  };
}

const idsIn = ({ servers }, state) => servers.flatMap((server) => (server.state === state ? server.id : [])).sort();
const runningIn = (cloud, pool) =>
  instancesOf(cloud, pool)
    .flatMap(({ id, state }) => (state === "running" ? id : []))
    .sort();

describe.concurrent.each(releases)("what $name stored", { timeout: 120_000 }, (release) => {
  test("status shows all that the release showed of it", async (context) => {
    const { host, document } = await restore(await openScratch(context), release);
    const recorded = lasting(document("status"));
    context
      .expect(recorded[0])
      .toMatchObject({ size: { ready: 2, booting: 1, draining: 1 }, override: { servers: 4 } });
    context.expect((await today.json(["status"], host.options)).pools).toMatchObject(recorded);
  });

  test("a sidecar carries on from it: the pin holds, the launch is not repeated, and the site serves", async (context) => {
    const { expect } = context;
    const { host, cloud, redis, keys, document } = await restore(await openScratch(context), release);
    const [before] = document("status").pools;
    const instance = (id) => cloud.instances.find((each) => each.id === id);
    const [booting, draining] = ["booting", "draining"].map((state) => instance(idsIn(before, state)[0]));
    const unanswered = cloud.instances.at(-1);
    const instances = cloud.instances.length;
    await host.startNginx();
    await until("nginx's workers", () => host.workers().length === 2);
    const former = host.workers();

    host.startSidecar(today);
    const { status } = host;
    const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 200 });
    // Only the stored token can bring this instance to light, since EC2 does not list it yet.
    await eventually(async () => (await status())?.servers.map(({ id }) => id)).toContain(unanswered.id);
    unanswered.unlisted = false;
    await booting.machine.open();
    const serving = [...idsIn(before, "ready"), booting.id, unanswered.id].sort();
    await eventually(async () => idsIn(await status(), "ready")).toEqual(serving);
    await eventually(() => draining.state).toBe("terminated");
    expect(runningIn(cloud, "shop")).toEqual(serving);
    expect(cloud.instances).toHaveLength(instances);

    await eventually(status).toMatchObject({ cap: 80, edges: [{ hasCurrentList: true }], problems: [] });
    await until("the release's workers to end", () => !host.workers().some((pid) => former.includes(pid)));
    for (const path of Object.values(paths).flat())
      expect(await host.get(path), path).toMatchObject({ status: 200, body: "ok" });
    await eventually(async () => (await status()).counters.offered).toBe(before.counters.offered + paths.shop.length);

    const after = await status();
    expect(after.override).toEqual(before.override);
    expect(after.changes).toEqual(
      expect.arrayContaining(before.changes.map((change) => expect.objectContaining(change))),
    );
    expect(after.earnings.since).toBe(before.earnings.since);
    await eventually(async () => (await status()).earnings.cost).toBeGreaterThan(before.earnings.cost);
    const { points } = document("timeline");
    expect(JSON.parse((await host.route("/api/timeline?pool=shop")).body).points.slice(0, points.length)).toMatchObject(
      points,
    );
    const now = await dumpRedis(redis);
    for (const name of ["history", "imported", "imported-at", "rejects", "format"]) {
      const key = `squeeze:{shop}:${name}`;
      expect(now[key], name).toMatchObject({ value: keys[key].value });
    }
  });

  if (!release.hasFleet) return;

  test("the roll ends, and the pause, the ejection and what was learned hold", async (context) => {
    const { expect } = context;
    const { host, cloud, redis, keys, document } = await restore(await openScratch(context), release);
    const [jobs, search] = ["jobs", "search"].map((pool) => document("status").pools.find(({ name }) => name === pool));
    expect(jobs.roll).toMatchObject({ status: "running", replaced: 1, total: 2 });
    expect(search).toMatchObject({
      override: { type: "pause" },
      learned: { serviceRate: { certainty: "measured" } },
    });
    const instance = (id) => cloud.instances.find((each) => each.id === id);
    const [down, recovered] = ["checks", "failures"].map((cause) =>
      instance(search.servers.find(({ ejectedFor }) => ejectedFor === cause).id),
    );
    const [instances, searchers] = [cloud.instances.length, runningIn(cloud, "search")];
    const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 200 });
    await host.startNginx();
    host.startSidecar(today);

    // Until then, status repeats what the release wrote.
    await eventually(() => redis.get("squeeze:{search}:status")).not.toBe(keys["squeeze:{search}:status"].value);
    await eventually(() => host.status("search")).toMatchObject({ edges: [{ hasCurrentList: true }] });
    const { learned, servers } = await host.status("search");
    expect(learned.serviceRate.value / search.learned.serviceRate.value).toBeCloseTo(1, 1);
    expect(servers.find(({ id }) => id === down.id)).toMatchObject({ condition: "ejected", ejectedFor: "checks" });

    await instance(idsIn(jobs, "booting")[0]).machine.open();
    const done = { status: "done", since: jobs.roll.since, version: "4", replaced: 2, total: 2 };
    await eventually(async () => (await host.status("jobs")).roll).toMatchObject(done);
    await eventually(() => runningIn(cloud, "jobs").map((id) => instance(id).version)).toEqual([4, 4]);
    expect(await host.get("/jobs")).toMatchObject({ status: 200, body: "ok" });

    const paid = async () => Number(await redis.hget("squeeze:{search}:counters", "class:pay:offered"));
    const paidBefore = search.classes.find(({ name }) => name === "pay").offered;
    expect(await host.get("/search/pay")).toMatchObject({ status: 200, body: "ok" });
    await eventually(paid).toBe(paidBefore + 1);

    await down.machine.open();
    await eventually(async () => idsIn(await host.status("search"), "ready")).toEqual(
      expect.arrayContaining([down.id, recovered.id]),
    );
    expect((await host.status("search")).override).toEqual(search.override);
    expect(runningIn(cloud, "search")).toEqual(searchers);
    expect(cloud.instances).toHaveLength(instances);
  });
});
