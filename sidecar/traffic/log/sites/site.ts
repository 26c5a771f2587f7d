// Which site a request was for, and where the proxy sent it.
import { type Fields, textOf } from "../../input/fields.ts";
import { type LoggedRequest, tiers } from "../request.ts";

/** All in lower case. */
export interface Site {
  readonly host: string | undefined;
  /** The name of the group of servers: nginx's upstream, HAProxy's backend, an ALB's target group. */
  readonly upstream: string | undefined;
  readonly address: string | undefined;
}

type Found = { readonly [Part in keyof Site]?: string | undefined };

/** Best first, without punctuation. A bare "host" is last, since log shippers give that name to the machine. */
const hostKeys = [
  /^(httphost|vhost|virtualhost|(client)?requesthost|(req|request|httprequest)(headers)?host|xhostheader|authority)$/,
  /^(cshost|servername|sn|urldomain|domain(name)?|site|host)$/,
];
const upstreamKeys = [
  /^((proxy)?upstream(name|cluster)|proxyhost|backend(name)?|targetgroup(arn)?|servicename)$/,
  /^(upstream|routername)$/,
];
const addressKeys = [/^(upstream(addr|address|host)?|serviceaddr|target(ip|port)|ua|peer)$/];
const urlKeys = [/^(url|request|requesturl|httprequestrequesturl)$/];

const domainName = /^(?:(?:[a-z\d_-]{1,63}\.){1,8}[a-z]{2,24}|localhost)(?::\d+)?$/i;
const socket = /^(?:https?:\/\/)?(?:\d+\.\d+\.\d+\.\d+:\d+|\[[\da-f:]+\]:\d+|unix:\S+)/i;
const urlHost = /(?:^|"?[A-Z] )(?:https?|wss?):\/\/([^\s/?"]+)/;
const quotedText = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
/** The time, and what the client chose: the request, the referrer and the agent. */
const standardFields = new RegExp(String.raw` \[\d[^\]]*\] ${quotedText} \d{3} (?:\d+|-)(?: "[^"]*" ${quotedText})?`);
/** A value may have a name before it, and quotes or brackets around it. */
const field = /(?:([A-Za-z_][\w.-]{0,40})(?:=|:(?![/\d]+(?:\s|$)|\/) ?))?(?:"((?:[^"\\]|\\.)*)"|([^\s|,;"]+))/g;
const searchedCharacters = 8192;

export function siteOf({ format, kind, source }: LoggedRequest): Site {
  const found =
    typeof source === "string"
      ? inLine(source.slice(0, searchedCharacters), format, tiers[kind] === "proxy")
      : inFields(source);
  return {
    host: withoutPort(filled(found.host)),
    upstream: filled(found.upstream?.replace(/^arn:.*:targetgroup\/([^/]+).*/, "$1")),
    // Of the servers that nginx tried, the last one answered.
    address: filled(found.address?.replace(/^.*[,:] |^https?:\/\//, "")),
  };
}

export function withoutPort(address: string | undefined): string | undefined {
  return address?.replace(/\.?(:\d+)?$/, "");
}

function filled(text: string | undefined): string | undefined {
  return text === "" || text === "-" ? undefined : text?.toLowerCase();
}

const plainKeys = new Map<string, string>();

function plainKey(key: string): string {
  if (plainKeys.size > 1000) plainKeys.clear();
  const plain = plainKeys.get(key) ?? key.toLowerCase().replace(/[^a-z]/g, "");
  plainKeys.set(key, plain);
  return plain;
}

function inFields(fields: Fields): Found {
  const keys = Object.keys(fields);
  const find = (names: readonly RegExp[], fits: (value: string) => boolean): string | undefined => {
    for (const name of names) {
      for (const key of keys) {
        const isNamed = name.test(plainKey(key)) || name.test(plainKey(key.slice(key.lastIndexOf(".") + 1)));
        if (isNamed && filled(textOf(fields[key])) && fits(textOf(fields[key]))) return textOf(fields[key]);
      }
    }
    return undefined;
  };
  return {
    host: find(hostKeys, () => true) ?? urlHost.exec(find(urlKeys, (url) => urlHost.test(url)) ?? "")?.[1],
    upstream: find(upstreamKeys, (value) => !socket.test(value)),
    address: find(addressKeys, (value) => socket.test(value)),
  };
}

function inLine(line: string, format: string, isProxy: boolean): Found {
  if (format === "alb" || format === "elb") {
    const [, address] = /Z \S+ \S+ (\S+)/.exec(line) ?? [];
    return { host: urlHost.exec(line)?.[1], upstream: /" \S+ \S+ (arn:\S+)/.exec(line)?.[1], address };
  }
  if (format === "haproxy") {
    const [, upstream, address] = /\] \S+ ([^\s/]+)\/(\S+) -?\d+\//.exec(line) ?? [];
    // The host is there only as a captured header, or in the whole URL that HTTP/2 sends.
    const captured = /^[^"{]*\{([^}]*)\}/.exec(line)?.[1]?.split("|");
    return { host: captured?.find((text) => domainName.test(text)) ?? urlHost.exec(line)?.[1], upstream, address };
  }
  if (format === "envoy") {
    const [, host, address, upstream] = /"([^"]*)" "([^"]*)"(?: ([^\s"]+)[^"]*)?$/.exec(line) ?? [];
    return { host, upstream, address };
  }
  return inFreeForm(line, isProxy);
}

/** Only a proxy's unnamed fields are judged by their form: an application's logger has a name like a domain's. */
function inFreeForm(line: string, isProxy: boolean): Found {
  const standard = standardFields.exec(line);
  const rest = standard ? line.slice(standard.index + standard[0].length) : line.replace(/^\S+ - /, "");
  const named: Fields = Object.create(null);
  const unnamed: string[] = [];
  for (const [, name, inQuotes, bare] of rest.matchAll(field)) {
    if (name) named[name] ??= inQuotes ?? bare;
    else if (isProxy) unnamed.push(inQuotes ?? bare ?? "");
  }
  // In LTSV the host is the client.
  if (/(?:^|\t)host:/.test(rest)) named.host = undefined;
  const { host, upstream, address } = inFields(named);
  // Before the time stand the client, a dash and the user. The host precedes them, or takes the place of the dash.
  const [, inPlaceOfDash = "", , first = ""] = standard ? line.slice(0, standard.index).split(" ").reverse() : [];
  // ingress-nginx, Nginx Proxy Manager and Traefik.
  const program = / \d+\.\d{3} \[([^\]]*)\] |\[Sent-to ([^\]]*)\]|^ \d+ "([^"]*@\w+)" /.exec(rest);
  return {
    // Apache's %v:%p may be a bare name or an address, and shows by its port.
    host:
      host ??
      /^[\w.-]+:\d+$/.exec(first)?.[0] ??
      [first, inPlaceOfDash, ...unnamed].find((text) => domainName.test(text)),
    upstream: upstream ?? program?.slice(1).find(Boolean),
    // A line that starts with an address starts with the client's.
    address: address ?? unnamed.slice(standard ? 0 : 1).findLast((text) => socket.test(text)),
  };
}
