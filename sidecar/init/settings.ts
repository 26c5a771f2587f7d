// The first squeeze.yaml, and what a later run adds to it.
import { pathToFileURL } from "node:url";
import { isSeq, parseDocument, stringify } from "yaml";
import { autoWaitSeconds, installedLimits } from "../config/installed.ts";
import { type SettingName, settingsByName } from "../config/settings-schema.ts";
import { paperSettings } from "../model/settings.ts";
import { fromBytes } from "../nginx/parse/source.ts";
import { packageFile } from "../package-file.ts";
import type { Plan, PlannedPool } from "./plan.ts";

/** The settings that `squeeze init` takes as flags, as they were written. */
export type Given = Partial<Record<Extract<SettingName, "slots" | "serverCost" | "max">, string>>;

export interface Installation {
  readonly redis: string;
  readonly directory: string;
  /** The shell command for nginx. */
  readonly command: string;
  readonly given: Given;
}

const scalar = (text: string): string => stringify(text, { lineWidth: 0, blockQuote: false }).trim();

export function settingsFile(plan: Plan, { redis, directory, command, given }: Installation): string {
  return `# yaml-language-server: $schema=${pathToFileURL(packageFile("squeeze.schema.json"))}
# Written by "squeeze init", and yours to edit. docs/configuration.md lists every setting.

redis: ${scalar(redis)}

nginx:
  directory: ${scalar(directory)} # Squeeze writes the files that nginx includes here
  test: ${scalar(`${command} -q -t`)}
  reload: ${scalar(`${command} -s reload`)}
  bridgePort: ${plan.bridgePort} # nginx listens on these two, on loopback only
  timerPort: ${plan.timerPort}

dashboard:
  listen: 127.0.0.1:${plan.dashboardPort}

pools:
${plan.pools.map((pool) => poolSection(pool, given)).join("\n")}`;
}

/** Adds the new pools to a squeeze.yaml, and the servers that have moved into a static pool's list. Comments stay. */
export function amendedSettings(text: string, plan: Plan, given: Given): string {
  const options = { schema: "failsafe", merge: true } as const;
  const document = parseDocument(text, options);
  const before = document.toString({ lineWidth: 0 });
  for (const pool of plan.pools) {
    if (!pool.isInstalled) {
      const section = parseDocument(poolSection(pool, given), options);
      document.setIn(["pools", pool.name], section.get(pool.name, true));
    } else if (takesOverServers(pool) && document.getIn(["pools", pool.name, "provider", "type"]) === "static") {
      const path = ["pools", pool.name, "provider", "servers"];
      const present = document.getIn(path);
      const kept = pool.list.isIncluded && isSeq(present) ? (present.toJSON() as string[]) : [];
      const addresses = pool.list.servers.map(({ address }) => address);
      const others = kept.filter((server) => !addresses.includes(server.split(" ")[0] ?? ""));
      document.setIn(path, document.createNode([...others, ...serversOf(pool, [])]));
    }
  }
  const after = document.toString({ lineWidth: 0 });
  return after === before ? text : after;
}

/** Whether the patch moves `server` lines from nginx's config to the pool's list. */
export function takesOverServers({ ownList, keepsList, list }: PlannedPool): boolean {
  return !ownList && !keepsList && list.lines.length > 0;
}

/** As much of a pool as its settings depend on. */
export interface PoolOutline extends Pick<PlannedPool, "name" | "longPolls"> {
  readonly list: { readonly servers: readonly { readonly address: string; readonly parameters: readonly string[] }[] };
}

export function poolSection(pool: PoolOutline, given: Given): string {
  const setting = (name: keyof Given, guess: string | number, source?: string): string => {
    const { help } = settingsByName[name];
    return `${name}: ${given[name] ?? guess} # ${help}${given[name] === undefined && source ? ` (${source})` : ""}`;
  };
  const { servers } = pool.list;
  const limit = commonMaxConns(pool);
  // These outlive the list, when the pool moves to a cloud.
  const common = (servers[0]?.parameters ?? []).filter((word) =>
    servers.every(({ parameters }) => parameters.includes(word)),
  );
  const lines = [
    "mode: observe # observe: only count and advise · protect: also cap · full: also resize",
    setting("slots", limit ?? "auto", limit ? "from max_conns" : "learned from the traffic"),
    "cores: auto # requests that one server works on at once without slowing down",
    "serviceRate: auto # requests/s that one saturated server completes",
    `maxReject: ${installedLimits.maxReject} # the share of requests that may be rejected`,
    `maxWait: ${(given.slots ?? limit ?? "auto") === "auto" ? autoWaitSeconds : installedLimits.maxWaitSeconds}s # how long a request may wait for a slot`,
    "fairness: true # in a full pool, a client that holds many slots yields to those that hold few",
    ...(pool.longPolls.length > 0 ? [`longPolls: ${JSON.stringify(pool.longPolls)} # these take no slot`] : []),
    setting("serverCost", paperSettings.serverCost, "a guess"),
    "min: 1",
    setting("max", servers.length, "today's number"),
    "# healthPath: /healthz # without one, a server is healthy if it accepts a connection",
    ...(common.length > 0 ? [`serverParameters: ${common.join(" ")} # for every server's line in nginx`] : []),
    "provider:",
    '  type: static # "full" needs ec2 or asg: see docs/aws.md',
    "  servers:",
    ...serversOf(pool, common).map((server) => `    - ${scalar(server)}`),
  ];
  return `  ${scalar(pool.name)}:\n${lines.map((line) => `    ${line}\n`).join("")}`;
}

function serversOf({ list }: PoolOutline, common: readonly string[]): string[] {
  return list.servers.map(({ address, parameters }) =>
    [fromBytes(address), ...parameters.filter((word) => !common.includes(word))].join(" "),
  );
}

/** `slots` is one number for all, so one small server's limit must not become that of the large ones. */
function commonMaxConns({ list }: PoolOutline): number | undefined {
  const limits = list.servers.map(({ parameters }) => Number(/\bmax_conns=(\d+)/.exec(parameters.join(" "))?.[1] ?? 0));
  const [first = 0] = limits;
  return first > 0 && limits.every((limit) => limit === first) ? first : undefined;
}
