// Picks the requests that --host and --upstream ask for, and notices a log that several sites share.
import { InputError } from "../../../text/errors.ts";
import { count } from "../../../text/format.ts";
import { listed, quoted } from "../../echo.ts";
import type { Findings } from "../../findings.ts";
import type { ReadOptions } from "../../options.ts";
import { Tally } from "../count/tally.ts";
import type { LoggedRequest } from "../request.ts";
import { siteOf, withoutPort } from "./site.ts";

/**
 * Finding a site costs more than all the rest of a line, so without a flag the note rests on a sample. The step between
 * samples grows with the log, and stays below the share that makes a site: a million lines take about 1,200 samples.
 */
const stepShare = 1 / 128;
/** Scanners send any host that they like, so the names are bounded, and a rare one is no site. */
const mostNames = 200;
const leastShare = 0.01;

class Names {
  private readonly requests = new Map<string, number>();

  add(name: string | undefined, requests: number): void {
    if (name === undefined) return;
    const before = this.requests.get(name);
    if (before !== undefined || this.requests.size < mostNames) this.requests.set(name, (before ?? 0) + requests);
  }

  /** The busiest first. */
  withAtLeast(fewest: number): string[] {
    return [...this.requests]
      .sort(([, a], [, b]) => b - a)
      .flatMap(([name, requests]) => (requests >= fewest ? [name] : []));
  }
}

export class SitePicker {
  /** Other sites' requests. They show that the log was being written while the chosen site was quiet. */
  readonly others = new Tally();
  private readonly wantedHosts: readonly string[];
  private readonly wantedUpstreams: readonly string[];
  private readonly isPicking: boolean;
  private readonly hosts = new Names();
  private readonly upstreams = new Names();
  private readonly addresses = new Names();
  private readonly matchedHosts = new Set<string>();
  private readonly matchedUpstreams = new Set<string>();
  private lines = 0;
  private nextSample = 1;
  private picked = 0;
  private unnamed = 0;

  constructor({ host = [], upstream = [] }: ReadOptions) {
    this.wantedHosts = host.map((name) => withoutPort(name.toLowerCase()) ?? "");
    this.wantedUpstreams = upstream.map((name) => name.toLowerCase());
    this.isPicking = host.length + upstream.length > 0;
  }

  /** `at` is missing for a line that adds no request. */
  takes(request: LoggedRequest, at: number | undefined): boolean {
    if (++this.lines < this.nextSample) return true;
    const weight = this.isPicking ? 1 : Math.ceil(this.lines * stepShare);
    this.nextSample = this.lines + weight;
    const { host, upstream, address } = siteOf(request);
    this.hosts.add(host, weight);
    this.upstreams.add(upstream, weight);
    this.addresses.add(address, weight);
    if (!this.isPicking) return true;

    const isHost = matches(this.wantedHosts, [host], this.matchedHosts);
    const isUpstream = matches(this.wantedUpstreams, [upstream, address, withoutPort(address)], this.matchedUpstreams);
    const isTaken = isHost && isUpstream;
    if (at === undefined) return isTaken;
    if (isTaken) this.picked++;
    else if ((isHost || host) && (isUpstream || upstream || address)) this.others.add(at);
    else this.unnamed++;
    return isTaken;
  }

  /** Refuses a name that no request has. */
  report(findings: Findings): void {
    if (!this.isPicking) {
      this.noteSeveral(findings);
      return;
    }
    const [hosts, upstreams] = [this.hosts.withAtLeast(1), this.upstreamNames()];
    this.checkMatched("host", this.wantedHosts, this.matchedHosts, hosts);
    this.checkMatched("upstream", this.wantedUpstreams, this.matchedUpstreams, upstreams);
    if (this.picked === 0) {
      const [host, upstream] = [this.wantedHosts, this.wantedUpstreams].map(listed);
      throw new InputError(`--upstream: no request for ${host} went to ${upstream}. Pass only --host or --upstream`);
    }
    const wanted = listed([...this.wantedHosts, ...this.wantedUpstreams]);
    const field = this.wantedHosts.length === 0 ? "upstream" : this.wantedUpstreams.length === 0 ? "host" : "site";
    const unnamed = this.unnamed > 0 ? ` and ${this.unnamed.toLocaleString("en-US")} with no ${field}` : "";
    const others = count(this.others.requests, "other");
    findings.note(`Picked ${count(this.picked, "request")} for ${wanted}, and left out ${others}${unnamed}.`);
  }

  /** What can be picked from this log, for a message about a flag that did not work. */
  advice(): string {
    const [hosts, upstreams] = [this.hosts.withAtLeast(1), this.upstreamNames()];
    const ways = [
      ...(hosts.length > 0 ? [`--host picks among ${listed(hosts)}`] : []),
      ...(upstreams.length > 0 ? [`--upstream picks among ${listed(upstreams)}`] : []),
    ];
    const neither = "Its lines name no site. Give each site a log of its own, or add host=$host to the log_format";
    return ways.length > 0 ? ways.join(", and ") : neither;
  }

  private upstreamNames(): string[] {
    return [...this.upstreams.withAtLeast(1), ...this.addresses.withAtLeast(1)];
  }

  private checkMatched(field: string, wanted: readonly string[], matched: Set<string>, known: string[]): void {
    const missing = wanted.find((name) => !matched.has(name));
    if (missing === undefined) return;
    const problem = known.length > 0 ? `no request has the ${field} ${quoted(missing)}` : `the log has no ${field}s`;
    throw new InputError(`--${field}: ${problem}. ${this.advice()}`);
  }

  /** Addresses prove nothing: one pool has many, and a balancer's health checks give one as their host. */
  private noteSeveral(findings: Findings): void {
    for (const [field, names] of [["host", this.hosts] as const, ["upstream", this.upstreams] as const]) {
      const sites = names.withAtLeast(leastShare * this.lines).filter((name) => /^[^[]*[a-z]/.test(name));
      if (sites.length < 2) continue;
      findings.note(`Added up the requests of several ${field}s: ${listed(sites)}. --${field} picks among them.`);
    }
  }
}

/** Anything matches where nothing is wanted. */
function matches(wanted: readonly string[], names: readonly (string | undefined)[], matched: Set<string>): boolean {
  const found = wanted.filter((name) => names.includes(name));
  for (const name of found) matched.add(name);
  return wanted.length === 0 || found.length > 0;
}
