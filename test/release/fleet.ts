// Two more pools on the fake EC2, for releases that can roll, learn, eject and shed by class.
// `jobs` is rolled. `search` has classes, learns its capacity, loses two servers and is paused.
import { setTimeout as sleep } from "node:timers/promises";
import { parseDocument } from "yaml";
import { until } from "../../sidecar/process/daemon.ts";

const pools = {
  jobs: {
    servers: 2,
    // A short epoch shortens the trial of a new server.
    settings: { serviceRate: 50, min: 2, epoch: "3s", boot: "1h" },
  },
  search: {
    servers: 4,
    behaviour: { workers: 2, workMs: 80 },
    settings: {
      ...{ slots: "auto", cores: "auto", serviceRate: "auto", min: 1, healthInterval: "500ms" },
      classes: { pay: { paths: ["/search/pay"], priority: "high" }, robots: { userAgents: ["bot"], priority: "low" } },
    },
  },
};

export const instancesOf = (cloud, pool) => cloud.instances.filter(({ tags }) => tags["squeeze:pool"] === pool);

/** In the order of their addresses in the fixture's nginx.conf. */
export async function launchFleet(cloud) {
  for (const [pool, { servers, behaviour }] of Object.entries(pools)) {
    const launchedMs = Date.now() - 86_400_000;
    await cloud.launch(servers, { tags: { "squeeze:pool": pool }, version: 3, launchedMs, behaviour });
  }
}

/** The config that `init` wrote, with both pools in full mode on the provider of `shop`. */
export function withFleet(text) {
  const config = parseDocument(text);
  const { provider, port, healthPath } = config.toJS().pools.shop;
  for (const [pool, { settings }] of Object.entries(pools)) {
    for (const [name, value] of Object.entries({ mode: "full", provider, port, healthPath, ...settings }))
      config.setIn(["pools", pool, name], structuredClone(value));
  }
  return config.toString({ lineWidth: 0 });
}

/** Leaves `jobs` with one server replaced, and the other's successor booting. Gives what the command printed. */
export async function startRoll(program, { host, cloud, status }) {
  await until("the servers of jobs", async () => (await status("jobs")).size.ready === 2);
  cloud.templateVersion = 4;
  cloud.upcoming.push({}, { closed: true });
  const printed = await program.json(["roll", "--detach", "--pool", "jobs"], host.options);
  const isHalfDone = ({ roll, size }) => roll?.replaced === 1 && size.booting === 1;
  await until("half of the roll", async () => isHalfDone(await status("jobs")), 90);
  return printed;
}

/** Requests of every class to `search`, in waves that queue on its servers, for five minutes at most. */
export function startWaves(host) {
  const kinds = [["/search"], ["/search/pay"], ["/search", { headers: { "user-agent": "bot" } }]];
  const endMs = Date.now() + 300_000;
  let isStopped = false;
  const sending = (async () => {
    for (let wave = 0; !isStopped && Date.now() < endMs; wave++) {
      const size = [4, 24, 8, 16, 32][wave % 5];
      await Promise.all(Array.from({ length: size }, (_, index) => host.get(...kinds[index % kinds.length])));
      await sleep(50);
    }
  })();
  return {
    stop() {
      isStopped = true;
      return sending;
    },
  };
}

/** One server of `search` goes down, and another fails real requests while it passes its checks. Needs traffic. */
export async function ejectTwo({ cloud, status }) {
  const [down, failing] = instancesOf(cloud, "search");
  const isEjected = async ({ id }) => (await status("search")).servers.some((s) => s.id === id && s.ejectedFor);
  down.machine.stop();
  await until("an ejection for checks", () => isEjected(down));
  failing.machine.status = 500;
  await until("an ejection for failures", () => isEjected(failing), 60);
}
