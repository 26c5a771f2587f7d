// One health check of one server.
import type { EventEmitter } from "node:events";
import { readFile } from "node:fs/promises";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as https from "node:https";
import { connect, isIP } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import type { HealthConfig } from "../config/health-schema.ts";
import { parseAddress, socketPath } from "../text/address.ts";
import { codeOf, messageOf } from "../text/errors.ts";
import { askGrpcHealth } from "./grpc.ts";

export interface Check extends HealthConfig {
  /** What nginx presents to the servers over HTTPS. */
  readonly tls?: { readonly serverName?: string; readonly certPath?: string; readonly keyPath?: string };
}

export interface CheckFailure {
  readonly error: string;
  /** The time ran out, as it may on a busy server. */
  readonly isSlow?: boolean;
  readonly isRefused?: boolean;
  /** It passes, though it may not have reached the application. */
  readonly isDoubtful?: boolean;
}

/** Unless told otherwise, a check takes 2xx, and 3xx with a doubt: a redirect often comes from a server in front. */
export function failureOfStatus(status: number, { path, statuses }: Check): CheckFailure | undefined {
  if (statuses ? statuses.includes(status) : status >= 200 && status < 300) return undefined;
  if (!statuses && status >= 300 && status < 400) return { error: `${path} redirects (${status})`, isDoubtful: true };
  return { error: `${path} answered ${status}` };
}

const causes: Readonly<Record<string, string>> = {
  ECONNREFUSED: "it refused the connection",
  ECONNRESET: "it closed the connection",
  EHOSTUNREACH: "it cannot be reached",
  ENETUNREACH: "it cannot be reached",
  EPROTO: "the TLS handshake failed",
  HPE_INVALID_CONSTANT: "its answer was not HTTP",
};

/**
 * Passes on an accepted reply to the health path or to gRPC's check or, where there is no path or no HTTP, on an accepted connection.
 * It never throws: an address that cannot be read, such as a link-local one with its zone, fails.
 */
export function failureOfCheck(address: string, check: Check): Promise<CheckFailure | undefined> {
  return probe(address, check).catch((error: unknown) => ({ error: messageOf(error) }));
}

async function probe(address: string, check: Check): Promise<CheckFailure | undefined> {
  const { path, host, protocol = "http", timeoutSeconds } = check;
  const socket = socketPath(address);
  const target = socket ? { path: socket, socketPath: socket } : parseAddress(address);
  const headers = { "user-agent": "squeeze-health-check", ...check.headers };
  const tls = protocol === "https" || protocol === "grpcs" ? await tlsOptions(check) : undefined;

  return new Promise((done) => {
    let isConnected = false;
    const attempt = begin();
    function begin(): EventEmitter & { destroy(): void } {
      if (protocol === "grpc" || protocol === "grpcs") {
        const opened = tls ? connectTls({ ...target, ...tls, ALPNProtocols: ["h2"] }) : connect(target);
        const origin = `${tls ? "https" : "http"}://localhost`;
        const session = http2.connect(origin, { createConnection: () => opened }, () => (isConnected = true));
        const authority = { ":authority": host ?? (socket ? "localhost" : address) };
        askGrpcHealth(session, check.service ?? "", { ...headers, ...authority }, (error) => {
          // A broken connection ends the call too, and its own error says more.
          if (!session.destroyed) finish(error === undefined ? undefined : { error });
        });
        return session.on("close", () => finish({ error: "it closed the connection" }));
      }
      if (path === undefined || protocol === "tcp") return connect(target, () => finish(undefined));
      const request = { ...target, ...tls, path, headers: { ...headers, ...(host && { host }) }, agent: false };
      return (tls ? https : http)
        .get(request, ({ statusCode = 0 }) => finish(failureOfStatus(statusCode, check)))
        .on("socket", (opened) => opened.once("connect", () => (isConnected = true)));
    }
    const timer = setTimeout(() => {
      finish({ error: `no ${isConnected ? "answer" : "connection"} in ${timeoutSeconds} s`, isSlow: true });
    }, timeoutSeconds * 1000);
    attempt.on("error", (error: Error) =>
      finish({
        error: causes[codeOf(error) ?? ""] ?? codeOf(error) ?? error.message,
        isRefused: codeOf(error) === "ECONNREFUSED",
      }),
    );

    function finish(failure: CheckFailure | undefined): void {
      clearTimeout(timer);
      attempt.destroy();
      done(failure);
    }
  });
}

/** Like nginx by default, a check takes any certificate: it reads only the status. */
async function tlsOptions({ host, tls = {} }: Check): Promise<Omit<ConnectionOptions, "host" | "port" | "path">> {
  const read = (path: string | undefined): Promise<Buffer | undefined> =>
    path === undefined ? Promise.resolve(undefined) : readFile(path).catch(() => undefined);
  const [cert, key] = await Promise.all([read(tls.certPath), read(tls.keyPath)]);
  const name = tls.serverName ?? host?.replace(/:\d+$/, "") ?? "";
  return { rejectUnauthorized: false, servername: isIP(name) ? "" : name, ...(cert && key && { cert, key }) };
}

export function passes(failure: CheckFailure | undefined): boolean {
  return failure === undefined || failure.isDoubtful === true;
}

export async function checkHealth(address: string, check: Check): Promise<boolean> {
  return passes(await failureOfCheck(address, check));
}

/** The addresses that pass, in their order. */
export async function healthyAmong(addresses: readonly string[], check: Check): Promise<string[]> {
  const passed = await Promise.all(addresses.map((address) => checkHealth(address, check)));
  return addresses.filter((_, index) => passed[index]);
}

export function isListening(address: string): Promise<boolean> {
  return checkHealth(address, { intervalSeconds: 0, timeoutSeconds: 1 });
}
