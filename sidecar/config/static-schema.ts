// A pool whose servers are listed in squeeze.yaml, and what any pool's server lines say besides an address.
import { z } from "zod";
import { parseAddress, socketPath } from "../text/address.ts";
import { InputError } from "../text/errors.ts";
import { field, list, section } from "./fields.ts";

/** Words of nginx's `server` directive, such as "weight=3". */
export type ServerParameters = readonly string[];

export interface StaticConfig {
  readonly type: "static";
  readonly servers: readonly string[];
  /** For those of `servers` that have any. */
  readonly parameters?: Readonly<Record<string, ServerParameters>>;
  /** The addresses that the host names in `servers` stand for. See provider/static.ts. */
  readonly resolved?: Readonly<Record<string, readonly string[]>>;
  /** The names that do not resolve at present. nginx would refuse a list that had one. */
  readonly unresolved?: readonly string[];
}

/** A host with no port, which takes the pool's. */
export const bareHost = /^(\w[\w.-]{0,252}|\[[\da-f:.]+\])$/i;

/** What matches is safe to put in an nginx config. */
export const knownParameter =
  /^(weight=[1-9]\d{0,5}|(max_conns|max_fails)=\d{1,9}|fail_timeout=(\d{1,6}|(\d{1,3}h)?(\d{1,4}m)?(\d{1,6}s)?)(?<!=))$/;

function parseParameters(words: readonly string[]): ServerParameters {
  const unknown = words.find((word) => !knownParameter.test(word));
  if (unknown === "backup" || unknown === "down")
    throw new InputError(`a "${unknown}" server stays in nginx's upstream block, beside the include of servers.conf`);
  if (unknown !== undefined)
    throw new InputError(`${JSON.stringify(unknown)} is not weight=N, max_conns=N, max_fails=N or fail_timeout=TIME`);
  return words;
}

const wordsOf = (text: string): string[] => text.trim().split(/\s+/);

/** The pool's `serverParameters`, which every server gets, whatever its provider. */
export const serverParameters = field((text) => parseParameters(wordsOf(text)));

const server = field((text) => {
  const [address = "", ...parameters] = wordsOf(text);
  if (!socketPath(address)) parseAddress(bareHost.test(address) ? `${address}:80` : address);
  return { address, parameters: parseParameters(parameters) };
});

export const staticSection = section({
  type: z.literal("static"),
  servers: list(server, "10.0.0.5:8080, 10.0.0.6:8080"),
});
type Written = z.output<typeof staticSection>;

export function lacksPort({ servers }: Written): boolean {
  return servers.some(({ address }) => bareHost.test(address));
}

export function staticOf({ type, servers }: Written, port: number): StaticConfig {
  const withPort = (address: string): string => (bareHost.test(address) ? `${address}:${port}` : address);
  const own = servers.flatMap(({ address, parameters }) =>
    parameters.length > 0 ? [[withPort(address), parameters] as const] : [],
  );
  return {
    type,
    servers: servers.map(({ address }) => withPort(address)),
    ...(own.length > 0 && { parameters: Object.fromEntries(own) }),
  };
}
