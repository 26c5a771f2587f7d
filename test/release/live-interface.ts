// The facts that only a running installation shows: routes, metrics, Redis keys, the log, and most commands' JSON.
import { readFileSync } from "node:fs";
import { stringify } from "yaml";
import { until } from "../../sidecar/process/daemon.ts";
import { freePort } from "../../sidecar/process/ports.ts";
import { machine } from "../support/fake-ec2-machine.ts";
import { fill, hold, install, openHost, startVisitors, writeTraffic } from "./deployment.ts";
import { ejectTwo, startRoll, startWaves } from "./fleet.ts";
import { fieldsOf, includeFacts, sorted } from "./interface.ts";
import { dumpRedis } from "./stored.ts";

/** `isComplete` says when to stop watching, since some fields need traffic, a decision or some history first. */
export async function liveFacts(scratch, release, program, isComplete) {
  const brisk = ["epoch: 3s", "season: 3000s", "boot: 0.1s", "healthTimeout: 10s"];
  const deployment = await install(scratch, release, program, brisk);
  const { host, sidecar, summary, status, ...backends } = deployment;
  const { cloud, redis } = backends;
  // A stopped instance brings a warning, so that the list of warnings has a member.
  await cloud.add({ state: "stopped", closed: true, tags: { "squeeze:pool": "shop" } });
  const command = async (...args) => fieldsOf(`json ${args[0]}`, await program.json(args, host.options));
  let facts = sorted([includeFacts(host), fieldsOf("json init", summary), await command("check")]);
  facts = sorted([facts, fieldsOf("json init", await initWithOwnList(scratch, release, program, backends))]);
  const look = async (...more) => {
    const shown = [await command("status"), await routeFacts(host)];
    facts = sorted([facts, more, shown, keyFacts(await dumpRedis(redis)), logFacts(sidecar)]);
  };

  await (await hold(host, cloud, 100)).release();
  scratch.keep(startVisitors(host));
  await until("a decision", async () => (await status()).decision?.wanted !== undefined);
  await look();
  await look(await command("import", writeTraffic(host.home, 10, 60), "--pool", "shop"));
  if (release.hasFleet) {
    const waves = scratch.keep(startWaves(host));
    await look(await adoptFacts(program, deployment));
    await look(fieldsOf("json roll", await startRoll(program, deployment)));
    await look(await command("roll", "--cancel", "--pool", "jobs"));
    await ejectTwo(deployment);
    // A server that is down gives `check` something to mend.
    await look(await command("check"));
    await waves.stop();
  }
  await look(await command("pause"));
  await look(await command("pin", "4", "--for", "1h", "--pool", "shop"));
  await until("the pin", async () => (await status()).size.ready === 4);
  await look();
  await look(await command("resume", "--pool", "shop"));
  await until("every fact", () => look().then(() => isComplete(facts)), 45).catch(() => {});
  return facts;
}

/** `ownList` is a string only for an upstream that `init` leaves alone, as it does one whose servers are in a file. */
async function initWithOwnList(scratch, { fixture }, program, backends) {
  const host = await openHost(scratch, backends, "own-list");
  const config = fill(readFileSync(fixture("input/nginx.conf"), "utf8"), host.values);
  const line = `server 127.0.0.1:${host.values.wikiPort};`;
  host.write("wiki.conf", line);
  host.write("nginx.conf", config.replace(line, "include wiki.conf;"));
  return program.json(["init", "--nginx", host.command, "--upstream", "wiki"], host.options);
}

async function adoptFacts(program, { host, cloud }) {
  const servers = [`${(await cloud.add({ version: 3, subnet: "subnet-a", closed: true })).host}:${cloud.port}`];
  host.write("static.yaml", stringify({ pools: { web: { slots: 5, provider: { type: "static", servers } } } }));
  const args = ["adopt", "--config", "static.yaml", "--region", "us-east-1"];
  return fieldsOf("json adopt", await program.json(args, host.options));
}

/** The two commands that load servers of their own. */
export async function loadFacts(scratch, program) {
  const serverPort = await freePort();
  await scratch.keep(machine("127.0.0.1", serverPort)).open();
  const serverUrl = `http://127.0.0.1:${serverPort}/`;
  const ports = ["--port", await freePort(), "--redis-port", await freePort(), "--dashboard-port", await freePort()];
  return sorted([
    fieldsOf(
      "json calibrate",
      await program.json(["calibrate", serverUrl, "--duration", "6s", "--max-concurrency", "2"]),
    ),
    fieldsOf("json demo", await program.json(["demo", "--duration", "10s", ...ports.map(String)])),
  ]);
}

async function routeFacts(host) {
  const routes = ["/", "/healthz", "/metrics", "/api/status", "/api/timeline?pool=shop&after=1-0"];
  const facts = async (route) => {
    const { status, headers, body } = await host.route(route);
    const type = headers["content-type"]?.split(";")[0];
    if (status !== 200) return [];
    const inside = type === "application/json" ? fieldsOf(`route ${route}`, JSON.parse(body)) : [];
    return [`route ${route}: serves ${type}`, inside, route === "/metrics" ? metricFacts(body) : []];
  };
  return Promise.all(routes.map(facts));
}

/** Only metrics that have a sample count. A further label would split a series, so the set of labels is one fact. */
function metricFacts(text) {
  const samples = [...text.matchAll(/^(squeeze_\w+)(?:\{(.*)\})? /gm)].filter(([, name]) => name !== "squeeze_problem");
  return samples.map(([, name, labels = ""]) => {
    const type = text.match(new RegExp(`^# TYPE ${name} (\\w+)`, "m"))?.[1];
    const names = labels.match(/state="\w+"|\w+(?==")/g)?.sort() ?? [];
    return `metric: ${name}{${names}} is a ${type}`;
  });
}

/** Of the keys whose insides docs/redis.md describes, the fields too. */
function keyFacts(keys) {
  const typed = (text) => (/^-?[\d.]+$/.test(text) ? Number(text) : text);
  const flat = (hash) => Object.fromEntries(Object.entries(hash).map(([name, text]) => [name, typed(text)]));
  const only = (object, ...names) =>
    Object.fromEntries(names.flatMap((name) => (name in object ? [[name, object[name]]] : [])));
  const byNumber = (hash) => Object.entries(hash).map(([name, text]) => ({ [name.replace(/\d+/g, "N")]: typed(text) }));
  const parsed = (hash) => Object.values(hash).map((json) => JSON.parse(json));
  const entries = (stream) => stream.map(({ fields }) => flat(fields));
  const byAnyKey = (object = {}) => Object.values(object).map((value) => ({ KEY: value }));
  const report = ({ histogram, servers, byOccupancy, ...rest }) => ({
    ...{ ...rest, histogram: byNumber(histogram) },
    ...(servers && { servers: byAnyKey(servers), byOccupancy: byAnyKey(byOccupancy) }),
  });
  const insides = {
    ...{ counters: flat, rejects: byNumber, "service-times": byNumber, history: byNumber, imported: byNumber },
    ...{ routing: JSON.parse, override: JSON.parse, roll: JSON.parse, decisions: entries, changes: entries },
    ...{ cap: typed, slots: typed, format: (text) => ({ [text]: typed(text) }), "imported-at": typed },
    reports: (hash) => parsed(hash).map(report),
    shares: (hash) => parsed(hash).map((claim) => only(claim, "share", "held", "demand")),
    leader: (hash) => only(flat(hash), "edge", "token", "renewedMs"),
  };
  return Object.entries(keys).flatMap(([key, { type, value }]) => {
    const name = key.match(/^squeeze:\{\w+\}:(.*)/)?.[1];
    return name
      ? [`key ${name}: is a ${type}`, name in insides ? fieldsOf(`key ${name}`, insides[name](value), "value") : []]
      : [];
  });
}

function logFacts({ output }) {
  const lines = output.stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
  const usual = lines.filter(({ type }) => [undefined, "decision", "server"].includes(type));
  return usual.map((line) => fieldsOf(`log ${line.type ?? "note"}`, line));
}
