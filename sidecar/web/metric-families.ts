// The metrics that have labels beside `pool`.
import { type ClassStatus, conditions, limitStates, type PoolStatus, type ResponseStatus } from "../operate/status.ts";

type Series = readonly [labels: Readonly<Record<string, string | undefined>>, value: number];

interface Family {
  /** A counter's ends in `_total`. */
  readonly name: string;
  readonly help: string;
  readonly labelNames: readonly string[];
  series(pool: PoolStatus): readonly Series[];
}

function byClass(name: string, help: string, field: keyof Omit<ClassStatus, "name">): Family {
  const series = ({ classes = [] }: PoolStatus): Series[] => classes.map((each) => [{ class: each.name }, each[field]]);
  return { name, help, labelNames: ["class"], series };
}

function known(labels: Series[0], value: number | undefined): Series[] {
  return value === undefined ? [] : [[labels, value]];
}

function byType(name: string, help: string, field: "servers" | "price" | "costPerMillion"): Family {
  const series = ({ types = [] }: PoolStatus): Series[] =>
    types.flatMap((each) => known({ type: each.instanceType, market: each.market }, each[field]));
  return { name, help, labelNames: ["type", "market"], series };
}

/** The same figure for each server and for each version. */
function byServerAndVersion(name: string, help: string, field: keyof ResponseStatus): Family[] {
  return [
    {
      name: `server_${name}`,
      help: `${help}, by server, over the last minute.`,
      labelNames: ["server", "version"],
      series: ({ servers }) =>
        servers.flatMap(({ id, version = "", responses }) => known({ server: id, version }, responses?.[field])),
    },
    {
      name: `version_${name}`,
      help: `${help}, by version, over the last minute.`,
      labelNames: ["version"],
      series: ({ versions = [] }) =>
        versions.flatMap(({ version, responses }) => known({ version }, responses?.[field])),
    },
  ];
}

export const families: readonly Family[] = [
  {
    name: "pool_info",
    help: "How the pool is set up.",
    labelNames: ["mode", "policy", "provider"],
    series: ({ mode, policy = "none", provider }) => (mode ? [[{ mode, policy, provider }, 1]] : []),
  },
  {
    name: "problem",
    help: "1 while the pool has a problem of this kind.",
    labelNames: ["topic"],
    series: ({ problems }) => [...new Set(problems.map(({ topic }) => topic))].map((topic) => [{ topic }, 1]),
  },
  {
    name: "cap_state",
    help: "Under slots: auto, 1 for the state that the cap is in, or in observe mode would be in.",
    labelNames: ["state"],
    series: ({ limit }) => (limit ? limitStates.map((state) => [{ state }, Number(state === limit.state)]) : []),
  },
  {
    name: "servers",
    help: "Servers in each state.",
    labelNames: ["state"],
    series: ({ size }) => (["ready", "booting", "draining"] as const).map((state) => [{ state }, size[state]]),
  },
  {
    name: "servers_by_condition",
    help: "Servers in each condition, which tells those that boot from those that are ejected.",
    labelNames: ["condition"],
    series: ({ servers }) =>
      conditions.map((condition) => [{ condition }, servers.filter((server) => server.condition === condition).length]),
  },
  {
    name: "server_info",
    help: "1 for each server, with why it is ejected if it is.",
    labelNames: ["server", "condition", "cause", "version"],
    series: ({ servers }) =>
      servers.map(({ id, condition, ejectedFor = "", version = "" }) => [
        { server: id, condition, cause: ejectedFor, version },
        1,
      ]),
  },
  {
    name: "server_type_info",
    help: "1 for each server whose instance type is known, with its market: spot or on-demand.",
    labelNames: ["server", "type", "market"],
    series: ({ servers }) =>
      servers.flatMap(({ id, instanceType: type, market }): Series[] =>
        type ? [[{ server: id, type, market }, 1]] : [],
      ),
  },
  {
    name: "server_price_dollars",
    help: "What a server costs an hour.",
    labelNames: ["server"],
    series: ({ servers }) => servers.flatMap(({ id, price }) => known({ server: id }, price)),
  },
  {
    name: "server_deadline_seconds",
    help: "The Unix time from which AWS may take a server away, by the kind of notice: reclaim or event.",
    labelNames: ["server", "kind"],
    series: ({ servers }) =>
      servers.flatMap(({ id, notice }) =>
        known({ server: id, kind: notice?.kind }, notice && Date.parse(notice.deadline) / 1000),
      ),
  },
  {
    name: "server_outgoing",
    help: "1 for each server that is about to be replaced, by cause: noticed, old or swapped.",
    labelNames: ["server", "cause"],
    series: ({ servers }) =>
      servers.flatMap(({ id, outgoing }) => known({ server: id, cause: outgoing?.cause }, outgoing && 1)),
  },
  byType("type_servers", "Servers of an instance type.", "servers"),
  byType("type_price_dollars", "What one of them costs an hour.", "price"),
  byType("type_cost_per_million_dollars", "What a million requests cost on a saturated one.", "costPerMillion"),
  {
    name: "type_requests_per_second",
    help: "What one saturated server of a type completes, and how that is known.",
    labelNames: ["type", "market", "certainty"],
    series: ({ types = [] }) =>
      types.flatMap(({ instanceType: type, market, certainty, rate }) => known({ type, market, certainty }, rate)),
  },
  ...byServerAndVersion("tries_per_second", "Requests that nginx sent", "triedRate"),
  ...byServerAndVersion("failed_ratio", "The share of tries that failed", "failedShare"),
  ...byServerAndVersion("response_mean_seconds", "Mean time until a reply starts", "meanSeconds"),
  byClass("class_offered_total", "Requests of a class that asked for a slot.", "offered"),
  byClass("class_rejected_total", "Requests of a class that were turned away.", "rejected"),
  byClass("class_over_cap_total", "Requests of a class that protect mode would have turned away.", "overCap"),
];
