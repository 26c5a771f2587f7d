import { isIP, SocketAddress } from "node:net";
import { InputError } from "./errors.ts";

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Reads "10.0.0.5:8080", "app.internal:80" or "[::1]:8080". What passes is safe to put in an nginx config. */
export function parseAddress(text: string): Address {
  const [, ipv6, name, digits] = text.match(/^(?:\[([\da-f:.]+)\]|(\w[\w.-]{0,252})):(\d{1,5})$/i) ?? [];
  const host = ipv6 !== undefined && isIP(ipv6) === 6 ? ipv6 : name;
  const port = Number(digits);
  // nginx would take "unix:80" for a socket.
  if (host === undefined || /^unix$/i.test(host) || !(port >= 1 && port <= 65_535)) {
    throw new InputError(`${JSON.stringify(text)} is not HOST:PORT, such as 10.0.0.5:8080`);
  }
  return { host, port };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** An IPv6 address has many spellings, and nginx reports its own. This gives the same one for all. */
export function canonicalAddress(text: string): string {
  const end = text.startsWith("[") ? text.indexOf("]") : -1;
  if (end < 0 || isIP(text.slice(1, end)) !== 6) return text;
  return `[${new SocketAddress({ address: text.slice(1, end), family: "ipv6" }).address}${text.slice(end)}`;
}

/** The path in "unix:/run/app.sock", which a static pool may have for a server. It too is safe in an nginx config. */
export function socketPath(text: string): string | undefined {
  return /^unix:(\/[\w.@+/-]{1,106})$/.exec(text)?.[1];
}
