// The simulated nginx must try the same servers as the real one, in the same order.
import { expect, test } from "vitest";
import { startPlain } from "../../bench/support/site.ts";
import { Clock } from "../../sim/clock.ts";
import { RealTime, serve } from "../../sim/http.ts";
import { Nginx } from "../../sim/nginx.ts";
import { seeded } from "../../sim/random.ts";
import { Server } from "../../sim/server.ts";
import { openScratch } from "../support/scratch.ts";

const model = { cores: 1, workers: 1 };
const work = { wait: 0, cpu: 0 };
const requests = 36;

/** It notes its number in `tries` at each request. */
class Noting extends Server {
  constructor(clock, number, tries) {
    super(clock, model);
    this.note = () => tries.push(number);
  }
  accept(...call) {
    this.note();
    super.accept(...call);
  }
}

/** One request at a time. From the 8th, and from the 20th, some servers answer 502. */
async function play(servers, failing, ask, tries) {
  for (let count = 0; count < requests; count++) {
    for (const index of failing[count] ?? []) servers[index].set({ fault: 502 });
    tries.push(`→${await ask()}`);
  }
  return tries.join(" ");
}

const blockOf = (addresses, parameters) =>
  addresses.map((address, index) => `server ${address} fail_timeout=600s ${parameters[index]};`).join("\n");

async function real(scratch, balancing, parameters, failing) {
  const [time, tries] = [new RealTime(scratch), []];
  const servers = parameters.map((_, index) => new Noting(time.clock, index, tries));
  const addresses = await Promise.all(servers.map((server) => serve(scratch, time, server)));
  const { port } = await startPlain(scratch, {
    upstream: `${balancing}\n${blockOf(addresses, parameters)}`,
    server: "location / { proxy_next_upstream error timeout http_502; proxy_pass http://app; }",
    workers: 1,
  });
  const ask = async () => {
    const reply = await fetch(`http://127.0.0.1:${port}/`);
    return reply.text().then(() => reply.status);
  };
  return play(servers, failing, ask, tries);
}

function simulated(balancing, parameters, failing) {
  const [clock, tries] = [new Clock(), []];
  const servers = parameters.map((_, index) => new Noting(clock, index, tries));
  const nginx = new Nginx(clock, { balancing, workers: 1, retriedStatuses: [502] }, (at) => servers[at], seeded(1));
  nginx.reload({ servers: blockOf([...servers.keys()], parameters) });
  const ask = () =>
    new Promise((done) => {
      nginx.receive({ method: "GET", client: 0, page: 0, work, patienceSeconds: 5 }, done);
      clock.runUntil(clock.now + 0.01);
    });
  return play(servers, failing, ask, tries);
}

test.for([
  ["weights", "", ["weight=5", "", "weight=2"], {}],
  ["a server that fails, and is benched", "", ["weight=6 max_fails=3", "weight=2", ""], { 8: [0] }],
  ["one that is never benched", "", ["max_fails=0", "", "weight=2"], { 8: [0] }],
  ["a backup, and then no live server", "", ["", "max_fails=2", "backup", "down"], { 8: [0, 1], 20: [2] }],
  ["the only server", "", [""], { 8: [0] }],
  ["ties under least_conn", "least_conn;", ["weight=3 max_fails=2", "", "weight=2"], { 8: [0] }],
])("the order of tries is real nginx's, with %s", async ([, ...upstream], context) => {
  expect(await simulated(...upstream)).toBe(await real(await openScratch(context), ...upstream));
});
