// The simulator's servers behind real nginx, Redis and `squeeze run`, in front of a fake EC2, with what `init` writes.
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Scratch } from "../../sidecar/process/scratch.ts";
import { queryFor, RealTime, serve } from "../../sim/http.ts";
import { exponential, type Random, seeded } from "../../sim/random.ts";
import { Server, type ServerModel, type Work } from "../../sim/server.ts";
import { request } from "../support/crowd.ts";
import { type Figures, markdown, quantile } from "../support/figures.ts";
import { type PoolSettings, type SiteConfig, type SqueezedSite, startSqueezed } from "../support/site.ts";
import { type Family, families, type Kind, pagesWithAssets } from "./families.ts";
import { truthOf } from "./truth.ts";

interface Instance {
  readonly host: string;
  machine: { stop(): void };
}

/** What is used here of test/support/fake-ec2.ts, which has no types. */
interface FakeEc2 {
  readonly endpoint: string;
  readonly port: number;
  readonly templateVersion: number;
  readonly mostRunning: number;
  add(given: object): Promise<Instance>;
  launch(count: number, given: object): Promise<Instance[]>;
  running(): Instance[];
}

export interface RealPool extends Partial<Pick<SiteConfig, "workers" | "logsToDisk">> {
  readonly model: ServerModel;
  readonly servers: number;
  /** For the upstream block, after its servers. */
  readonly directives?: string;
  readonly settings?: PoolSettings;
}

export interface RealSite {
  readonly site: SqueezedSite;
  readonly cloud: FakeEc2;
  /** By address. */
  readonly servers: ReadonlyMap<string, Server>;
  /** Poisson visits for so long. Settles when the last has ended. */
  visit(kind: Pick<Kind, "work" | "assets">, visitsPerSecond: number, seconds: number): Promise<Answer[]>;
}

interface Answer {
  readonly isLost: boolean;
  readonly seconds: number;
}

export async function openRealSite(scratch: Scratch, pool: RealPool, random: Random = Math.random): Promise<RealSite> {
  const { startFakeEc2 } = await import("../../test/support/fake-ec2.ts" as string);
  const cloud: FakeEc2 = await startFakeEc2(scratch);
  const [time, servers, { add }] = [new RealTime(scratch), new Map<string, Server>(), cloud];
  cloud.add = async (given) => {
    const instance = await add({ ...given, closed: true });
    const server = new Server(time.clock, pool.model);
    servers.set(await serve(scratch, time, server, { host: instance.host, port: cloud.port }), server);
    instance.machine = { stop: () => time.act(() => server.set({ isDown: true })) };
    return instance;
  };
  const old = { tags: { "squeeze:pool": "app" }, version: cloud.templateVersion, launchedMs: Date.now() - 86_400_000 };
  const lines = (await cloud.launch(pool.servers, old)).map(({ host }) => `server ${host}:${cloud.port};`);
  const provider = { type: "ec2", region: "us-east-1", launchTemplate: "lt-0123456789abcdef0" };
  const site = await startSqueezed(
    scratch,
    {
      ...{ workers: pool.workers, logsToDisk: pool.logsToDisk },
      upstream: [...lines, pool.directives ?? ""].join("\n"),
      server: 'location / { proxy_http_version 1.1; proxy_set_header Connection ""; proxy_pass http://app; }',
    },
    { mode: "full", provider, port: cloud.port, serverCost: 0.17, min: 1, max: 20, ...pool.settings },
    environmentFor(cloud),
  );

  const agent = new Agent({ keepAlive: true });
  scratch.atEnd(() => agent.destroy());
  const visit: RealSite["visit"] = async (kind, visitsPerSecond, seconds) => {
    const [answers, visits, startMs] = [[] as Answer[], [] as Promise<unknown>[], performance.now()];
    const ask = async (work: Work, localAddress: string): Promise<boolean> => {
      const sentMs = performance.now();
      const isLost = (await request({ port: site.port, agent, localAddress, path: `/?${queryFor(work)}` })) !== 200;
      answers.push({ isLost, seconds: (performance.now() - sentMs) / 1000 });
      return !isLost;
    };
    const gap = (): number => exponential(random, 1 / visitsPerSecond);
    for (let at = gap(); at < seconds; at += gap()) {
      await sleep(Math.max(0, startMs + 1000 * at - performance.now()));
      const [client, assets] = [`127.0.1.${1 + Math.floor(50 * random())}`, kind.assets?.(random) ?? []];
      const page = ask(kind.work(random, at), client);
      visits.push(page.then((isServed) => Promise.all(isServed ? assets.map((asset) => ask(asset, client)) : [])));
    }
    await Promise.all(visits);
    return answers;
  };
  return { site, cloud, servers, visit };
}

/** Whatever this machine has set, the AWS SDK finds only the fake. */
function environmentFor({ endpoint }: FakeEc2): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("AWS_"))),
    AWS_ENDPOINT_URL: endpoint,
    AWS_ACCESS_KEY_ID: "testing",
    AWS_SECRET_ACCESS_KEY: "testing",
    AWS_CONFIG_FILE: "/dev/null",
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
    AWS_EC2_METADATA_DISABLED: "true",
  };
}

/** Each can complete about 25 requests a second. */
const played = {
  assets: { ...(families.assets as Family), draw: () => pagesWithAssets(0.5, 6) },
  loop: families.loop as Family,
  threads: {
    ...(families.threads as Family),
    draw: (draw) => (families.threads as Family).draw({ ...draw, rate: 12.5 }),
  },
} satisfies Record<string, Family>;
const [servers, load, firstSeconds, seconds] = [4, 0.45, 120, 180];

/** The sites run side by side, under round robin. */
export async function playOnNginx(seed: number): Promise<Figures> {
  const scratch = await Scratch.open();
  try {
    const sites = [];
    for (const [index, [name, family]] of Object.entries(played).entries()) {
      const random = seeded(1000 * seed + index);
      const kind = family.draw({ random, rate: 25, peakServers: servers, seconds });
      sites.push({ name, kind, real: await openRealSite(scratch, { model: kind.usual, servers }, random) });
    }
    return Object.assign({}, ...(await Promise.all(sites.map(({ name, kind, real }) => score(name, kind, real)))));
  } finally {
    await scratch.close();
  }
}

async function score(name: string, kind: Kind, { site, visit }: RealSite): Promise<Figures> {
  const trueRate = truthOf(kind.usual, kind.mean(0)).serviceRate;
  const visiting = visit(kind, (load * servers * trueRate) / (kind.requestsPerVisit ?? 1), seconds);
  const [startMs, probes] = [performance.now(), new Set<string>()];
  const figures: Figures = { trueRate };
  for (let second = 5; second <= seconds; second += 5) {
    await sleep(Math.max(0, startMs + 1000 * second - performance.now()));
    const { learned, probe, size } = (await site.status()) ?? {};
    const { value = Number.NaN, doubt = Number.NaN, certainty } = learned?.serviceRate ?? {};
    const probing = probe ? `, probing ${probe.address}` : "";
    console.error(`${name} ${second} s: ${value.toFixed(1)}/s ${certainty}, ${size?.ready} servers${probing}`);
    if (probe) probes.add(probe.since);
    if (second === firstSeconds) figures.firstRateOverTruth = value / trueRate;
    Object.assign(figures, { rateOverTruth: value / trueRate, doubt, servers: size?.ready, probes: probes.size });
  }
  const answers = await visiting;
  const times = answers.map((answer) => answer.seconds);
  const lost = answers.filter(({ isLost }) => isLost).length;
  Object.assign(figures, { requests: answers.length, lost, p99Seconds: quantile(times, 0.99) });
  return Object.fromEntries(Object.entries(figures).map(([figure, value]) => [`nginx.${name}.${figure}`, value]));
}

export function nginxTable(figures: Figures): string {
  const columns: [title: string, figure: string, digits: number][] = [
    ["True rate", "trueRate", 1],
    ["Learned ÷ true after 2 minutes", "firstRateOverTruth", 2],
    ["After 3", "rateOverTruth", 2],
    ["Doubt", "doubt", 2],
    ["Probes", "probes", 0],
    [`Servers left of ${servers}`, "servers", 0],
    ["Requests", "requests", 0],
    ["Lost", "lost", 0],
    ["p99 in s", "p99Seconds", 2],
  ];
  return markdown(
    ["Servers", ...columns.map(([title]) => title)],
    Object.entries(played).map(([name, { title }]) => [
      title,
      ...columns.map(([, figure, digits]) => figures[`nginx.${name}.${figure}`]?.toFixed(digits) ?? "–"),
    ]),
  );
}
