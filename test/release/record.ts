// Has a built checkout of a release write its folder of test/fixtures. docs/upgrade.md has the commands.
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { installationOf } from "../../sidecar/nginx/directory.ts";
import { until } from "../../sidecar/process/daemon.ts";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { hold, install, startVisitors, writeTraffic } from "./deployment.ts";
import { ejectTwo, startRoll, startWaves } from "./fleet.ts";
import { commandFacts, filesIn, reportFacts, settingFacts } from "./interface.ts";
import { liveFacts, loadFacts } from "./live-interface.ts";
import { releases } from "./releases.ts";
import { dumpRedis } from "./stored.ts";

function save({ fixture }, file, text) {
  mkdirSync(dirname(fixture(file)), { recursive: true });
  writeFileSync(fixture(file), text);
}

async function recordInterface(scratch, release) {
  const { program } = release;
  const endMs = Date.now() + 45_000;
  const kinds = {
    live: await liveFacts(scratch, release, program, () => Date.now() > endMs),
    commands: await commandFacts(program),
    reports: await reportFacts(program, scratch.folder),
    settings: await settingFacts(release, program, scratch.folder),
    load: await loadFacts(scratch, program),
  };
  for (const [kind, facts] of Object.entries(kinds)) save(release, `interface/${kind}.txt`, `${facts.join("\n")}\n`);
}

/** Leaves `shop` with two servers ready, one draining, one booting, a pin of four, and a launch whose answer is lost. */
async function bringToBusiestState(scratch, { program, hasFleet }, deployment) {
  const { host, cloud, redis, status } = deployment;
  const waves = hasFleet && scratch.keep(startWaves(host));
  if (hasFleet) await startRoll(program, deployment);
  const order = (...args) => program.json([...args, "--pool", "shop"], host.options);
  await order("import", writeTraffic(host.home, 10, 60));
  await (await hold(host, cloud, 100)).release();
  const visitors = scratch.keep(startVisitors(host));
  await until("a minute of history", () => redis.exists("squeeze:{shop}:history"), 180);
  await visitors.stop();

  const isLearned = async () =>
    Object.values((await status("search")).learned).every((n) => n.certainty === "measured");
  if (hasFleet) await until("the capacity of search", isLearned, 180);

  await order("pin", "3");
  await until(
    "three servers",
    async () => (await status()).size.ready === 3 && (await status()).edges[0].hasCurrentList,
  );
  await hold(host, cloud, 6);
  await order("pin", "2");
  await until("a drain", async () => (await status()).size.draining === 1, 120);
  // A healthy one would be taken back in place of a launch.
  const { id } = (await status()).servers.find(({ state }) => state === "draining");
  const draining = cloud.instances.find((instance) => instance.id === id).machine;
  const checks = draining.checks;
  draining.healthy = false;
  await until("its checks to fail", () => draining.checks > checks + 2);

  // Late, since an ejection for failures lasts only half a minute.
  if (hasFleet) await ejectTwo(deployment).then(waves.stop);

  cloud.upcoming.push({ closed: true }, { unlisted: true });
  await order("pin", "3");
  await until("a boot", async () => (await status()).size.booting === 1);
  const launches = cloud.launches.length;
  cloud.faults.RunInstances = () => "lost";
  await order("pin", "4", "--for", "1d");
  await until("a launch", () => cloud.launches.length > launches);
}

async function recordStored(scratch, release) {
  const deployment = await install(scratch, release, release.program);
  const { host, cloud, redis, sidecar } = deployment;
  await bringToBusiestState(scratch, release, deployment);
  const timeline = JSON.parse((await host.route("/api/timeline?pool=shop")).body);
  await sidecar.stop("SIGKILL");
  const [status, keys] = [await release.program.json(["status"], host.options), await dumpRedis(redis)];

  const { token } = JSON.parse(host.read("squeeze/manifest.json"));
  const values = Object.entries({ ...host.values, token, installation: installationOf(token) });
  const withNames = (text) =>
    values.reduce((rest, [name, value]) => {
      const written = typeof value === "number" ? new RegExp(`(?<![\\d.])${value}(?!\\d)`, "g") : value;
      return rest.replaceAll(written, `{{${name}}}`);
    }, text);
  const servers = status.pools.flatMap((pool) => pool.servers);
  const isDown = (id) => servers.some((s) => s.id === id && s.state === "booting" && s.ejectedFor !== "failures");
  const instances = cloud.instances.map(({ host, machine, ...rest }) => {
    return { ...rest, healthy: machine.healthy, closed: rest.state !== "running" || isDown(rest.id) };
  });
  const launches = cloud.launches.map(({ query, instances }) => ({ query, ids: instances.map(({ id }) => id) }));
  const account = { recordedAt: Date.now() / 1000, templateVersion: cloud.templateVersion, instances, launches };
  const documents = { redis: keys, status, timeline, cloud: account };
  const files = filesIn(join(host.home, "squeeze")).map((name) => `squeeze/${name}`);

  rmSync(release.fixture("stored"), { recursive: true, force: true });
  for (const [name, value] of Object.entries(documents))
    save(release, `stored/${name}.json`, `${withNames(JSON.stringify(value, null, 1))}\n`);
  for (const file of ["nginx.conf", "squeeze.yaml", ...files])
    save(release, `stored/host/${file}`, withNames(host.read(file)));
}

const [number, only] = process.argv.slice(2);
const release = releases[number - 1];
if (!release?.program) {
  throw new Error("Give a release's number N, and optionally interface or stored. RELEASE_N names its built checkout");
}
for (const [part, record] of Object.entries({ interface: recordInterface, stored: recordStored })) {
  if (only && only !== part) continue;
  const scratch = await Scratch.open();
  await record(scratch, release).finally(() => scratch.close());
}
