// Squeeze and its peers, each set up to shed load as well as it can. All but `slots: auto` are told the cap.
import { installedLimits } from "../../sidecar/config/installed.ts";
import type { Scratch } from "../../sidecar/process/scratch.ts";
import { startHaproxy } from "./haproxy.ts";
import type { Pool, RunningProxy } from "./proxy.ts";
import { type PoolSettings, type SiteConfig, startPlain, startSqueezed } from "./site.ts";

export interface Task extends Pool {
  /** Requests a second. */
  readonly capacity: number;
  /** Whether /pay is to be served before all else. */
  readonly favoursPay: boolean;
}

interface Peer {
  readonly title: string;
  start(scratch: Scratch, task: Task): Promise<RunningProxy>;
}

function upstreamOf(zone: string, addresses: readonly string[], parameters = ""): string {
  const servers = addresses.map((address) => `server ${address}${parameters};`);
  return [`zone ${zone} 1m;`, "least_conn;", ...servers, "keepalive 64;"].join("\n");
}

function nginxConfig({ addresses }: Pool, { http = "", server = "", parameters = "" } = {}): SiteConfig {
  return {
    upstream: upstreamOf("app", addresses, parameters),
    listen: "reuseport",
    // limit_conn and max_conns would log a line for each reject.
    http: `error_log error.log crit; proxy_http_version 1.1; proxy_set_header Connection ""; ${http}`,
    server: `${server} location / { proxy_pass http://app; }`,
  };
}

/** The last fifth of the slots is kept for /pay, since nginx has no queue in which it could go first. */
function limitConn(task: Task, more = ""): SiteConfig {
  const cap = task.slots * task.addresses.length;
  const http = `map $uri $unpaid { /pay ""; default all; }
    limit_conn_zone $server_port zone=all:64k;
    limit_conn_zone $unpaid zone=unpaid:64k;
    limit_conn_zone $binary_remote_addr zone=address:1m;`;
  const reserve = task.favoursPay ? `limit_conn unpaid ${0.8 * cap};` : "";
  return nginxConfig(task, { http, server: `limit_conn all ${cap}; ${reserve} ${more}` });
}

/** /pay gets an upstream of its own, with two fifths of the slots. */
function maxConns(task: Task): SiteConfig {
  const limit = (share: number): string => ` max_fails=0 max_conns=${share * task.slots}`;
  if (!task.favoursPay) return nginxConfig(task, { parameters: limit(1) });
  const http = `upstream pay { ${upstreamOf("pay", task.addresses, limit(0.4))} }`;
  return nginxConfig(task, { http, server: "location /pay { proxy_pass http://pay; }", parameters: limit(0.6) });
}

/** The queue serves /pay first, and then the addresses that have the fewest requests under way. */
const haproxyPriorities = [
  "stick-table type ip size 100k expire 1m store conn_cur,http_req_rate(1s)",
  "http-request track-sc0 src",
  "http-request set-priority-class sc0_conn_cur",
  "http-request set-priority-class int(0) if { path /pay }",
];

/**
 * A long queue for bursts. While the rate is well above the capacity it has two places, and /pay may go past them. So
 * may others, if the rate is one client's doing: its own requests are then the ones refused.
 */
function haproxyBurstRules({ capacity }: Task): string[] {
  const limit = Math.round(1.25 * capacity);
  const refuse = "http-request return status 503 if { queue ge 2 } !{ path /pay }";
  return [
    ...haproxyPriorities,
    "timeout queue 500ms",
    `http-request return status 503 if { queue ge 2 } { sc0_http_req_rate gt ${limit} }`,
    "http-request track-sc1 int(1) table rate",
    `${refuse} { sc1_http_req_rate gt ${limit} }`,
    "backend rate",
    "stick-table type integer size 1 store http_req_rate(1s)",
  ];
}

/** All but `settings` is as `init` writes it. */
function squeezed(scratch: Scratch, task: Task, settings: PoolSettings): Promise<RunningProxy> {
  const classes = task.favoursPay ? { classes: { pay: { paths: ["/pay"], priority: "high" } } } : {};
  return startSqueezed(scratch, nginxConfig(task), { mode: "protect", ...settings, ...classes });
}

export const peers = {
  plain: { title: "Plain nginx", start: (scratch, task) => startPlain(scratch, nginxConfig(task)) },
  limitConn: { title: "`limit_conn`", start: (scratch, task) => startPlain(scratch, limitConn(task)) },
  limitConnByAddress: {
    title: "`limit_conn`, also per address",
    start: (scratch, task) => startPlain(scratch, limitConn(task, "limit_conn address 15;")),
  },
  maxConns: { title: "`max_conns`", start: (scratch, task) => startPlain(scratch, maxConns(task)) },
  haproxy: { title: "HAProxy", start: (scratch, task) => startHaproxy(scratch, task, haproxyPriorities) },
  haproxyTold: {
    title: "HAProxy, told the capacity",
    start: (scratch, task) => startHaproxy(scratch, task, haproxyBurstRules(task)),
  },
  squeeze: {
    title: "Squeeze, told the slots",
    // What `init` writes beside a number.
    start: (scratch, task) =>
      squeezed(scratch, task, { slots: task.slots, maxWait: `${installedLimits.maxWaitSeconds}s` }),
  },
  squeezeAuto: { title: "Squeeze, `slots: auto`", start: (scratch, task) => squeezed(scratch, task, {}) },
} satisfies Record<string, Peer>;
export type PeerName = keyof typeof peers;
