// What a request costs one worker in CPU time: Squeeze beside its peers, on each njs engine.
import { until } from "../sidecar/process/daemon.ts";
import { Scratch } from "../sidecar/process/scratch.ts";
import { startFastServers } from "./support/fast-server.ts";
import { cell, type Figures, markdown, type Options, Samples } from "./support/figures.ts";
import { startHaproxy } from "./support/haproxy.ts";
import { type Engine, engines, type FormName, startProxy } from "./support/nginx.ts";
import { cpuMicroseconds, pin, twoCores } from "./support/processes.ts";
import { type RunningProxy, workerPid } from "./support/proxy.ts";
import { flood } from "./support/wrk.ts";

const rounds = 15;
/** Turns are short, so that the two sides of a ratio meet the same machine. */
const turnMicroseconds = 100_000;

const cases = {
  plainProxy: { title: "Plain `proxy_pass`", form: "plain" },
  limitConn: { title: "`limit_conn`", form: "limitConn" },
  maxConns: { title: "`max_conns`", form: "maxConns" },
  haproxy: { title: "HAProxy" },
  emptyHandler: { title: "Empty njs handler", form: "emptyHandler" },
  admit: { title: "Squeeze admits", form: "squeeze" },
  admitAuto: { title: "Squeeze admits, with `slots: auto` and all else that `init` writes", form: "squeezeAuto" },
  admitWaits: { title: "Squeeze admits, with `maxWait`", form: "squeezeWaits" },
  admitRanks: { title: "Squeeze admits, with `maxWait`, fairness and classes", form: "squeezeRanks" },
  admitEarly: { title: "Squeeze admits, early way in", form: "squeezeEarly" },
  admitAccess: { title: "Squeeze admits, from `js_access`", form: "squeezeAccess" },
  reject: { title: "Squeeze rejects", form: "squeeze", rejects: true },
  rejectRanks: { title: "Squeeze rejects, with `maxWait`, fairness and classes", form: "squeezeRanks", rejects: true },
  rejectEarly: { title: "Squeeze rejects, early way in", form: "squeezeEarly", rejects: true },
} satisfies Record<string, Case>;
type CaseName = keyof typeof cases;

interface Case {
  readonly title: string;
  readonly form?: FormName;
  readonly rejects?: boolean;
}

/** A column of the table. */
interface Setting {
  readonly name: string;
  readonly title: string;
  readonly engine: Engine;
  readonly stride: number;
  readonly servers: number;
  readonly replyBytes: number;
  readonly cases: readonly CaseName[];
}

const core: CaseName[] = ["reject", "plainProxy", "emptyHandler", "admit", "admitAuto"];
const bothWays: CaseName[] = ["rejectEarly", "rejectRanks", ...core, "admitWaits", "admitRanks", "admitEarly"];
/** The stride is that of a steady 30,000 requests/s. Between our short turns, the reporter would see an idle edge. */
const usual = { engine: "njs089", stride: 7500, servers: 2, replyBytes: 2 } as const;
const settings: readonly Setting[] = [
  { ...usual, name: "njs089", title: engines.njs089.title, cases: ["haproxy", "limitConn", "maxConns", ...bothWays] },
  { ...usual, name: "njs10", title: engines.njs10.title, engine: "njs10", cases: [...bothWays, "admitAccess"] },
  { ...usual, name: "quickjs", title: engines.quickjs.title, engine: "quickjs", cases: [...bothWays, "admitAccess"] },
  { ...usual, name: "allTimed", title: "0.8.9, every request timed", stride: 1, cases: core },
  { ...usual, name: "thousandServers", title: "0.8.9, 1,000 servers", servers: 1000, cases: core },
  { ...usual, name: "longReplies", title: "0.8.9, 20 kB replies", replyBytes: 20_000, cases: core },
];

/** Starts a case, and returns a function that gives it one turn and says what each request cost. */
async function prepare(
  scratch: Scratch,
  name: CaseName,
  setting: Setting,
  server: string,
): Promise<() => Promise<number>> {
  const { form, rejects }: Case = cases[name];
  // All are one address, so that keep-alive connections are reused however long the list is.
  const pool = { addresses: Array.from({ length: setting.servers }, () => server), slots: rejects ? 0 : 1000 };
  const proxy: RunningProxy = await (form ? startProxy(scratch, form, pool, setting) : startHaproxy(scratch, pool));
  const pid = await workerPid(proxy);
  await pin(pid, twoCores().first);

  return async () => {
    const before = cpuMicroseconds(pid);
    const spent = (): number => cpuMicroseconds(pid) - before;
    const { requests, refused } = await flood(proxy.port, () => until("a turn", () => spent() > turnMicroseconds));
    if (refused !== (rejects ? requests : 0)) throw new Error(`${name} refused ${refused} of ${requests} requests`);
    return spent() / requests;
  };
}

async function measure(setting: Setting, repeats: number): Promise<Figures> {
  const scratch = await Scratch.open();
  try {
    const [server = ""] = await startFastServers(scratch, 1, setting.replyBytes);
    const turns: [CaseName, () => Promise<number>][] = [];
    for (const name of setting.cases) turns.push([name, await prepare(scratch, name, setting, server)]);

    const samples = new Samples();
    // The first round only warms up. The order alternates, so that a drift favours no case.
    for (let round = 0; round <= repeats; round++) {
      const costs: Figures = {};
      for (const [name, turn] of round % 2 ? turns : turns.toReversed()) costs[`${name}Microseconds`] = await turn();
      const cost = (name: CaseName): number => costs[`${name}Microseconds`] ?? Number.NaN;
      const ratios = {
        admitOverEmptyHandler: cost("admit") / cost("emptyHandler"),
        autoOverEmptyHandler: cost("admitAuto") / cost("emptyHandler"),
        rejectOverPlainProxy: cost("reject") / cost("plainProxy"),
        ...(setting.cases.includes("admitWaits") && {
          waitsOverAdmit: cost("admitWaits") / cost("admit"),
          ranksOverAdmit: cost("admitRanks") / cost("admit"),
          rankedRejectOverPlainProxy: cost("rejectRanks") / cost("plainProxy"),
        }),
      };
      if (round > 0) samples.add({ ...ratios, ...costs }, `${setting.name}.`);
    }
    return samples.summary();
  } finally {
    await scratch.close();
  }
}

export async function run({ effort, parts }: Options): Promise<Figures> {
  const figures: Figures = {};
  const chosen = settings.filter(({ name }) => parts?.includes(name) ?? true);
  for (const setting of chosen) Object.assign(figures, await measure(setting, rounds * effort));
  return {
    admitOverEmptyHandler: figures["njs089.admitOverEmptyHandler"] ?? Number.NaN,
    rejectOverPlainProxy: figures["njs089.rejectOverPlainProxy"] ?? Number.NaN,
    ...figures,
  };
}

export function tables(figures: Figures): string {
  const row = (title: string, figure: string, digits: number): string[] => [
    title,
    ...settings.map(({ name }) => cell(figures, `${name}.${figure}`, digits)),
  ];
  return markdown(
    ["µs a request", ...settings.map(({ title }) => title)],
    [
      ...Object.entries(cases).map(([name, { title }]) => row(title, `${name}Microseconds`, 1)),
      row("**Admit ÷ empty handler**", "admitOverEmptyHandler", 2),
      row("The same with `slots: auto`", "autoOverEmptyHandler", 2),
      row("With `maxWait` ÷ without", "waitsOverAdmit", 2),
      row("With fairness and classes too ÷ without", "ranksOverAdmit", 2),
      row("**Reject ÷ plain `proxy_pass`**", "rejectOverPlainProxy", 2),
      row("The same with `maxWait`, fairness and classes", "rankedRejectOverPlainProxy", 2),
    ],
  );
}
