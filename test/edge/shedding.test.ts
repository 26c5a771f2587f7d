// Who is served under each kind of load. The edge's own code runs in simulated time; waiting.test.ts runs it in nginx.
import { expect, test } from "vitest";
import { Clock } from "../../sim/clock.ts";
import { staticFleet } from "../../sim/fleet.ts";
import { filesFor, install } from "../../sim/install.ts";
import { Nginx } from "../../sim/nginx.ts";
import { seeded } from "../../sim/random.ts";
import { Server } from "../../sim/server.ts";

const [slots, pageMs, seconds] = [20, 350, 30];
const capacity = (1000 * slots) / pageMs;
const crawler = 499;

/** One server that works on all of its slots at once. Times are in ms. */
function edge(settings, isEarly) {
  const clock = new Clock();
  const { addresses, serverAt } = staticFleet([new Server(clock, { cores: 1, workers: Number.POSITIVE_INFINITY })]);
  const nginx = new Nginx(clock, { balancing: "", workers: 1, isEarly }, serverAt, seeded(1));
  const servers = addresses.map((address) => ({ address, parameters: [] }));
  nginx.reload(filesFor(install(nginx.config, servers, { mode: "protect", ...settings }), { revision: 1, addresses }));
  const visits = [];
  let page = 0;
  return {
    after: (ms, act) => clock.after(ms / 1000, act),
    /** A request that needs `ms` of the server. Only on the early way in can there be one that cannot wait. */
    send({ ms, client = 0, kind = "default", canWait = true }, then = () => {}) {
      const [sentAt, work] = [clock.now, { wait: ms / 1000, cpu: 0 }];
      const asked = { method: "GET", client, page: page++, work, patienceSeconds: 60, className: kind };
      nginx.receive({ ...asked, isStreamed: !canWait }, (status) => {
        visits.push({ client, kind, canWait, ms, isServed: status === 200, tookMs: 1000 * (clock.now - sentAt) });
        then(visits.at(-1));
      });
    },
    /** Returns the visits that have ended meanwhile. */
    run(seconds) {
      clock.runUntil(clock.now + seconds);
      return visits.splice(0);
    },
  };
}

function site({ isEarly, ...settings } = {}) {
  const nginx = edge({ slots, maxWait: "1s", fairness: true, ...settings }, isEarly);
  const random = seeded(1);
  return {
    ...nginx,
    random,
    /** Poisson arrivals, from so many equal clients. */
    visit(rate, { ms = pageMs, clients = 50, more = () => ({}) } = {}) {
      const next = () => {
        nginx.send({ ms: ms * (0.85 + 0.3 * random()), client: Math.floor(random() * clients), ...more() });
        nginx.after((-1000 * Math.log(random())) / rate, next);
      };
      next();
    },
    /** Keeps so many searches of 1 to 2 s going, and asks again 100 ms after a reject. */
    crawl(connections, more = {}) {
      const next = () =>
        nginx.send({ ms: 1000 * (1 + random()), client: crawler, ...more }, ({ isServed }) =>
          nginx.after(isServed ? 0 : 100, next),
        );
      for (let count = 0; count < connections; count++) next();
    },
    /** The visits that end once the load has lasted a while. */
    settled() {
      nginx.run(6);
      return nginx.run(seconds);
    },
  };
}

const served = (visits) => visits.filter(({ isServed }) => isServed);
const lostShare = (visits) => 1 - served(visits).length / visits.length;
const usedShare = (visits) => served(visits).reduce((sum, { ms }) => sum + ms, 0) / (1000 * seconds * slots);
const visitors = (visits) => visits.filter(({ client }) => client !== crawler);
const quantile = (visits, share) =>
  visits.map(({ tookMs }) => tookMs).sort((a, b) => a - b)[(share * visits.length) | 0];

test.for([2, 4].flatMap((load) => [1, 10, 50].map((clients) => ({ load, clients }))))(
  "at $load times capacity from $clients clients, the slots stay full and no queue stands",
  ({ load, clients }) => {
    const { visit, settled } = site();
    visit(load * capacity, { clients });
    const visits = settled();
    expect(usedShare(visits)).toBeGreaterThan(0.97);
    expect(quantile(served(visits), 0.5)).toBeLessThan(1.15 * pageMs);
    expect(quantile(served(visits), 0.99)).toBeLessThan(1.6 * pageMs);
    const rejects = visits.filter(({ isServed }) => !isServed);
    expect(quantile(rejects, 0.5)).toBe(0);
    expect(quantile(rejects, 0.95)).toBeLessThan(50);
  },
);

test("just above capacity, the queue does not stand at maxWait", () => {
  const { visit, settled } = site();
  visit(1.05 * capacity, { clients: 1 });
  expect(quantile(served(settled()), 0.5)).toBeLessThan(2 * pageMs);
});

test("after an overload, a burst waits again", () => {
  const { send, after, run } = site();
  for (let count = 0; count < 2000; count++) after(5 * count, () => send({ ms: pageMs }));
  expect(lostShare(run(13))).toBeGreaterThan(0.5);
  for (let count = 0; count < 100; count++) send({ ms: 25 });
  expect(served(run(2))).toHaveLength(100);
});

test.for([
  { connections: 30, rate: 8 },
  { connections: 100, rate: 8 },
  { connections: 30, rate: 100 },
])("a crawler with $connections connections yields to $rate visitors a second, and gets the rest", (load) => {
  const { visit, crawl, settled } = site();
  crawl(load.connections);
  visit(load.rate, { ms: 70, clients: 400 });
  const visits = settled();
  expect(lostShare(visitors(visits))).toBeLessThan(0.02);
  expect(usedShare(visits)).toBeGreaterThan(0.96);
});

test("a page's 36 assets go before a crawler that holds the pool", () => {
  const { send, after, crawl, settled } = site();
  crawl(30);
  for (let count = 0; count < 20 * 36; count++) after(1500 * (4 + Math.floor(count / 36)), () => send({ ms: 25 }));
  expect(lostShare(visitors(settled()))).toBe(0);
});

test("requests that cannot wait are not starved by those that can, nor by a crawler", () => {
  const mixed = site({ isEarly: true });
  mixed.visit(capacity, { more: () => ({ canWait: mixed.random() > 0.1 }) });
  // Erlang's formula gives 16% for a pool with no queue at all.
  expect(lostShare(mixed.settled().filter(({ canWait }) => !canWait))).toBeLessThan(0.16);

  const crawled = site({ isEarly: true });
  crawled.crawl(30, { canWait: false });
  crawled.visit(8, { ms: 70, more: () => ({ canWait: false }) });
  expect(lostShare(visitors(crawled.settled()))).toBeLessThan(0.05);
});

const classes = { pay: { paths: ["/pay"], priority: "high" } };

test.for([0.05, 0.2])("at three times capacity, a high class that is %s of it loses next to nothing", (share) => {
  const { visit, random, settled } = site({ classes });
  visit(3 * capacity, { more: () => ({ kind: random() < share ? "pay" : "default" }) });
  const visits = settled();
  expect(lostShare(visits.filter(({ kind }) => kind === "pay"))).toBeLessThan(0.01);
  expect(usedShare(visits)).toBeGreaterThan(0.97);
});

test("a high class that overloads the pool by itself gets it all, and no standing queue", () => {
  const { visit, random, settled } = site({ classes });
  visit(4 * capacity, { more: () => ({ kind: random() < 0.5 ? "pay" : "default" }) });
  const paid = settled().filter(({ kind }) => kind === "pay");
  expect(usedShare(paid)).toBeGreaterThan(0.93);
  expect(quantile(served(paid), 0.5)).toBeLessThan(1.3 * pageMs);
});
